import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { CliProcess, projectRoot, runCli } from '../../support/cli';
import { tempFolder } from '../../support/temp-folder';
import { waitFor } from '../../support/wait-for';
import { kafka } from './support';

const example = (name) => join(projectRoot, 'examples', name);
const env = { KAFKA_BROKERS: '' };

test('the socket example prints each kind of window as time passes it', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const script = readFileSync(example('socket-windows.sql'), 'utf8').replace("'9999'", `'${server.address()['port']}'`);
  const cli = new CliProcess(['sql', 'job.sql'], { cwd: tempFolder({ 'job.sql': `\ufeff${script}` }), env });
  try {
    const [socket] = await once(server, 'connection');
    socket.write('1001,10,1\r\n1001,20,4\n\n1002,5,7\n');
    await cli.printed('"tumble"');
    expect(cli.stdout).not.toContain('session');
    socket.end();
    const { status, stdout, stderr } = await cli.exited;
    const rows = stdout
      .trim()
      .split('\n')
      .map((line) =>
        Object.values(JSON.parse(line))
          .join(' ')
          .replace(/\S+ \d\d:\d\d:/g, ''),
      );
    expect({ status, stderr, rows: rows.sort() }).toEqual({
      status: 0,
      stderr: '',
      // prettier-ignore
      rows: [
        'cumulate 1001 00 05 30', 'cumulate 1001 00 10 30', 'cumulate 1002 00 10 5', 'hop 1001 00 10 30', 'hop 1001 55 05 30',
        'hop 1002 00 10 5', 'hop 1002 05 15 5', 'session 1001 01 09 30', 'session 1002 07 12 5', 'tumble 1001 00 05 30', 'tumble 1002 05 10 5',
      ],
    });
  } finally {
    server.close();
    await cli.kill('SIGKILL');
  }
});

test('the datagen example gives running totals until it is stopped', async () => {
  const script = readFileSync(example('running-totals.sql'), 'utf8').replace("second' = '4'", "second' = '100'");
  const cli = new CliProcess(['sql', 'job.sql'], { cwd: tempFolder({ 'job.sql': script }), env });
  const rowsOf = (query) =>
    cli.stdout
      .split('\n')
      .slice(0, -1)
      .flatMap((line) => (line.startsWith(`select ${query}> `) ? JSON.parse(line.slice(10)) : []));
  await waitFor('a window and some rows', () => rowsOf(1).length > 0 && rowsOf(3).length > 50).finally(() =>
    cli.kill('SIGINT'),
  );
  expect((await cli.exited).status).toBe(0);
  const sumOf = (rows) => rows.reduce((sum, { price }) => sum + price, 0);
  const purchases = rowsOf(3);
  for (const [at, { user_id: user, last_three: lastThree }] of purchases.entries())
    expect(lastThree).toBe(
      sumOf(
        purchases
          .slice(0, at + 1)
          .filter((row) => row.user_id === user)
          .slice(-3),
      ),
    );
  const own = rowsOf(2).filter((row) => row.user_id === purchases[0].user_id);
  expect(own.at(-1).last_hour).toBe(sumOf(own));
  const [{ spent, buyers }] = rowsOf(1);
  const firstWindows = purchases.map((_, at) => purchases.slice(0, at + 1));
  expect(firstWindows.map((rows) => [sumOf(rows), new Set(rows.map((row) => row.user_id)).size])).toContainEqual([
    spent,
    buyers,
  ]);
});

test('the main job in SQL gives the rows of the one in TypeScript, on files', async () => {
  const on = (file) =>
    runCli(['run', file, '--input', 'orders=orders.jsonl', '--input', 'pv=pv.csv'], {
      cwd: example('order-attribution'),
      env,
    });
  const [inSql, inTypeScript] = await Promise.all([on('job.sql'), on('app.ts')]);
  expect(inSql).toEqual(inTypeScript);
  expect(inSql.stdout.split('\n')).toHaveLength(5);
});

test.each([
  ['SELECT 1;\nSELECT FROM', /^error: job\.sql line 2, column 8: Expected an expression/],
  [`CREATE TABLE a (n INT) ${kafka('a')}; SELECT * FROM a`, /No Kafka broker is given/],
  [
    `CREATE TABLE a (n INT) ${kafka('a')}; CREATE TABLE g (n INT) WITH ('connector' = 'datagen'); SELECT * FROM a, g`,
    /line 1, column 160: A job cannot read both Kafka \(a\) and another connector \(g\)/,
  ],
  [
    `CREATE TABLE a (n INT) WITH ('connector' = 'kafka', 'topic' = 'a', 'format' = 'json'); SELECT n FROM a UNION ALL SELECT 1`,
    /reads both topic 'a' and/,
  ],
])('%s is refused', async (script, message) => {
  expect(await runCli(['sql', 'job.sql'], { cwd: tempFolder({ 'job.sql': script }), env })).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

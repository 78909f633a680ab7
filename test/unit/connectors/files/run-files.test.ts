import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { PassThrough, Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { Topology, Watermarks, Windows, avro, json, schemaRegistry, string, topic } from 'tidemark';
import { graphOf } from '../../../../src/api/topology';
import { runFiles } from '../../../../src/cli/files/run-files';
import { projectRoot, runCli } from '../../../support/cli';
import { freePorts } from '../../../support/servers/free-ports';
import { tempFolder } from '../../../support/temp-folder';
import { fakeTerminal, jsonLines } from '../../../support/terminal';
import { waitFor } from '../../../support/wait-for';
import { record } from './support';

const [a, b, out] = ['a', 'b', 'out'].map((name) => topic(name, { value: json(), partitions: 3 }));
const watermarks = Watermarks.monotonous()
  .withTimestampAssigner(({ t }) => t)
  .withIdleness(1);
const events = (length: number, from = 0) => jsonLines(Array.from({ length }, (_, at) => ({ k: 'k', t: from + at })));

/** A file's name begins with its topic's, up to a hyphen or a dot. */
async function run(build, files: Record<string, string>, flags = {}, terminal = fakeTerminal()) {
  const app = new Topology('job');
  build(app);
  const folder = tempFolder(files);
  const input = Object.keys(files).map((name) => `${name.split(/[-.]/)[0]}=${join(folder, name)}`);
  const isFinished = await runFiles(
    graphOf(app, 'test'),
    { ...flags, input: [...input, ...(flags['input'] ?? [])] },
    terminal,
  );
  return { ...terminal, isFinished };
}

const copy = (options?) => (app) => app.source(a, options).to(out);
const counts = (stream, options?) =>
  stream
    .keyBy(({ k }) => k, options)
    .window(Windows.tumbling(5000))
    .apply('count', (_, __, rows) => [...rows].length)
    .to(out);

describe('time', () => {
  test.each([{}, { alreadyPartitioned: true }])(
    'two files of one topic do not make each other late, with %o',
    async (options) => {
      const files = { 'a-1.jsonl': events(10_000, 10_000), 'a-2.jsonl': events(15_000) };
      const result = await run((app) => counts(app.source(a, { watermarks }), options), files);
      expect(result.rows()).toEqual([5000, 5000, 10_000, 5000]);
      expect(result.printed.stderr).toBe('Read 25,000 records and wrote 4: 0 late, 0 skipped, 0 dead-lettered.\n');
    },
  );

  test('a slow input is waited for, whatever the idleness time-out', async () => {
    async function* slowly() {
      for (let at = 0; at < 3; at++) yield await sleep(70, Buffer.from(events(1, at)));
    }
    const build = (app) => counts(app.source(a, { watermarks }).union(app.source(b, { watermarks })));
    const result = await run(
      build,
      { 'a.jsonl': events(10_000) },
      { input: ['b=-'] },
      fakeTerminal({ stdin: Readable.from(slowly()) }),
    );
    expect(result.rows()).toEqual([5003, 5000]);
  });

  test('a broadcast file is read whole first', async () => {
    const build = (app) => {
      let rules = 0;
      app
        .source(a)
        .connect(app.source(b).broadcast())
        .flatMap(
          () => [rules],
          () => (rules++, []),
        )
        .to(out);
    };
    expect((await run(build, { 'a.jsonl': events(1), 'b.jsonl': events(20_000) })).rows()).toEqual([20_000]);
  });

  test('a date in a table with no schema asks for --column, and is then a timestamp', async () => {
    const [build, files] = [
      (app) => app.source(a, { watermarks }).to(out),
      { 'a.csv': 'k,t\nk,1970-01-01 00:00:05\n' },
    ];
    await expect(run(build, files)).rejects.toThrow(/a.csv line 2: .*pass --column NAME:timestamp\.$/);
    expect((await run(build, files, { column: ['t:timestamp'] })).rows()).toEqual([{ k: 'k', t: 5000 }]);
  });

  test('a job on Kafka timestamps asks for --timestamp, and takes it and --key from columns outside the schema', async () => {
    const typed = topic('a', { value: avro(record({ n: 'int' })) });
    const build = (app) =>
      app
        .records(typed, { watermarks: Watermarks.monotonous() })
        .map(({ key, timestamp, value }) => [key, timestamp, value])
        .to(out);
    const files = { 'a.csv': 'ID,n,When\n007,1,1970-01-01 00:00:05' };
    await expect(run(build, files)).rejects.toThrow(/a.csv line 2: .*--timestamp a=FIELD/);
    expect((await run(build, files, { timestamp: ['a=when'], key: ['id'] })).rows()).toEqual([['007', 5000, { n: 1 }]]);
  });

  test("envelopes keep their partitions' own watermarks, and are not taken for values", async () => {
    const envelope = (partition, t) => ({
      topic: 'a',
      partition,
      timestamp: t,
      key: null,
      value: { k: 'k', t },
      headers: {},
    });
    const files = { 'a.jsonl': jsonLines([envelope(2, 1), envelope(2, 9000), envelope(0, 2)]) };
    const build = (app) => counts(app.source(a, { watermarks }));
    expect((await run(build, files, { envelope: true })).rows()).toEqual([2, 1]);
    await expect(run(build, files)).rejects.toThrow('--envelope');
  });

  test('the summary names the line of a far-future record', async () => {
    const files = { 'a.jsonl': events(2) + events(1, 1e9) + events(20_000, 2) };
    const summary = JSON.parse(
      (await run((app) => counts(app.source(a, { watermarks })), files, { json: true })).printed.stderr,
    );
    expect(summary).toMatchObject({
      finished: true,
      counters: { recordsIn: 20_003, late: 20_000 },
      files: [{ topic: 'a', format: 'jsonl', recordsIn: 20_003 }],
    });
    expect(summary.warnings[0]).toEqual({
      code: 'far-future-record',
      message: expect.stringContaining('a.jsonl line 3 is stamped'),
    });
  });
});

describe('bad rows', () => {
  const files = { 'a.jsonl': '1\n\n{oops\n2\n' };

  test('stop the run at their line, after the results before them', async () => {
    const terminal = fakeTerminal();
    await expect(run(copy(), files, {}, terminal)).rejects.toThrow(/a.jsonl line 3: It is not JSON.*onError/);
    expect(terminal.rows()).toEqual([1]);
  });

  test('follow onError', async () => {
    const skipped = await run(copy({ onError: 'skip' }), files);
    expect([skipped.rows(), skipped.printed.stderr]).toEqual([[1, 2], expect.stringContaining('1 skipped')]);
    const build = copy({ onError: { deadLetter: 'dead' } });
    expect((await run(build, files)).warnings).toContainEqual(
      expect.stringMatching(/^Dead letter for 'dead' from .*a.jsonl line 3/),
    );
    expect((await run(build, files, { output: ['dead'] })).rows()).toMatchObject([
      { valueText: '{oops', headers: { 'tidemark.place': expect.stringContaining('line 3') } },
    ]);
  });

  test("an error in the job's own function names the line, also after keyBy", async () => {
    const failing = (_, row) => {
      if (row.t === 12_345) throw new Error('no');
      return row;
    };
    const build = (app) =>
      app
        .source(a)
        .keyBy(({ k }) => k)
        .reduce('fold', failing)
        .to(out);
    await expect(run(build, { 'a.jsonl': events(20_000) })).rejects.toThrow(/a.jsonl line 12346: no\./);
    await expect(run(build, { 'a-1.jsonl': events(1), 'a-2.jsonl': events(2, 12_344) })).rejects.toThrow(
      /while reading .*a-2.jsonl line 1 to 2/,
    );
  });

  test('with no schema, a field that the header spells another way is not silently undefined', async () => {
    const build = (app) =>
      app
        .source(a, { onError: 'skip' })
        .map((row) => [row.userId, row.absent, structuredClone(row).n])
        .to(out);
    const table = { 'a.csv': 'User ID,n\nu1,2' };
    await expect(run(build, table)).rejects.toThrow(
      /reads the field userId, but the header has 'User ID'. Pass --column userId/,
    );
    expect((await run(build, table, { column: ['userId'] })).rows()).toEqual([['u1', null, 2]]);
  });
});

describe('output', () => {
  const files = { 'a.jsonl': '1\n' };

  test('several sinks are told apart, and print() stays out of their way', async () => {
    const build = (app) => {
      const rows = app.source(a);
      rows.to(out, { key: String });
      rows.to(b);
      rows.print('seen');
    };
    const all = await run(build, files);
    expect(all.rows()).toEqual(['out', 'b'].map((topic) => ({ topic, value: 1 })));
    expect(all.printed.stderr).toMatch(/^seen> 1\n/);
    expect((await run(build, files, { output: ['out'], outputEnvelope: true })).rows()).toMatchObject([
      { key: '1', value: 1 },
    ]);
  });

  test('a string topic takes plain lines, and with no sink print() gives the results', async () => {
    const build = (app) => app.source(topic('a', { value: string() })).print('line');
    expect((await run(build, { 'a.txt': 'to be, or\r\n"not"' })).rows()).toEqual(['to be, or', '"not"']);
  });

  test('a schema registry is not asked', async () => {
    const server = createServer((_, response) => response.writeHead(403).end());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const registry = schemaRegistry({ url: `http://127.0.0.1:${server.address()['port']}` });
    const [from, to] = ['a', 'out'].map((name) => topic(name, { value: avro('int', { registry }) }));
    const result = await run((app) => app.source(from).to(to), files).finally(() => server.close());
    expect(result.rows()).toEqual([1]);
  });

  test('while nobody takes the output, reading stops', async () => {
    const chunk = Buffer.from(jsonLines(Array(16).fill('x'.repeat(4093))));
    let [given, ticks, taken] = [0, 0, 0];
    const endless = function* () {
      for (; given < 200; given++) yield chunk;
    };
    const held: (() => void)[] = [];
    let isTaking = false;
    const stdout = new Writable({
      write: (text, _, done) => ((taken += text.length), isTaking ? done() : held.push(done)),
    });
    // The generator's ticks show that the run's loop has gone round.
    const ticking = Watermarks.forGenerator(() => ({ onEvent() {}, onPeriodicEmit: () => void ticks++ }), {
      interval: 1,
    });
    const terminal = fakeTerminal({ stdin: Readable.from(endless(), { highWaterMark: 1 }), stdout });
    const running = run(copy({ watermarks: ticking.withTimestampAssigner(() => 0) }), {}, { input: ['a=-'] }, terminal);
    await waitFor('the run to go round', () => held.length > 0 && ticks > 30);
    const givenWhileHeld = given;
    isTaking = true;
    held[0]();
    await running;
    expect(givenWhileHeld).toBeLessThan(20);
    expect(taken).toBe(200 * chunk.length);
  });

  test('live input gives results as it comes, and a stop is no end of input', async () => {
    const stdin = new PassThrough();
    const terminal = fakeTerminal({ stdin });
    const running = run((app) => counts(app.source(a, { watermarks })), {}, { input: ['a=-'] }, terminal);
    stdin.write(events(2, 4999));
    await waitFor('a window', () => terminal.rows().length > 0);
    terminal.stop();
    expect((await running).isFinished).toBe(false);
    expect(terminal.rows()).toEqual([1]);
  });
});

test.each([
  [{ input: ['c=x'] }, "does not read a topic 'c'. It reads a."],
  [{ input: [] }, 'Add --input a=FILE'],
  [{ input: ['a=missing.csv'] }, 'missing.csv: There is no such file'],
  [{ input: ['a=-', 'a=-'] }, 'only once'],
  [{ input: ['a=-'], format: ['xml'] }, '--format must be one of'],
  [{ input: ['a=-'], key: ['b=id'] }, "names topic 'b'"],
  [{ input: ['a=-'], timeZone: ['Mars'] }, 'no time zone'],
  [{ input: ['a=-'], output: ['x'] }, 'It writes out.'],
])('%j is refused', async (flags, message) => {
  await expect(run(copy(), {}, flags)).rejects.toThrow(message);
});

describe('the command', () => {
  const cwd = join(projectRoot, 'examples/order-attribution');

  test("runs the main job on its samples, whatever a worker's variables say", async () => {
    const env = { KAFKA_BROKERS: `127.0.0.1:${(await freePorts(1))[0]}`, TIDEMARK_WORKERS: '2' };
    const { status, stdout, stderr } = await runCli(
      'run app.ts --input orders=orders.jsonl --input pv=pv.csv'.split(' '),
      { cwd, env },
    );
    expect({ status, stderr }).toEqual({
      status: 0,
      stderr: expect.stringMatching(/^Read 9 records and wrote 4: 0 late/),
    });
    const urls = { o1: ['/shoes', '/shoes/trail-runner'], o2: ['/jackets', '/jackets/rain-shell'] };
    expect(stdout).toBe(
      jsonLines(
        Object.entries(urls).flatMap(([orderId, own]) =>
          own.map((url) => ({ orderId, userId: `u${orderId[1]}`, url })),
        ),
      ),
    );
  });

  test('ends quietly when its pipe is closed, though its input is still open', async () => {
    const app = `const t = require('tidemark'); module.exports = new t.Topology('j'); module.exports.source(t.topic('a', { value: t.string() })).print();`;
    const child = spawn(process.execPath, [join(projectRoot, 'dist/cli/main.js'), 'run', 'app.js', '-i', '-'], {
      cwd: tempFolder({ 'app.js': app }),
    });
    child.stdout.destroy();
    child.stdin.write('line\n');
    const [[status], stderr] = await Promise.all([once(child, 'exit'), child.stderr.toArray()]);
    expect({ status, stderr: stderr.join('') }).toEqual({ status: 0, stderr: '' });
  });
});

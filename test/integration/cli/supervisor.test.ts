import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CountJob, Site } from '../../support/runs/count-job';
import { freePortPair } from '../../support/servers/free-ports';
import { brokers, describeKafka, testWithKcat, waitFor } from '../../support/servers/kafka';
import { tempFolder } from '../../support/temp-folder';
import { spawnWorker } from '../../support/runs/worker-harness';

const pidsOf = ({ stderr }, index = '\\d+') =>
  [...stderr.matchAll(new RegExp(`Worker ${index} is process (\\d+)`, 'g'))].map(([, pid]) => Number(pid));

const answers = (port) =>
  fetch(`http://127.0.0.1:${port}/`).then(
    (response) => response.text().then(() => true),
    () => false,
  );

describeKafka('tidemark run --workers', () => {
  let site: Site;
  beforeAll(async () => void (site = await Site.open(brokers)));
  afterAll(() => site.close());

  /** Each worker leaves its exit status in a file named after its process. */
  async function startTwo(flags = [], onWord = '') {
    const job = await CountJob.create(site);
    const prelude = `import { writeFileSync } from 'node:fs';
      process.on('exit', (status) => writeFileSync('exit-' + process.pid, String(status)));
      console.log('loaded', process.pid);`;
    const cwd = tempFolder({ 'app.ts': job.source({ prelude, onWord }) });
    const env = { FORCE_COLOR: '0' };
    const cli = spawnWorker('app.ts', ['--workers', '2', '--session-timeout', '6s', ...flags], { cwd, env });
    await waitFor('two workers', () => pidsOf(cli).length === 2);
    for (const pid of pidsOf(cli)) await cli.printed(`loaded ${pid}`);
    const statusOf = (pid) => Number(readFileSync(join(cwd, `exit-${pid}`), 'utf8'));
    return { job, cli, cwd, statusOf };
  }

  testWithKcat('starts a killed worker again, gives each its port and folder, and stops all on Ctrl-C', async () => {
    const port = await freePortPair();
    const { job, cli, cwd, statusOf } = await startTwo(['--http-port', String(port), '--state-dir', 'state']);
    await job.send('abcabd');
    expect(await Promise.race([job.written(), cli.exited])).toBeUndefined();
    for (const each of [port, port + 1]) await waitFor(`port ${each}`, () => answers(each));

    process.kill(pidsOf(cli, '1')[0], 'SIGKILL');
    await cli.printed('Worker 1 was killed (SIGKILL), and starts again in 500 ms');
    await job.send('abcd', 1);
    await waitFor('the new worker', () => pidsOf(cli, '1').length === 2 && answers(port + 1));
    await job.written();
    expect(readdirSync(join(cwd, 'state')).sort()).toEqual(['worker-0', 'worker-1']);

    // A terminal signals every process of the group.
    const living = [pidsOf(cli, '0')[0], pidsOf(cli, '1')[1]];
    for (const pid of living) process.kill(pid, 'SIGINT');
    expect(await cli.kill('SIGINT')).toMatchObject({ status: 0 });
    expect(living.map(statusOf)).toEqual([0, 0]);
    await job.expectExact();
  });

  testWithKcat('stops all with status 1 when one fails', async () => {
    const { job, cli, statusOf } = await startTwo([], `if (word === 'x') throw new Error('no x please')`);
    await job.send('x');
    const { status, stderr } = await cli.exited;
    expect(status).toBe(1);
    expect(stderr).toContain('no x please');
    expect(stderr).toMatch(/error: Worker \d failed with status 1/);
    expect(pidsOf(cli).map(statusOf)).toEqual([expect.any(Number), expect.any(Number)]);
  });

  for (const [signal, outcome] of [
    ['SIGTERM', { status: 0 }],
    ['SIGKILL', { signal: 'SIGKILL' }],
  ] as const) {
    testWithKcat(`has its workers commit and exit when it alone gets ${signal}`, async () => {
      const { job, cli, statusOf } = await startTwo();
      await job.send('aba');
      await job.written();
      // The result comes once the workers, too, have closed their output.
      expect(await cli.kill(signal)).toMatchObject(outcome);
      expect(pidsOf(cli).map(statusOf)).toEqual([0, 0]);
      await job.expectExact();
    });
  }

  test.each([
    [['--workers', '0'], 'a whole number above zero'],
    [['--workers', '2', '--http-port', '65535'], 'Choose a lower port'],
    [['--workers', '2', '--http-port', '0', '--http-advertise', '127.0.0.1:65535'], 'Choose a lower port'],
  ])('refuses %j before any worker starts', async (flags, message) => {
    const result = await spawnWorker('app.ts', flags).exited;
    expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
    expect(pidsOf(result)).toEqual([]);
  });
});

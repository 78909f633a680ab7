import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  closeSync,
  openSync,
  readdirSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
  writeSync,
  rmSync,
} from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { Topology, diskState, json, topic } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { recordingLogger, silentLogger } from '../../../support/logger';
import { tempFolder } from '../../../support/temp-folder';

const [input, output] = ['in', 'out'].map((name) => topic(name, { value: json() }));
const KEYS = 3000;

/** Each record adds 1 to every one of many keys, and so shows them all. */
function countingJob(directory, padding = '') {
  const app = new Topology('counts');
  app
    .source(input)
    .flatMap(() => Array.from({ length: KEYS }, (_, key) => ({ key, count: 1, padding })))
    .keyBy(({ key }) => key)
    .sum('count', 'count')
    .to(output, { value: ({ count }) => count });
  const logger = recordingLogger();
  const driver = new TestDriver(app, { partitions: 1, logger, state: diskState({ directory, cacheBytes: 10_000 }) });
  const countAll = async () => (await driver.send(input, 0), driver.read(output).map(({ value }) => value));
  const rebuilds = () => logger.lines.info.filter((line) => line.includes('is made again from the changelog'));
  return { driver, countAll, rebuilds };
}

const all = (count) => Array(KEYS).fill(count);

function databaseIn(directory) {
  const job = join(directory, 'counts');
  return join(
    job,
    readdirSync(job).find((name) => name.startsWith('changelog')),
    'state.mdb',
  );
}

function overwrite(path, position, length) {
  const file = openSync(path, 'r+');
  writeSync(file, Buffer.alloc(length, 0xa5), 0, length, position);
  closeSync(file);
}

test.each([
  ['cut short', (path) => truncateSync(path, Math.floor(statSync(path).size / 3))],
  ['overwritten at its start', (path) => overwrite(path, 0, 16_384)],
  ['overwritten after its start', (path) => overwrite(path, 16_384, statSync(path).size - 16_384)],
  ['some other file', (path) => writeFileSync(path, 'not a database')],
])('a copy that is %s is made again from the changelog', async (_damage, damage) => {
  const directory = tempFolder();
  const { driver, countAll, rebuilds } = countingJob(directory);
  await countAll();
  await driver.close();
  damage(databaseIn(directory));
  await driver.restart();
  expect(await countAll()).toEqual(all(2));
  expect(rebuilds()).toEqual([expect.stringContaining(directory)]);
  await driver.close();
});

test('a sound copy that was not closed, as after a kill, is kept', async () => {
  const directory = tempFolder();
  const { driver, countAll, rebuilds } = countingJob(directory);
  await countAll();
  await driver.close();
  rmSync(`${databaseIn(directory)}-closed`);
  await driver.restart();
  expect(await countAll()).toEqual(all(2));
  expect(rebuilds()).toEqual([]);
  await driver.close();
});

const open = (directory) => diskState({ directory }).open({ job: 'counts', logger: silentLogger });

test('a second worker in this process is kept out of the directory until the first has stopped', async () => {
  const directory = tempFolder();
  const first = await open(directory);
  await expect(open(directory)).rejects.toThrow(/is in use by another worker of this job, in this process\. Give each/);
  await first.close();
  await (await open(directory)).close();
});

test('a worker in another process holds the directory until it dies, and no longer', async () => {
  const directory = tempFolder();
  const hold = `require(process.argv[1]).diskState({ directory: process.argv[2] }).open({ job: 'counts' })
    .then((backend) => (globalThis.held = backend, console.log('locked'), process.stdin.resume()))`;
  const source = join(__dirname, '../../../../src/connectors/disk/disk-state.ts');
  const holder = spawn(process.execPath, ['--require', require.resolve('tsx/cjs'), '-e', hold, source, directory]);
  try {
    await once(holder.stdout, 'data');
    for (const _attempt of [1, 2])
      await expect(open(directory)).rejects.toThrow(`another worker of this job, process ${holder.pid}`);
  } finally {
    holder.kill('SIGKILL');
    await once(holder, 'exit');
  }
  await (await open(directory)).close();
});

const SOURCE = join(__dirname, '../../../../src/connectors/disk/disk-state.ts');
const TRY_TO_HOLD = `require(${JSON.stringify(require.resolve('tsx/cjs'))});
  require(${JSON.stringify(SOURCE)}).diskState({ directory: process.argv.at(-1) }).open({ job: 'counts' }).then(
    (backend) => (globalThis.held = backend, console.log('locked'), process.stdin.resume()),
    (error) => console.log(error.message))`;
const firstLine = async ({ stdout }) => String((await once(stdout, 'data'))[0]);

test('a worker in another thread is kept out', async () => {
  const directory = tempFolder();
  const first = await open(directory);
  const thread = new Worker(TRY_TO_HOLD, { eval: true, argv: [directory], stdout: true });
  try {
    expect(await firstLine(thread)).toContain(`another worker of this job, process ${process.pid}`);
  } finally {
    await thread.terminate();
    await first.close();
  }
});

test('a lock that an earlier crash has damaged is made again', async () => {
  const directory = tempFolder({ 'counts/owner.mdb': 'torn' });
  const path = join(directory, 'counts/owner.mdb');
  utimesSync(path, 1, 1);
  await (await open(directory)).close();
  expect(statSync(path).size).toBeGreaterThan('torn'.length);
});

const AS_PID_1 = ['--pid', '--kill-child'];
const testWithPidSpaces = spawnSync('unshare', [...AS_PID_1, 'true']).status === 0 ? test : test.skip;

testWithPidSpaces('a worker with the same pid, as in another container, is kept out', async () => {
  const directory = tempFolder();
  const workers = [];
  try {
    for (const said of ['locked', 'another worker of this job, process 1.']) {
      const worker = spawn('unshare', [...AS_PID_1, process.execPath, '-e', TRY_TO_HOLD, directory]);
      workers.push([worker, once(worker, 'exit')]);
      expect(await firstLine(worker)).toContain(said);
    }
  } finally {
    await Promise.all(workers.map(([worker, exited]) => (worker.kill('SIGKILL'), exited)));
  }
});

test('a directory that cannot be made is named, with the way out', async () => {
  const file = join(tempFolder({ taken: '' }), 'taken');
  await expect(open(file)).rejects.toThrow(/State cannot be kept in '.*taken.*give diskState another/);
});

// It takes Linux, and the right to mount.
const canMount = spawnSync('unshare', ['--mount', 'true']).status === 0;
const testWithSmallDisk = canMount ? test : test.skip;

testWithSmallDisk('a full disk stops the job with the cause, and once there is room nothing is lost', async () => {
  const directory = tempFolder();
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=256k', 'tmpfs', directory]);
  const { driver, countAll } = countingJob(directory, 'x'.repeat(200));
  try {
    await expect(countAll()).rejects.toThrow(/State cannot be kept in .*The disk is full\. Free some space/);
    execFileSync('mount', ['-o', 'remount,size=64m', directory]);
    await driver.restart();
    expect(await countAll()).toEqual([...all(1), ...all(2)]);
  } finally {
    await driver.close();
    execFileSync('umount', ['--lazy', directory]);
  }
});

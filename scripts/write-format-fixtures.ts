// Writes the files of test/fixtures/formats/VERSION with today's code, from the jobs.js that is there.
import { createHash } from 'node:crypto';
import { existsSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import * as core from '../src';
import { systemClock } from '../src/base/basics/clock';
import * as redisModule from '../src/connectors/redis';
import { saveJob } from '../src/runtime/savepoint/save';
import { WorkerLifecycle } from '../src/runtime/worker/worker-lifecycle';
import * as sqlModule from '../src/sql';
import { afterSteps } from '../test/support/runs/deadline';
import { type TestRedis, startRedis } from '../test/support/servers/redis';
import { StoredRun, writeDump } from '../test/support/runs/stored-run';
import { waitFor } from '../test/support/wait-for';

const lib = { ...core, ...redisModule, ...sqlModule };
const { values, positionals } = parseArgs({ options: { overwrite: { type: 'boolean' } }, allowPositionals: true });
const folder = join(__dirname, '../test/fixtures/formats', positionals[0] ?? '');

function refuse(message: string): never {
  console.error(message);
  process.exit(1);
}

if (!/^v\d+$/.test(positionals[0] ?? '') || !existsSync(join(folder, 'jobs.js')))
  refuse('Name a folder of test/fixtures/formats that has a jobs.js, as in: tsx scripts/write-format-fixtures.ts v2');
if (!values.overwrite && readdirSync(folder).some((name) => /\.(gz|savepoint)$/.test(name)))
  refuse(
    `${folder} is already written, and a released version must never change. If it is not released, pass --overwrite.`,
  );

const jobs = createRequire(__filename)(join(folder, 'jobs.js'));
const topics = jobs.topicsOf(lib);

function send({ local }: StoredRun, [name, value]: [string, { key: string }]): void {
  if (local.topicNames.includes(name)) local.add(topics[name], value, { key: value.key });
  local.flush();
}

/** Unlike `settle`, it does not wait for calls that are never answered. */
async function rounds({ run }: StoredRun): Promise<void> {
  do await setImmediate();
  while (await run.round());
}

/** Stops the job with open state, rows in its last shuffles unless it has a backend, and records that it has not read. */
async function runHalfway(app: core.Topology, { state = undefined, waitsForCalls = false } = {}): Promise<StoredRun> {
  const stored = await new StoredRun(app).start(state);
  const { run } = stored;
  for (const record of jobs.INPUT.processed) {
    send(stored, record);
    await (waitsForCalls ? run.settle() : rounds(stored));
  }
  for (const record of jobs.INPUT.shuffled) send(stored, record);
  if (state === undefined) {
    const turn = run['turn'].bind(run);
    const isLast = ({ incoming, outgoing }) => incoming.length > 0 && outgoing.length === 0;
    run['turn'] = async (runner) => !isLast(runner.task.scope.stage) && turn(runner);
    await rounds(stored);
    // A source with no records goes idle.
    stored.clock.time += 2000;
    await rounds(stored);
  }
  await stored.stop();
  for (const record of jobs.INPUT.unread) send(stored, record);
  return stored;
}

function dump(name: string, stored: StoredRun, copy?: unknown): void {
  stored.local.cluster.compact(`${stored.app.graph.name}-progress`);
  const kept = stored.topics().filter((topic) => topic.name !== 'out');
  writeDump(join(folder, `${name}.json.gz`), { topics: kept, copy });
}

async function withSavepoint(name: string, app: core.Topology): Promise<void> {
  const stored = await runHalfway(app);
  dump(name, stored);
  await saveJob(stored.local.cluster.connect(), app.graph.name, join(folder, `${name}.savepoint`));
}

async function onDisk(): Promise<void> {
  const directory = mkdtempSync(join(tmpdir(), 'tidemark-formats-'));
  try {
    const state = lib.diskState({ directory, cacheBytes: 1 });
    const stored = await runHalfway(jobs.copiedJob(lib, { isAnswered: false }), { state });
    const names = readdirSync(directory, { recursive: true, encoding: 'utf8' }).filter((name) =>
      name.endsWith('state.mdb'),
    );
    dump('disk', stored, Object.fromEntries(names.map((name) => [name, readFileSync(join(directory, name))])));
  } finally {
    rmSync(directory, { recursive: true });
  }
}

/** Each key with its string, or with its hash's fields and values in turn. */
async function takeKeys({ client }: TestRedis): Promise<Record<string, unknown>> {
  const keys = {};
  for (const key of await client.keys('*'))
    keys[key] = await client.callBuffer((await client.type(key)) === 'hash' ? 'HGETALL' : 'GET', key);
  await client.flushall();
  return keys;
}

async function inRedis(): Promise<void> {
  const redis = await startRedis();
  try {
    const { url } = redis;
    const state = lib.redisState({ url });
    dump('redis', await runHalfway(jobs.copiedJob(lib, { isAnswered: false }), { state }), await takeKeys(redis));
    dump('sink', await runHalfway(jobs.sinkJob(lib, { url }), { waitsForCalls: true }), await takeKeys(redis));
  } finally {
    await redis.stop();
  }
}

/** Gives each task one step at a time, and no more once it is interrupted and has given some rows. */
function stopWhenInterrupted({ run }: StoredRun): void {
  const turn = run['turn'].bind(run);
  let deadline = afterSteps(1);
  for (const { task } of run['runners']) {
    const [process, tick] = [task.run.bind(task), task.tick.bind(task)];
    task.run = (now) => deadline.hasSteps() && process(now, deadline);
    task.tick = (surroundings) => tick({ ...surroundings, deadline: afterSteps(1) });
  }
  run['turn'] = async (runner) => {
    const { scope } = runner.task;
    deadline = afterSteps(1);
    return !(scope.turn.interruptedOperators > 0 && scope.counters.recordsOut >= 2) && turn(runner);
  };
}

/** The output is kept too, so that a test can see a row that is lost or doubled at the stop. */
async function writeInterrupted(): Promise<void> {
  let stored: StoredRun | undefined;
  for (const { at, ttl, input } of jobs.DEPLOYS) {
    stored = new StoredRun(jobs.interruptedJob(lib, { ttl }), stored?.topics());
    stored.clock.time = at;
    stopWhenInterrupted(await stored.start());
    for (const record of input) send(stored, record);
    await rounds(stored);
    await stored.stop();
  }
  for (const { name } of stored.topics())
    if (/-(progress|changelog-\d+)$/.test(name)) stored.local.cluster.compact(name);
  writeDump(join(folder, 'interrupted.json.gz'), { topics: stored.topics() });
}

/** Only workers write checkpoint deltas and shared frames, and only a crash leaves them as the last word. */
async function writeCrashed(): Promise<void> {
  const stored = new StoredRun(jobs.crashedJob(lib));
  const { app, local, logger } = stored;
  const startedAt = Date.now();
  const clock = { ...systemClock, now: () => Date.now() - startedAt };
  const settings = { clock, logger, print() {}, dropState: [], commitInterval: 10, sessionTimeout: 1e9 };
  const workers = [0, 1].map(() => {
    const log = local.cluster.connect(clock);
    return { log, life: new WorkerLifecycle(app.graph, async () => log, settings) };
  });
  const runningOn = ({ life }) => life.status().tasks.filter(({ state }) => state === 'running');
  for (const { life } of workers) await life.start();
  await waitFor('the tasks to spread', () => workers.every((worker) => runningOn(worker).length === jobs.PARTITIONS));

  const hasCommitted = ({ topic, partition }): boolean =>
    local.cluster.committedOffset(app.graph.name, { topic, partition }) ===
    local.cluster.read({ topic, partition, offset: 0 }).end;
  let counts = 0;
  for (const [index, events] of [jobs.INPUT.byBoth, jobs.INPUT.byOne].entries()) {
    const inputs = workers.slice(index).flatMap((worker) => runningOn(worker).flatMap((task) => task.inputs));
    for (const event of events) {
      local.add(topics.events, event, { partition: event.id % jobs.PARTITIONS });
      local.flush();
      // Several commits, so that the last deltas differ from their bases.
      if (event.id % 8 !== 7) continue;
      await waitFor('the input to be committed', () => {
        local.readNew('out', (cursor) => (counts += Number(cursor.value().includes('count'))));
        return (index > 0 || counts > event.id) && inputs.filter(({ topic }) => topic === 'events').every(hasCommitted);
      });
    }
    await workers[index].log.close();
    await workers[index].life.stop();
  }
  local.cluster.compact(`${app.graph.name}-progress`);
  writeDump(join(folder, 'crashed.json.gz'), { topics: stored.topics() });
}

async function writeEveryFormat(): Promise<void> {
  await withSavepoint('state', jobs.stateJob(lib, { isAnswered: false }));
  await withSavepoint('sql', jobs.sqlJob(lib));
  await onDisk();
  await inRedis();
}

/** A later folder holds only what is new in it. */
const WRITERS = { v1: writeEveryFormat, v2: writeInterrupted, v3: writeCrashed };

async function main(): Promise<void> {
  const write = WRITERS[positionals[0]] ?? refuse(`Add a function for ${positionals[0]} to WRITERS in ${__filename}.`);
  await write();
  const names = readdirSync(folder).filter((name) => name !== 'SHA256SUMS');
  const sumOf = (name: string): string =>
    createHash('sha256')
      .update(readFileSync(join(folder, name)))
      .digest('hex');
  writeFileSync(
    join(folder, 'SHA256SUMS'),
    names
      .sort()
      .map((name) => `${sumOf(name)}  ${name}\n`)
      .join(''),
  );
}

void main();

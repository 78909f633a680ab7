import { Topology, Windows, runLocal } from 'tidemark';
import { LocalCluster } from '../../../../src/runtime/local/local-cluster';
import { LockstepRun } from '../../../../src/runtime/local/lockstep-run';
import { ManualClock } from '../../../../src/testing/manual-clock';
import { StallWatch } from '../../../../src/runtime/worker/stall-watch';
import { recordingLogger } from '../../../support/logger';
import { memoryWorkers } from '../../../support/runs/memory-workers';
import { waitFor } from '../../../support/wait-for';
import {
  byKey,
  countJob,
  counted,
  counter,
  events,
  idling,
  inOrder,
  job,
  others,
  write,
} from '../../engine/task/time/support';

const keyed = (app, from = events) => app.source(from, { watermarks: inOrder }).keyBy(byKey);
const joined = (app) => keyed(app).intervalJoin(keyed(app, others)).between(0, '1s');
const timer = (register) => (app) =>
  keyed(app).process('op', { processElement: (_, ctx) => ctx.timers[register](1e12), onTimer() {} });

async function watched(app, partitions = 2) {
  const [clock, logger] = [new ManualClock(0), recordingLogger()];
  const local = new LocalCluster(app.graph, clock, partitions);
  const run = await LockstepRun.start(local.cluster.connect(), app.graph, { clock, logger, print() {}, timerDelay: 0 });
  const watch = new StallWatch(run.context, logger);
  return {
    run,
    warnings: logger.lines.warn,
    send: (seconds, partition = 0, to = events) => (write(local, 'a', seconds, { partition, to }), local.flush()),
    async pass(seconds) {
      for (let passed = 0; passed < seconds; passed += 10) {
        await run.settle();
        watch.look(run.tasks);
        clock.time += 10_000;
      }
    },
  };
}

test.each([
  ['a window', (app) => keyed(app).window(Windows.tumbling('10s')).count('op')],
  ['a session', (app) => keyed(app).window(Windows.session('10s')).count('op')],
  ['a timer', timer('registerEventTimeTimer')],
  [
    'an over window',
    (app) =>
      keyed(app)
        .over({ rows: 2 })
        .aggregate('op', counter, (row) => row),
  ],
  ['a temporal join', (app) => keyed(app).temporalJoin(keyed(app, others)).apply('op', Array)],
  ['an outer join', (app) => joined(app).leftOuter().apply('op', Array)],
  ['an inner join', (app) => joined(app).apply('op', Array)],
])('%s that an empty partition holds back is warned of after a minute, once', async (_, build) => {
  const { send, pass, warnings } = await watched(job(build));
  send([1, 100]);
  await pass(60);
  expect(warnings).toEqual([]);
  await pass(10);
  expect(warnings).toEqual([
    expect.stringMatching(/^Operator 'op' has waited a minute .* source 'events' \(partition 1\).*set withIdleness/),
  ]);
  await pass(300);
  expect(warnings).toHaveLength(1);
});

test.each([
  ['needs no event time', (app) => keyed(app).sum('op', 'ts')],
  ['has only processing-time timers', timer('registerProcessingTimeTimer')],
  ['has only count windows', (app) => keyed(app).countWindow(5).count('op')],
  [
    'lets time run on',
    (app) => counted(app.source(events, { watermarks: inOrder.withIdleness('2s', { advance: true }) })),
  ],
])('a job that %s gets no warning', async (_, build) => {
  const { send, pass, warnings } = await watched(job(build));
  send([1, 100]);
  await pass(120);
  expect(warnings).toEqual([]);
});

test('a quiet job with nothing waiting gets no warning, nor does an inner join whose sides are level', async () => {
  const [empty, level] = [
    await watched(countJob(inOrder)),
    await watched(
      job((app) => joined(app).apply('op', Array)),
      1,
    ),
  ];
  for (const to of [events, others]) level.send([5], 0, to);
  for (const { pass } of [empty, level]) await pass(120);
  expect([...empty.warnings, ...level.warnings]).toEqual([]);
});

test('a window that waits while every partition is idle is told of advance', async () => {
  const { send, pass, warnings } = await watched(countJob(idling));
  send([1]);
  await pass(120);
  expect(warnings).toEqual([expect.stringMatching(/'count'.*source 'events' \(partitions 0 and 1\).*advance: true/)]);
});

test('only the sources that reach the operator are blamed', async () => {
  const app = job(
    (app) => (
      counted(app.source(others, { watermarks: inOrder }), {}, 'other').print(),
      counted(app.source(events, { watermarks: inOrder }))
    ),
  );
  const { send, pass, warnings } = await watched(app);
  send([1], 0);
  send([500], 1);
  await pass(70);
  expect(warnings).toEqual([expect.stringMatching(/'count'.* of source 'events' \(partition 0\)\. /)]);
});

test('a trickle that stalls time again and again is warned of once', async () => {
  const { send, pass, warnings } = await watched(countJob(inOrder), 1);
  for (const second of [1, 20, 40]) {
    send([second]);
    await pass(90);
  }
  expect(warnings).toHaveLength(1);
});

test('a partition with a backlog is not blamed until it has been read', async () => {
  const { run, send, pass, warnings } = await watched(countJob(inOrder));
  send([1]);
  const { progress } = run.context;
  const overview = progress.overview.bind(progress);
  const behind = jest.spyOn(progress, 'overview').mockImplementation(() => {
    const job = overview();
    return { ...job, clocks: job.clocks.map((clock) => ({ ...clock, lag: 500 })) };
  });
  await pass(120);
  expect(warnings).toEqual([]);
  behind.mockRestore();
  await pass(10);
  expect(warnings).toHaveLength(1);
});

test('a worker logs the warning', async () => {
  const { local, clock, start } = memoryWorkers(countJob(inOrder), 2);
  const worker = await start();
  write(local, 'a', [1], { partition: 0 });
  local.flush();
  await waitFor('a warning', () => ((clock.ahead += 10_000), worker.lines.warn.length > 0));
  expect(worker.lines.warn).toEqual([expect.stringMatching(/'count'.*events partition 1, which is empty/)]);
});

test('a local run logs the warning', async () => {
  const [app, logger, stop] = [new Topology('local'), recordingLogger(), new AbortController()];
  async function* oneRecord() {
    yield { key: 'a', ts: 1 };
    await new Promise((resolve) => stop.signal.addEventListener('abort', resolve));
  }
  counted(app.fromIterable(oneRecord(), { watermarks: inOrder, name: 'ticks' })).forEach(() => {});
  let now = Date.now();
  const clock = jest.spyOn(Date, 'now').mockImplementation(() => (now += 50));
  const running = runLocal(app, { logger, signal: stop.signal });
  try {
    await waitFor('a warning', () => logger.lines.warn.length > 0);
  } finally {
    clock.mockRestore();
    stop.abort();
    await running;
  }
  expect(logger.lines.warn).toEqual([expect.stringMatching(/'count'.*source 'ticks'.*advance: true/)]);
});

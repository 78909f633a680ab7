import { Topology, Watermarks, Windows, diskState, json, listState, topic } from 'tidemark';
import { graphOf } from '../../../../src/api/topology';
import { StateCache } from '../../../../src/engine/state/cold/state-cache';
import { memoryState } from '../../../../src/engine/state/changelog/memory-backend';
import { ManualClock } from '../../../../src/testing/manual-clock';
import { LocalCluster } from '../../../../src/runtime/local/local-cluster';
import { LockstepRun } from '../../../../src/runtime/local/lockstep-run';
import { Random } from '../../../simulation/world';
import { afterSteps } from '../../../support/runs/deadline';
import { silentLogger } from '../../../support/logger';
import { tempFolder } from '../../../support/temp-folder';

const [left, right, out] = ['left', 'right', 'out'].map((name) => topic(name, { value: json() }));
const watermarks = Watermarks.boundedOutOfOrderness(500).withTimestampAssigner(({ time }) => time);
const CACHE_BYTES = 60_000;
const RECORDS = 6000;
const count = { createAccumulator: () => 0, add: (_, n) => n + 1, getResult: (n) => n };
const ids = (rows) => rows.map(({ id }) => id);

const JOBS = {
  'a full outer join': (a, b) =>
    a
      .intervalJoin(b)
      .between(-2500, 700)
      .fullOuter()
      .apply('op', (l, r) => [l?.id, r?.id]),
  'window contents': (a) =>
    a.window(Windows.sliding(4000, 2000)).apply('op', (key, window, rows) => [key, window, ids(rows)]),
  sessions: (a) => a.window(Windows.session(3000)).apply('op', (key, window, rows) => [key, window, ids(rows)]),
  'a temporal join': (a, b) =>
    a
      .temporalJoin(b)
      .leftOuter()
      .apply('op', (l, r) => [l.id, r?.id]),
  over: (a) => a.over({ range: 3000 }).aggregate('op', count, ({ id }, n) => [id, n]),
  'lists and timers': (a) =>
    a.process('op', {
      processElement(row, ctx) {
        ctx.state(listState('rows')).add(row.id);
        ctx.timers.registerEventTimeTimer(row.time + 3000);
      },
      onTimer(time, ctx) {
        const [first, ...rest] = ctx.state(listState('rows')).get();
        ctx.state(listState('rows')).update(rest);
        ctx.emit([ctx.key, time, first]);
      },
    }),
};

/** With `turns`, it also restarts in the middle of the timers that the end of input makes due. */
async function run(build, state, { turns = false } = {}) {
  const app = new Topology('large');
  const keyed = (source) => app.source(source, { watermarks }).keyBy(({ key }) => key);
  build(keyed(left), keyed(right)).to(out);
  const graph = graphOf(app, 'the test');
  const clock = new ManualClock(0);
  const local = new LocalCluster(graph, clock, 1);
  const backend = await state.open({ job: 'large', logger: silentLogger, clock });
  const start = () =>
    LockstepRun.start(local.cluster.connect(), graph, {
      clock,
      logger: silentLogger,
      print() {},
      timerDelay: 0,
      backend,
    });
  let job = await start();
  const restart = async () => (await job.close(), (job = await start()));

  const random = new Random(3);
  let largestState = 0;
  for (let id = 0; id < RECORDS; id++) {
    for (const source of [left, right].filter(({ name }) => local.topicNames.includes(name))) {
      local.add(source, { id, key: random.below(2500), time: id - random.below(500) }, {});
    }
    if (id % 250 < 249) continue;
    local.flush();
    await job.settle();
    largestState = Math.max(largestState, job.status('running').tasks.at(-1).operators[0].stateBytes);
    if (id % 2000 === 1999) await restart();
  }
  job.endInput();
  let interrupted = false;
  if (turns) {
    const last = job.tasks.at(-1);
    const { run } = last;
    last.run = (now) => !last.valve.isBehind && run.call(last, now, afterSteps(1));
    const { tick } = last;
    last.tick = (surroundings) => tick.call(last, { ...surroundings, deadline: afterSteps(1000) });
    while (!(interrupted = last.valve.isBehind) && (await job.round()));
    (await restart()).endInput();
  }
  await job.settle();
  const rows = [];
  local.readNew('out', (cursor) => rows.push(cursor.value().toString()));
  const { stateEntries } = job.status('stopped').tasks.at(-1).operators[0];
  await job.close();
  await backend.close();
  return { rows, stateEntries, largestState, interrupted };
}

afterEach(() => jest.restoreAllMocks());

test.each(Object.entries(JOBS))(
  '%s: state beyond the cache gives the rows that memory does, in the same order',
  async (name, build) => {
    const { onCommitStored } = StateCache.prototype;
    let largestCache = 0;
    jest.spyOn(StateCache.prototype, 'onCommitStored').mockImplementation(function () {
      onCommitStored.call(this);
      largestCache = Math.max(largestCache, this.bytes);
    });
    const inMemory = await run(build, memoryState());
    const onDisk = await run(build, diskState({ directory: tempFolder(), cacheBytes: CACHE_BYTES }));
    expect(inMemory.rows.length).toBeGreaterThan(2000);
    expect(onDisk).toEqual(inMemory);
    expect(onDisk.largestState).toBeGreaterThan(CACHE_BYTES);
    // An outer join also keeps the segments that have begun to expire.
    expect(largestCache).toBeLessThanOrEqual(CACHE_BYTES * (name.includes('outer') ? 2 : 1));
  },
);

test.each(['window contents', 'lists and timers', 'a full outer join'])(
  '%s: a restart among many due timers loses and repeats none',
  async (name) => {
    const undisturbed = await run(JOBS[name], memoryState());
    expect(await run(JOBS[name], memoryState(), { turns: true })).toEqual({ ...undisturbed, interrupted: true });
  },
);

// One record or timer can give any number of rows. A turn may end between any two, and a commit and a restart follow.
import { Evictors, Topology, Triggers, Watermarks, Windows, diskState, json, topic, valueState } from 'tidemark';
import { Turn } from '../../../../src/engine/state/turn';
import { Lockstep } from '../../../support/runs/lockstep';
import { silentLogger } from '../../../support/logger';
import { tempFolder } from '../../../support/temp-folder';
import { SavedRun } from '../../runtime/savepoint/support';

const [left, right, out] = ['left', 'right', 'out'].map((name) => topic(name, { value: json() }));
const watermarks = Watermarks.boundedOutOfOrderness(50).withTimestampAssigner(({ time }) => time);
const byKey = ({ key }) => key;
const pair = (a, b) => `${a?.id} ${b?.id}`;
const count = { createAccumulator: () => 0, add: (_, n) => n + 1, getResult: (n) => n };
const windowJoin = (a, b, assigner) => a.join(b).where(byKey).equalTo(byKey).window(assigner);
const numbers = valueState<number>('numbers');

const JOBS = {
  'a window join': (a, b) => windowJoin(a, b, Windows.sliding(20, 10)).apply('op', pair),
  'a window join with state': (a, b) =>
    windowJoin(a, b, Windows.tumbling(20)).process('op', (l, r, ctx) => {
      ctx.windowState(numbers).update((ctx.windowState(numbers).value() ?? 0) + 1);
      ctx.emit(`${l.key} ${ctx.window.end} ${ctx.windowState(numbers).value()}`);
    }),
  'a window join with an evictor': (a, b) =>
    windowJoin(a, b, Windows.tumbling(20))
      .trigger(Triggers.purging(Triggers.eventTime()))
      .evictor(Evictors.time(4))
      .apply('op', pair),
  'an interval join': (a, b) => a.keyBy(byKey).intervalJoin(b.keyBy(byKey)).between(-9, 9).apply('op', pair),
  'an outer join': (a, b) =>
    a
      .keyBy(byKey)
      .intervalJoin(b.keyBy(byKey))
      .between(-9, 9)
      .on((l, r) => l.id % 3 === 0 && r.id % 2 === 0)
      .fullOuter()
      .apply('op', pair),
  'a regular join': (a, b) => a.keyBy(byKey).regularJoin(b.keyBy(byKey)).apply('op', pair),
  'a temporal join': (a, b) =>
    a
      .keyBy(byKey)
      .temporalJoin(b.keyBy(byKey))
      .apply('op', (l, r) => `${l.id} ${r.time}`),
  'over a range': (a) =>
    a
      .keyBy(byKey)
      .over({ range: 5 })
      .aggregate('op', count, ({ id }, n) => `${id} ${n}`),
  'over rows': (a) =>
    a
      .keyBy(byKey)
      .over({ rows: 3 })
      .aggregate('op', count, ({ key, time }, n) => `${key} ${time} ${n}`),
  'two joins in one task, after a flatMap': (a, b) => {
    const direct = (stream) => stream.keyBy(byKey, { alreadyPartitioned: true });
    const pairs = direct(a.flatMap((row) => [row, row]))
      .regularJoin(direct(b.filter(({ id }) => id % 4 === 0)))
      .apply('first', (l, r) => ({ key: l.key, id: pair(l, r) }));
    return direct(pairs)
      .regularJoin(direct(b.filter(({ id }) => id % 4 === 1)))
      .apply('op', pair);
  },
};

function appOf(build, parallelism = 1) {
  const app = new Topology('job', { parallelism });
  build(app.source(left, { watermarks }), app.source(right, { watermarks })).to(out);
  return app;
}

/** Each key has four records for each time. */
function fill(run) {
  const sides = [left, right].filter(({ name }) => run.local.topicNames.includes(name));
  for (let id = 0; id < 24; id++) {
    const row = { id, key: id % 8 < 4 ? 'a' : 'b', time: 100 + 5 * Math.floor(id / 8) };
    for (const side of sides) run.add(side, row, { key: row.key });
  }
  for (const side of sides) run.add(side, { id: -1, key: side.name, time: 1000 }, { key: side.name });
}

async function undisturbed(build) {
  const run = await new Lockstep(appOf(build), 1).start();
  fill(run);
  await run.settle();
  const rows = run.read(out).sort();
  expect(rows.length).toBeGreaterThan(20);
  return rows;
}

const isInterrupted = (run) => run.run.tasks.some(({ scope }) => scope.turn.interruptedOperators > 0);

describe.each(Object.entries(JOBS))('%s', (name, build) => {
  test.each([
    ['with a commit after every step', { steps: 1, restarts: false }],
    ['with a restart after every three steps', { steps: 3, restarts: true }],
    ['on disk with no cache', { steps: 2, restarts: false, onDisk: true }],
  ])('gives the same rows %s', async (_how, { steps, restarts, onDisk }) => {
    const run = new Lockstep(appOf(build), 1);
    run.stepsPerTurn = steps;
    const state = onDisk && diskState({ directory: tempFolder(), cacheBytes: 1 });
    if (state) run.backend = await state.open({ job: 'job', logger: silentLogger, clock: run.clock });
    await run.start();
    fill(run);
    const rows = [];
    let interruptions = 0;
    for (let rounds = 0; (await run.round()) && rounds < 5000; rounds++) {
      const fresh = run.read(out);
      rows.push(...fresh);
      // A task has up to three turns between two commits: a tick, a run and a tick.
      if (!name.includes('flatMap')) expect(fresh.length).toBeLessThanOrEqual(3 * steps);
      if (isInterrupted(run)) interruptions++;
      if (restarts && fresh.length > 0) await run.start();
    }
    await run.run.close();
    await run.backend?.close();
    expect(rows.sort()).toEqual(await undisturbed(build));
    expect(interruptions).toBeGreaterThan(0);
  });

  test('gives the same rows after a savepoint in the middle, at another parallelism', async () => {
    const run = new SavedRun(appOf(build), 1);
    run.stepsPerTurn = 2;
    await run.start();
    fill(run);
    while ((await run.round()) && !isInterrupted(run));
    expect(isInterrupted(run)).toBe(true);
    await run.save();
    await run.resume(appOf(build, 3));
    await run.settle();
    expect(run.read(out).sort()).toEqual(await undisturbed(build));
  });
});

describe('a turn', () => {
  function stepsUntilOver(onStep) {
    const [turn, clock] = [new Turn(), { time: 0, now: () => clock.time }];
    turn.begin({ clock, at: 5 });
    let steps = 0;
    for (; !turn.isOver; steps++) {
      onStep(turn, clock, steps);
      turn.step(clock);
    }
    return steps;
  }

  test('ends with the first slow step, or within three more after a long run of quick ones', () => {
    const slowAt = (slow) => stepsUntilOver((_turn, clock, step) => step === slow && (clock.time += 15));
    expect([slowAt(10), slowAt(1000), slowAt(1001)]).toEqual([11, 1001, 1005]);
  });

  test('ends once a megabyte has been written', () => {
    expect(stepsUntilOver((turn) => turn.wrote(300_000))).toBe(4);
  });
});

test("one window's pairs are committed a few megabytes at a time", async () => {
  const padding = 'x'.repeat(2000);
  const run = await new Lockstep(
    appOf((a, b) => windowJoin(a, b, Windows.tumbling(20)).apply('op', () => padding)),
    1,
  ).start();
  for (let id = 0; id < 100; id++) for (const side of [left, right]) run.add(side, { id, key: 'a', time: 1 });
  await run.settle();
  run.run.endInput();
  const commits = [];
  while (await run.round()) commits.push(run.read(out).length);
  expect(commits.reduce((a, b) => a + b)).toBe(10_000);
  expect(Math.max(...commits) * padding.length).toBeLessThan(7 << 20);
});

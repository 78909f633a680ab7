import fc from 'fast-check';
import { Topology, Windows, mapState, operatorListState, unionListState } from 'tidemark';
import { readRowHead } from '../../../../src/engine/state/tables/state-row';
import { SavepointFile } from '../../../../src/runtime/savepoint/savepoint-file';
import { partitionHash } from '../../../../src/base/serde/keys/keys';
import { eventTopic, everythingJob, rowTopic, someEvents, timed } from '../../../support/runs/savepoint-job';
import { SavedRun } from './support';

const out = rowTopic('out');
const direct = { alreadyPartitioned: true };

async function undisturbed(events) {
  const run = await new SavedRun(everythingJob('job', 2), 2).start();
  run.send(events);
  return run.allRows();
}

test('a job that is stopped anywhere, twice, and restored at any parallelism gives the rows of an undisturbed run', async () => {
  const stop = fc.record({
    parallelism: fc.integer({ min: 1, max: 5 }),
    rounds: fc.integer({ min: 0, max: 7 }),
    stepsPerTurn: fc.constantFrom(3, 11, 40),
    frozen: fc.integer({ min: 0, max: 4 }),
    renamed: fc.boolean(),
  });
  let carried = 0;
  await fc.assert(
    fc.asyncProperty(fc.nat(1000), fc.integer({ min: 1, max: 4 }), stop, stop, async (seed, first, ...stops) => {
      const events = someEvents(180, seed);
      let name = 'job';
      const run = await new SavedRun(everythingJob(name, first), 2).start();
      for (const [index, { parallelism, rounds, stepsPerTurn, frozen, renamed }] of stops.entries()) {
        run.send(events.slice(index * 60, index * 60 + 60));
        run.stepsPerTurn = stepsPerTurn;
        run.isFrozen = ({ scope }) => scope.partition === frozen && scope.stage.incoming.length > 0;
        for (let round = 0; round < rounds; round++) await run.round();
        carried += (await run.save(name)).rows;
        if (renamed) name += '-next';
        await run.resume(everythingJob(name, parallelism), { replace: !renamed });
      }
      run.send(events.slice(120));
      expect(await run.allRows()).toEqual(await undisturbed(events));
      expect(run.status().counters).toMatchObject({ late: 0, recordsIn: events.length });
    }),
    { seed: 7, numRuns: 25 },
  );
  expect(carried).toBeGreaterThan(500);
}, 120_000);

test('a late record in a shuffle is still late for an operator with two inputs', async () => {
  const groups = (parallelism) => {
    const app = new Topology('job', { parallelism });
    const [lefts, rights] = ['left', 'right'].map((name) => app.source(eventTopic(name), timed));
    const byKey = ({ key }) => key;
    const grouped = lefts.coGroup(rights).where(byKey).equalTo(byKey).window(Windows.tumbling(10));
    grouped.apply('group', (a, b, { key, window }) => `${key} ${window.start} ${a.length}+${b.length}`).to(out);
    return app;
  };
  const key = ['a', 'b', 'c', 'd'].find((candidate) => partitionHash(candidate) % 2 === 0);
  const run = await new SavedRun(groups(2), 1).start();
  run.isFrozen = ({ scope }) => scope.stage.incoming.length > 0 && scope.partition === 1;
  for (const side of ['left', 'right'])
    run.send(
      [1, 1000].map((time, id) => ({ id, key, time })),
      side,
    );
  await run.settle();
  run.isFrozen = ({ scope }) => scope.stage.incoming.length > 0;
  run.send([{ id: 2, key, time: 2 }], 'left');
  await run.settle();
  await run.save();
  await run.resume(groups(3));
  expect((await run.allRows()).filter((row) => row.includes(`${key} 0 `))).toHaveLength(1);
  expect(run.status().counters.late).toBe(1);
});

test.each([1, 2, 3])(
  'exactly the records that would have been late still are, at parallelism %d',
  async (parallelism) => {
    const windows = (parallelism) => {
      const app = new Topology('job', { parallelism });
      app
        .source(eventTopic('left'), timed)
        .keyBy(({ key }) => key)
        .window(Windows.tumbling(10))
        .process('count', (events, ctx) => ctx.emit(`${ctx.key} ${ctx.window.start} ${events.length}`))
        .to(out);
      return app;
    };
    const [plain, saved] = [new SavedRun(windows(2), 1), new SavedRun(windows(2), 1)];
    for (const run of [plain, saved]) (await run.start()).send(someEvents(200, 1, 70), 'left');
    saved.isFrozen = ({ scope }) => scope.stage.incoming.length > 0;
    await saved.settle();
    saved.isFrozen = ({ scope }) => scope.partition === 1;
    saved.stepsPerTurn = 20;
    await saved.round();
    await saved.save();
    await saved.resume(windows(parallelism));
    expect(await saved.allRows()).toEqual(await plain.allRows());
    expect(plain.status().counters.late).toBeGreaterThan(20);
    expect(saved.status().counters.late).toBe(plain.status().counters.late);
  },
);

test.each([
  ['splits a stage', direct, {}, 2],
  ['merges stages', {}, direct, 2],
  ['adds partitions before a shuffle', {}, {}, 5],
  ['adds partitions under alreadyPartitioned', direct, direct, 5],
])('state survives a change that %s', async (_, before, after, partitions) => {
  const events = someEvents(160, 3);
  const run = await new SavedRun(everythingJob('job', 3, '', before), 2).start();
  run.send(events.slice(0, 80));
  await run.settle();
  if (partitions > 2) for (const side of ['left', 'right']) await run.grow(side, partitions);
  run.send(events.slice(80));
  const edited = everythingJob('job', 3, '', after);
  await expect(run.start(edited)).rejects.toThrow(/tidemark savepoint and tidemark restore/);
  await run.save();
  await run.resume(edited);
  expect(await run.allRows()).toEqual(await undisturbed(events));
});

test('rows that meet in one task get orders of their own, by which a disk indexes their timers', async () => {
  const run = await new SavedRun(everythingJob('job', 4), 2).start();
  run.send(someEvents(80, 5));
  await run.settle();
  await run.save();
  await run.restore(everythingJob('job', 1));
  await run.save();
  const file = await SavepointFile.open(run.path);
  const orders = [];
  for await (const items of file.blocks())
    for (const item of items)
      if (item[0] === 'entry' && item[2] === '2event-timers') orders.push(readRowHead(item[4]).order);
  await file.close();
  expect(orders.length).toBeGreaterThan(5);
  expect(new Set(orders).size).toBe(orders.length);
});

test.each([1, 2, 5])('lists are dealt out, and union and broadcast state copied, from 2 tasks to %d', async (tasks) => {
  const [own, shared, rules] = [operatorListState('own'), unionListState('shared'), mapState<string, number>('rules')];
  const lists = (parallelism) => {
    const app = new Topology('job', { parallelism });
    app
      .source(eventTopic('left'))
      .partitionCustom('spread', ({ id }, partitions) => id % partitions)
      .connect(app.source(eventTopic('right')).broadcast(rules))
      .process('lists', {
        processElement({ id, key }, ctx) {
          if (key === 'keep') return [own, shared].forEach((list) => ctx.state(list).add(id));
          const seen = ctx.broadcastState(rules).get('seen');
          ctx.emit(JSON.stringify({ own: ctx.state(own).get(), shared: ctx.state(shared).get().sort(), seen }));
        },
        processBroadcastElement: (_, ctx) =>
          ctx.broadcastState(rules).set('seen', (ctx.broadcastState(rules).get('seen') ?? 0) + 1),
      })
      .to(out);
    return app;
  };
  const events = (length, key) => Array.from({ length }, (_, id) => ({ id, key, time: 0 }));
  const run = await new SavedRun(lists(2), 2).start();
  run.send(events(3, 'rule'), 'right');
  run.send(events(7, 'keep'), 'left');
  await run.settle();
  await run.save();
  await run.resume(lists(tasks));
  run.send(events(tasks, 'show'), 'left');
  const shown = (await run.allRows()).map((row) => JSON.parse(row));
  const all = [0, 1, 2, 3, 4, 5, 6];
  expect(shown).toEqual(Array(tasks).fill({ own: expect.any(Array), shared: all, seen: 3 }));
  expect(shown.flatMap(({ own }) => own).sort()).toEqual(all);
  for (const { own } of shown) expect(own.length).toBeLessThanOrEqual(Math.ceil(7 / tasks));
});

test('unfinished asynchronous calls are made again, and their results are not late', async () => {
  const asking = (parallelism, answer) => {
    const app = new Topology('job', { parallelism });
    app
      .source(eventTopic('left'), timed)
      .partitionCustom('spread', ({ id }, partitions) => id % partitions)
      .mapAsync('ask', answer)
      .windowAll(Windows.tumbling(30))
      .process('count', (events, ctx) => ctx.emit(`${ctx.window.start} ${events.length}`))
      .to(out);
    return app;
  };
  const never = (_, { signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));
  const answering = asking(1, async (event) => event);
  const [plain, saved] = [new SavedRun(answering, 1), new SavedRun(asking(3, never), 1)];
  for (const run of [plain, saved]) (await run.start()).send(someEvents(60, 2), 'left');
  await saved.settle();
  expect(await saved.save()).toEqual({ entries: 60, rows: 0 });
  await saved.resume(answering);
  for (const { run } of [plain, saved]) await run.settle();
  expect(await saved.allRows()).toEqual(await plain.allRows());
});

test.each([
  ['goes through a shuffle', {}, 2],
  ['has more partitions', direct, 3],
])(
  'a window that one task had closed stays closed, and one that another had open stays open, once the input %s',
  async (_, options, partitions) => {
    const windows = (parallelism, keyOptions) => {
      const app = new Topology('job', { parallelism });
      app
        .source(eventTopic('left'), timed)
        .keyBy(({ key }) => key, keyOptions)
        .window(Windows.tumbling(10))
        .process('count', (events, ctx) => ctx.emit(`${ctx.key} ${ctx.window.start} ${events.length}`))
        .to(out);
      return app;
    };
    const keys = [...'abcdefgh'];
    const ahead = keys.filter((key) => partitionHash(key) % 2 === 0);
    const at = (time, chosen) => chosen.map((key) => ({ id: 0, key, time }));
    const run = await new SavedRun(windows(2, direct), 2).start();
    run.send([...at(5, keys), ...at(100, ahead)], 'left');
    await run.settle();
    if (partitions > 2) await run.grow('left', partitions);
    for (const parallelism of [1, 3]) {
      await run.save();
      await run.resume(windows(parallelism, options));
      await run.settle();
    }
    run.send(at(6, keys), 'left');
    const expected = keys.flatMap((key) => (ahead.includes(key) ? [`${key} 0 1`, `${key} 100 1`] : [`${key} 0 2`]));
    expect(await run.allRows()).toEqual(expected);
    expect(run.status().counters.late).toBe(ahead.length);
    expect([0, keys.length]).not.toContain(ahead.length);
  },
);

import fc from 'fast-check';
import { Topology, Triggers, Watermarks, Windows } from 'tidemark';
import { Lockstep } from '../../../../support/runs/lockstep';
import { byKey, gatherIds, leftTopic, outTopic } from '../../../../support/runs/operator-harness';

async function rowsOf(records, { trigger, bound, stepsPerTurn, restarts }) {
  const app = new Topology('job');
  const watermarks = Watermarks.boundedOutOfOrderness(bound).withTimestampAssigner((row) => row.time);
  app
    .source(leftTopic, { watermarks })
    .keyBy(byKey, { alreadyPartitioned: true })
    .window(Windows.tumbling(3))
    .trigger(trigger)
    .aggregate('windows', gatherIds, (ids, { key, window }) => [window.end, key, ids])
    .to(outTopic);
  const job = new Lockstep(app, 1);
  job.stepsPerTurn = stepsPerTurn;
  for (const [id, [key, time]] of records.entries()) job.add(leftTopic, { id, key, time }, { key });
  await job.start();
  while (await job.round()) if (restarts && job.status().counters.recordsIn < records.length) await job.start();
  await job.finish();
  const rows = job.read(outTopic);
  const { stateEntries, timers } = job.status().tasks[0].operators[0];
  return { ends: rows.map(([end]) => end), rows: rows.map(String).sort(), left: [stateEntries, timers] };
}

const general = { trigger: { ...Triggers.eventTime() }, stepsPerTurn: Infinity, restarts: false };

test('tumbling windows give the same rows, in order of time, wherever commits and restarts fall in a backlog', async () => {
  const anyRecord = fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.oneof(fc.nat(12), fc.nat(900)));
  await fc.assert(
    fc.asyncProperty(
      fc.array(anyRecord, { minLength: 150, maxLength: 250 }),
      fc.constantFrom(0, 40, 1000),
      fc.constantFrom(7, 60, Infinity),
      fc.boolean(),
      async (records, bound, stepsPerTurn, restarts) =>
        expect(await rowsOf(records, { trigger: Triggers.eventTime(), bound, stepsPerTurn, restarts })).toEqual(
          await rowsOf(records, { ...general, bound }),
        ),
    ),
    { seed: 5, numRuns: 25 },
  );
});

test('a commit and a restart in the middle of one window’s results lose and repeat none', async () => {
  const records = [...Array.from({ length: 3000 }, (_, key) => [`k${key}`, 1]), ['next', 10], ['last', 11]];
  const { rows, left } = await rowsOf(records, {
    trigger: Triggers.eventTime(),
    bound: 0,
    stepsPerTurn: 3001,
    restarts: true,
  });
  expect([rows.length, new Set(rows).size, left]).toEqual([3002, 3002, [0, 0]]);
});

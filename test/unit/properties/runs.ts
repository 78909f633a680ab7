import fc from 'fast-check';
import { type Stream, Topology, Watermarks, json, topic } from 'tidemark';
import { RecordCursor } from '../../../src/base/log/record-cursor';
import { ChangelogReader } from '../../../src/engine/state/changelog/changelog-reader';
import { Lockstep } from '../../support/runs/lockstep';
import { taskForKey } from '../engine/task/time/support';

export interface Event {
  id: number;
  key: string;
  ts: number;
  side: number;
}

const BOUND = 6;
const topics = ['left', 'right'].map((name) => topic(name, { value: json<Event>() }));
const out = topic('out', { value: json() });

/** Events, and all that their results must not depend on. */
export const scenarios = fc.record({
  events: fc.array(
    fc.record({
      key: fc.constantFrom('a', 'b', 'c', 'd'),
      ts: fc.nat(60),
      side: fc.nat(1),
      delay: fc.nat(BOUND),
      partition: fc.nat(11),
      then: fc.constantFrom('', '', '', 'flush', 'flush', 'round', 'round', 'settle', 'restart'),
    }),
    { minLength: 5, maxLength: 40, size: 'max' },
  ),
  partitions: fc.integer({ min: 1, max: 4 }),
  parallelism: fc.integer({ min: 1, max: 3 }),
  alreadyPartitioned: fc.boolean(),
  /** If not, far later records with no key close every window, as on a broker, where input never ends. */
  inputEnds: fc.boolean(),
  batchesPerFetch: fc.constantFrom(1, 2, Infinity),
  stepsPerTurn: fc.constantFrom(1, 3, Infinity),
  /** Which partition is written to next, and which fetches and tasks are held back in a round. */
  choices: fc.infiniteStream(fc.nat(11)),
});

type Scenario = typeof scenarios extends fc.Arbitrary<infer Drawn> ? Drawn : never;

export const eventsOf = ({ events }: Scenario): Event[] =>
  events.map(({ key, ts, side }, id) => ({ id, key, ts, side }));

/** Each partition's events are out of order within the bound, and partitions drift apart freely. */
function arrivals({ events, partitions, alreadyPartitioned, choices }: Scenario) {
  const lanes = new Map();
  const sorted = events.map((event, id) => ({ ...event, id })).sort((a, b) => a.ts + a.delay - b.ts - b.delay);
  const placeOf = (event) => (alreadyPartitioned ? taskForKey(event.key, partitions) : event.partition % partitions);
  for (const event of sorted) {
    const lane = `${event.side} ${placeOf(event)}`;
    lanes.set(lane, [...(lanes.get(lane) ?? []), { ...event, partition: placeOf(event) }]);
  }
  return sorted.map(() => {
    const open = [...lanes.values()].filter(({ length }) => length > 0);
    return open[choices.next().value % open.length].shift();
  });
}

/** Runs the job that `build` makes of two keyed streams, or their union. Checks that nothing is late or left over. */
export async function run(scenario: Scenario, build: (streams: { left; right; both }) => Stream<unknown>) {
  const { partitions, parallelism, alreadyPartitioned, batchesPerFetch, stepsPerTurn, choices } = scenario;
  const app = new Topology('job', { parallelism });
  const watermarks = Watermarks.boundedOutOfOrderness<Event>(BOUND).withTimestampAssigner(({ ts }) => ts);
  const [left, right] = topics.map((from) => app.source(from, { watermarks }).filter(({ key }) => key));
  const keyed = (stream) => stream.keyBy(({ key }) => key, { alreadyPartitioned });
  build({ left: keyed(left), right: keyed(right), both: keyed(left.union(right)) }).to(out);

  const rig = Object.assign(new Lockstep(app, partitions), { batchesPerFetch, stepsPerTurn });
  await rig.start();
  for (const { id, key, ts, side, partition, then } of arrivals(scenario)) {
    rig.add(topics[side], { id, key, ts, side }, { key, partition });
    rig.isFetchHeld = rig.isFrozen = () => then === 'round' && choices.next().value % 3 === 0;
    if (then === 'flush') rig.flush();
    else if (then === 'round') await rig.round();
    else if (then === 'settle') await rig.settle();
    else if (then === 'restart') await (await rig.start()).round();
  }
  rig.isFetchHeld = rig.isFrozen = () => false;

  if (scenario.inputEnds) await rig.finish();
  else {
    for (const to of topics)
      for (let partition = 0; partition < partitions; partition++) rig.add(to, { ts: 10_000 }, { partition });
    await rig.settle();
  }
  expect(rig.status().counters.late).toBe(0);
  expectNothingLeft(rig);
  return rig.read(out);
}

function expectNothingLeft(rig: Lockstep): void {
  for (const { operators } of rig.status().tasks)
    for (const operator of operators) expect(operator).toMatchObject({ stateEntries: 0, timers: 0 });
  const { cluster } = rig.local;
  for (const { scope } of rig.run.tasks) {
    const place = { topic: scope.job.changelogOf(scope.stage), partition: scope.partition };
    cluster.compact(place.topic);
    const reader = new ChangelogReader();
    let living = 0;
    for (const cursor = new RecordCursor(cluster.read({ ...place, offset: 0 }).batches, 0); cursor.next();) {
      reader.add(cursor.key(), cursor.value());
      if (cursor.value() !== null) living++;
    }
    expect([living, reader.tables().map(({ name }) => name)]).toEqual([1, ['checkpoint']]);
  }
}

/** Compares rows whatever their order. */
export function expectRows(actual: unknown[], expected: unknown[]): void {
  const sorted = (rows: unknown[]) => rows.map((row) => JSON.stringify(row)).sort();
  expect(sorted(actual)).toEqual(sorted(expected));
}

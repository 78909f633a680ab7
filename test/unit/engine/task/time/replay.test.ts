import { SourceThrottle } from '../../../../../src/engine/task/inputs/source-throttle';
import { planJob } from '../../../../../src/engine/plan/planner';
import { Lockstep } from '../../../../support/runs/lockstep';
import { ROUTES, byKey, counted, events, inOrder, job, keyIn, others, out, range } from './support';

const atSource = (app, from) => app.source(from, { watermarks: inOrder });
const inMidStream = (app, from) => app.source(from).assignTimestampsAndWatermarks(`stamp-${from.name}`, inOrder);

describe.each(ROUTES)('a replay %s', (_, route) => {
  test.each([
    ['the left topic is larger', events, atSource],
    ['the right topic is larger', others, atSource],
    ['timestamps are assigned in mid-stream', others, inMidStream],
  ])("holds only the join's span in state when %s", async (_name, larger, source) => {
    const app = job((app) =>
      source(app, events)
        .keyBy(byKey, route)
        .intervalJoin(source(app, others).keyBy(byKey, route))
        .between('-10s', 0)
        .apply('join', () => 1),
    );
    const rig = new Lockstep(app, 2);
    const keys = [keyIn(0, 2), keyIn(1, 2)];
    for (const to of [events, others]) {
      const step = to === larger ? 100 : 300;
      for (const [index, ts] of range(600_000 / step)
        .map((count) => count * step)
        .entries()) {
        for (const key of keys) rig.add(to, { key, ts }, { key });
        if (index % 100 === 99) rig.flush();
      }
    }
    rig.batchesPerFetch = 1;
    await rig.start();
    let most = 0;
    while (await rig.round())
      for (const { operators } of rig.status().tasks)
        most = Math.max(most, operators.find(({ name }) => name === 'join')?.stateEntries ?? 0);
    // The span has up to 200 records, and a fetch as many. To read both topics at one pace would hold over 1,300.
    expect(most).toBeGreaterThan(0);
    expect(most).toBeLessThan(700);
    expect(rig.status().counters).toMatchObject({ late: 0, recordsIn: 16_000 });
  });
});

test('inputs with no event time take turns', async () => {
  const rig = await new Lockstep(
    job((app) => app.source(events).union(app.source(others))),
    1,
  ).start();
  for (const to of [events, others]) for (let count = 0; count < 3; count++) rig.add(to, to.name[0]);
  await rig.settle();
  expect(rig.read(out).join('')).toMatch(/^(eoeoeo|oeoeoe)$/);
});

test('an input that is caught up is not waited for, though it is furthest behind', async () => {
  const rig = await new Lockstep(
    job((app) => atSource(app, events).union(atSource(app, others))),
    1,
  ).start();
  rig.add(events, { ts: 5 });
  rig.add(events, { ts: 6 });
  await rig.settle();
  expect(rig.read(out)).toHaveLength(2);
});

describe('a source task that feeds a shuffle', () => {
  const MiB = 1 << 20;
  const pacerOf = (app, tasks = 16) =>
    new SourceThrottle({ stage: planJob(app.graph, () => tasks).stages[0], partition: 0 });
  const behindAt = (watermark: number) => ({ slowest: () => watermark }) as never;
  const shuffling = job((app) => counted(atSource(app, events)));

  test('may lead a backlogged task by a bounded number of bytes, which is freed as that one catches up', () => {
    const throttle = pacerOf(shuffling);
    expect(throttle.pauseAt(behindAt(100), 100, MiB)).toBe(Infinity);
    expect(throttle.pauseAt(behindAt(100), 200, 2 * MiB)).toBe(3 * MiB);
    expect(throttle.pauseAt(behindAt(100), 300, 3 * MiB)).toBe(3 * MiB);
    expect(throttle.pauseAt(behindAt(200), 300, 3 * MiB)).toBe(4 * MiB);
    expect(throttle.pauseAt(behindAt(Infinity), 300, 3 * MiB)).toBe(Infinity);
  });

  test('stops well short of its end while another has a backlog that it is not reading', async () => {
    const rig = await new Lockstep(shuffling, 16).start();
    const padding = 'x'.repeat(50_000);
    rig.isFetchHeld = ({ spec }) => spec.topic === 'events' && spec.partition === 1;
    for (const ts of range(200)) {
      rig.add(events, { key: 'a', ts, padding }, { partition: 0 });
      rig.flush();
    }
    await rig.settle();
    expect(rig.status().counters.recordsIn).toBeLessThan(70);
    rig.isFetchHeld = () => false;
    await rig.settle();
    expect(rig.status().counters.recordsIn).toBe(200);
  });

  test('is the only kind that is paced', () => {
    const throttle = pacerOf(job((app) => atSource(app, events)));
    expect(throttle.pauseAt(behindAt(0), 100, 100 * MiB)).toBe(Infinity);
  });
});

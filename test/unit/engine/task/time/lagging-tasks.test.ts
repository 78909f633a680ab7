import { json, topic } from 'tidemark';
import { BatchWriter } from '../../../../../src/base/log/batch-writer';
import { Lockstep } from '../../../../support/runs/lockstep';
import { byKey, countJob, counted, events, idling, inOrder, job, keyIn, others, out, range, write } from './support';

const reads = (topic: string) => (task) => task.inputs.some(({ spec }) => spec.topic === topic);

describe('a task that lags behind the others', () => {
  test('does not take the time of another shuffle partition while its own records are on their way', async () => {
    const rig = await new Lockstep(countJob(idling)).start();
    const keys = range(12).map((number) => `key-${number}`);
    write(rig, 'first', [0], { partition: 0 });
    await rig.settle();
    await rig.advanceClock(2000);
    expect(rig.status().tasks.every(({ idle }) => idle)).toBe(true);

    // What it last saw of the source's ends is a moment old, as on a worker, which asks once a second.
    const [slow] = rig.run.tasks.filter(reads('job-shuffle-count'));
    const [input] = slow.inputs;
    input.tick = () => {};
    rig.isFetchHeld = (each) => each === input;
    for (const key of keys) write(rig, key, [1], { partition: 0 });
    write(rig, 'last', [100], { partition: 0 });
    await rig.settle();
    rig.isFetchHeld = () => false;
    await rig.settle();
    expect(rig.status().counters.late).toBe(0);
    expect(rig.read(out)).toHaveLength(keys.length + 1);
  });

  test('holds time back behind a shuffle for as long as its worker is dead, whatever the idleness', async () => {
    const rig = await new Lockstep(countJob(idling), 2).start();
    write(rig, 'a', [1], { partition: 1 });
    await rig.settle();
    rig.isFrozen = (task) => reads('events')(task) && task.scope.partition === 1;
    write(rig, 'a', [2], { partition: 1 });
    write(rig, 'a', [100], { partition: 0 });
    await rig.settle();
    await rig.advanceClock(3_600_000);
    expect(rig.read(out)).toEqual([]);
    rig.isFrozen = () => false;
    await rig.settle();
    await rig.advanceClock(2000);
    expect(rig.read(out)).toEqual([{ key: 'a', start: 0, count: 2 }]);
  });

  test('is not idle while a transaction is open on its partition', async () => {
    const rig = await new Lockstep(countJob(idling), 2).start();
    const batch = new BatchWriter(1000);
    const value = Buffer.from(JSON.stringify({ key: 'a', ts: 1000 }));
    batch.add(0, null, 0, value, value.length);
    const producer = await rig.local.cluster.connect().fence('producer');
    await producer.write([{ topic: 'events', partition: 1, batches: batch.take() }]);
    write(rig, 'a', [100], { partition: 0 });
    await rig.settle();
    await rig.advanceClock(10_000);
    await producer.commit();
    await rig.settle();
    await rig.advanceClock(2000);
    expect(rig.read(out)).toEqual([{ key: 'a', start: 0, count: 1 }]);
  });
});

describe('a topic that was idle when the job stopped, and has a backlog when it starts', () => {
  const unstamped = (app) => app.source(events).rebalance('spread');
  test.each([
    ['one shuffle', (app) => app.source(events, { watermarks: idling })],
    ['two shuffles', (app) => app.source(events, { watermarks: idling }).rebalance('spread')],
    ['an assigner between two shuffles', (app) => unstamped(app).assignTimestampsAndWatermarks('stamp', idling)],
  ])("makes nothing late when the other topic's tasks start first: %s", async (_, quiet) => {
    const app = job((app) =>
      quiet(app)
        .keyBy(byKey)
        .intervalJoin(app.source(others, { watermarks: inOrder }).keyBy(byKey))
        .between(0, 0)
        .apply('join', (left) => left.ts / 1000),
    );
    const rig = await new Lockstep(app, 1).start();
    write(rig, 'a', [0]);
    write(rig, 'a', [0, 5], { to: others });
    await rig.settle();
    await rig.advanceClock(2000);
    expect(rig.status().tasks.at(-1).watermark).toBe(4999);

    const minutes = range(60, 1).map((minute) => minute * 60);
    write(rig, 'a', minutes);
    write(rig, 'a', minutes, { to: others });
    rig.isFrozen = reads('events');
    await rig.start();
    for (let spell = 0; spell < 3; spell++) await rig.advanceClock(2000);
    rig.isFrozen = () => false;
    await rig.settle();
    expect(rig.status().counters.late).toBe(0);
    expect(rig.read(out)).toEqual([0, ...minutes]);
  });
});

test("a busy topic without watermarks does not keep its task's other topic from being idle behind a shuffle", async () => {
  const [log, key] = [topic('log', { value: json() }), keyIn(0, 1)];
  const app = job((app) => {
    const quiet = app.source(events, { watermarks: idling });
    quiet.union(app.source(log)).forEach(() => {});
    return counted(quiet.rebalance('spread').union(app.source(others, { watermarks: inOrder })));
  });
  const rig = await new Lockstep(app, 1).start();
  write(rig, key, [1]);
  await rig.settle();
  await rig.advanceClock(2000);
  rig.isFetchHeld = ({ spec }) => spec.topic === 'log';
  write(rig, key, [0], { to: log });
  write(rig, key, [15], { to: others });
  await rig.settle();
  expect(rig.read(out)).toEqual([{ key, start: 0, count: 1 }]);
});

import { Watermarks } from 'tidemark';
import { Lockstep } from '../../../../support/runs/lockstep';
import { Driver, counted, events, idling, inOrder, job, keyIn, out, write } from './support';

const [a, b] = [keyIn(0), keyIn(1)];
const byHome = (event) => (event.key === a ? 0 : 1);
const assigning = (before, strategy) =>
  job((app) => counted(before(app).assignTimestampsAndWatermarks('stamp', strategy)));
const shuffled = (app) => app.source(events).partitionCustom('place', byHome);

describe.each([
  ['a source with no watermarks', (app) => app.source(events)],
  ['a source whose own watermarks stand still', (app) => app.source(events, { watermarks: Watermarks.monotonous() })],
  ['a shuffle', shuffled],
])('assignTimestampsAndWatermarks after %s', (_, before) => {
  test('makes a watermark for each task, which a restart keeps, and passes the end of input on', async () => {
    const driver = new Driver(assigning(before, inOrder), { partitions: 2 });
    await driver.at(a, [1, 2, 12], { partition: 0 });
    expect(driver.rows()).toEqual([]);
    await driver.at(b, [11], { partition: 1 });
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 2 }]);
    await driver.restart();
    await driver.at(a, [3], { partition: 0 });
    await driver.finish();
    expect([driver.rows().map(({ start }) => start), driver.late]).toEqual([[10, 10], 1]);
  });

  test('lets time pass a task that is silent', async () => {
    const driver = new Driver(assigning(before, idling));
    await driver.at(a, [1]);
    await driver.advanceClock('1s');
    await driver.at(b, [15]);
    expect(driver.rows()).toEqual([]);
    await driver.advanceClock('1s');
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 1 }]);
  });

  test('runs on with the wall clock, with advance', async () => {
    const driver = new Driver(assigning(before, inOrder.withIdleness('2s', { advance: true })));
    await driver.at(a, [1, 2]);
    await driver.advanceClock(7999);
    expect(driver.rows()).toEqual([]);
    await driver.advanceClock(1);
    expect(driver.rows()).toEqual([{ key: a, start: 0, count: 2 }]);
  });
});

test('an assigner behind a shuffle is not idle while a source partition has records that no task is reading', async () => {
  const rig = await new Lockstep(assigning(shuffled, idling), 2).start();
  await rig.settle();
  rig.isFrozen = ({ scope, inputs }) => inputs[0].spec.topic === 'events' && scope.partition === 0;
  write(rig, a, [1], { partition: 0 });
  write(rig, b, [100], { partition: 1 });
  for (let spell = 0; spell < 3; spell++) await rig.advanceClock(2000);
  rig.isFrozen = () => false;
  await rig.settle();
  await rig.advanceClock(2000);
  expect(rig.read(out)).toEqual([{ key: a, start: 0, count: 1 }]);
});

test("but it is idle beside a source that is busy with other tasks' records, and always a little behind", async () => {
  const rig = await new Lockstep(assigning(shuffled, idling), 2).start();
  write(rig, a, [1], { partition: 0 });
  await rig.settle();
  const isSource = ({ inputs }) => inputs[0].spec.topic === 'events';
  for (let second = 11; second < 16; second++) {
    write(rig, b, [second], { partition: 1 });
    rig.isFrozen = isSource;
    await rig.advanceClock(1000);
    rig.isFrozen = (task) => !isSource(task);
    await rig.settle();
  }
  expect(rig.read(out)).toEqual([{ key: a, start: 0, count: 1 }]);
});

test('a bad timestamp in mid-stream names the operator and the record', async () => {
  const driver = new Driver(assigning((app) => app.source(events), inOrder));
  await expect(driver.send(events, { key: a }, { partition: 2 })).rejects.toThrow(
    /Operator 'stamp' failed at topic 'events' partition 2 offset 0: The timestamp is undefined/,
  );
});

test('alignment in mid-stream is refused', () => {
  expect(() => assigning(shuffled, inOrder.withAlignment('1s'))).toThrow(/Set it on the source/);
});

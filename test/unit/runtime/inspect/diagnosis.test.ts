import { Watermarks } from 'tidemark';
import { diagnose } from '../../../../src/runtime/inspect/diagnosis';
import { Lockstep } from '../../../support/runs/lockstep';
import {
  Driver,
  countJob,
  counted,
  events,
  idling,
  inOrder,
  job,
  stamped,
  write,
} from '../../engine/task/time/support';

const NOON = Date.UTC(2030, 0, 1, 12) / 1000;
const diagnosisOf = (driver) => driver.status().diagnosis;
const findingsOf = (rig) => diagnose(rig.run.context.progress.overview()).map(({ code, level }) => `${code} ${level}`);

describe('where event time stands', () => {
  test('names the empty partitions that keep a window from firing, and the way out', async () => {
    const driver = new Driver(countJob(inOrder));
    await driver.at('a', [1, 2, 12], { partition: 1 });
    await driver.advanceClock('1h');
    expect(driver.rows()).toEqual([]);
    const { timeHeldBy, diagnosis } = driver.status();
    expect(timeHeldBy).toEqual([0, 2].map((partition) => ({ topic: 'events', partition, watermark: -Infinity })));
    expect(diagnosis).toMatch(/events partitions 0 and 2, which are empty\..*set withIdleness/);
    expect(findingsOf(driver)).toEqual(['time-held warning']);
  });

  test('warns of a quiet partition only once it trails the others by much', async () => {
    const driver = new Driver(countJob(inOrder), { partitions: 2 });
    await driver.at('a', [NOON + 5], { partition: 1 });
    await driver.at('a', [NOON + 6], { partition: 0 });
    expect(findingsOf(driver)).toEqual(['time-held info']);
    await driver.at('a', [NOON + 40, NOON + 90], { partition: 0 });
    expect(findingsOf(driver)).toEqual(['time-held warning']);
    expect(diagnosisOf(driver)).toMatch(/at 2030-01-01T12:00:04.999Z by events partition 1, which has no newer record/);
  });

  test('tells a partition that is behind from one that is quiet', async () => {
    const rig = await new Lockstep(countJob(inOrder), 1).start();
    write(rig, 'a', [1, 2, 3]);
    rig.stepsPerTurn = 1;
    await rig.round();
    await rig.run.context.progress.catchUp();
    expect(diagnosisOf(rig)).toMatch(/by events partition 0, which is 2 offsets behind\.$/);
    await rig.settle();
    expect(diagnosisOf(rig)).toMatch(/no newer record\. It moves on with a newer record.*advance: true/);
  });

  test('does not ask for idleness that is already set', async () => {
    const driver = new Driver(countJob(idling));
    await driver.at('a', [1], { partition: 1 });
    expect(diagnosisOf(driver)).toMatch(/which are empty\. After 2s with no record, time passes it by\.$/);
  });

  test('does not ask for idleness before any record has come', async () => {
    const driver = new Driver(countJob(inOrder), { partitions: 2 });
    await driver.advanceClock(0);
    expect(diagnosisOf(driver)).toMatch(/^Event time has not begun: .*which are empty\. It begins with the first/);
    expect(diagnosisOf(driver)).not.toMatch(/withIdleness/);
  });

  test('does not call a partition empty whose records were all bad', async () => {
    const watermarks = inOrder.withTimestampAssigner(() => NaN);
    const app = job((app) => counted(app.source(events, { watermarks, onError: 'skip' })));
    const driver = new Driver(app, { partitions: 1 });
    await driver.at('a', [1]);
    expect(diagnosisOf(driver)).toMatch(/partition 0, which has given the job no record yet\..*skipped 1 bad/);
  });

  test('names only the first few of many partitions', async () => {
    const driver = new Driver(countJob(inOrder), { partitions: 12 });
    await driver.advanceClock(0);
    expect(diagnosisOf(driver)).toMatch(/partitions 0, 1, 2, 3, 4, 5, 6, 7 and 4 more/);
    expect(driver.status().timeHeldBy).toHaveLength(12);
  });

  test('says when the job has not started, has no event time, or has ended', async () => {
    const [timed, untimed] = [new Driver(countJob(inOrder)), new Driver(job((app) => app.source(events)))];
    expect(diagnosisOf(timed)).toBe('The job has not started.');
    await Promise.all([timed.finish(), untimed.advanceClock(0)]);
    expect(diagnosisOf(timed)).toBe('The input has ended.');
    expect(diagnosisOf(untimed)).toBe('No source has watermarks.');
  });

  test('names a task that has never run, and blames no partition', async () => {
    const rig = await new Lockstep(countJob(inOrder), 2).start();
    rig.isFrozen = ({ scope }) => scope.partition === 1 && scope.stage.sources.length > 0;
    await rig.settle();
    expect(rig.status()).toMatchObject({
      timeHeldBy: [],
      diagnosis: expect.stringMatching(/^Task 1\/1 has not started/),
    });
  });

  test('says when a later stage is far behind the sources', async () => {
    const rig = await new Lockstep(countJob(inOrder), 1).start();
    write(rig, 'a', [1]);
    await rig.settle();
    rig.isFrozen = ({ scope }) => scope.stage.operators.length > 0;
    write(rig, 'a', [2, 3, 50, 100, 150]);
    await rig.settle();
    [rig.isFrozen, rig.stepsPerTurn] = [() => false, 1];
    await rig.round();
    await rig.run.context.progress.catchUp();
    expect(diagnosisOf(rig)).toMatch(
      /For operator 'count' it is only at .*task 2\/0 is \d+ offsets? behind its shuffle/,
    );
  });

  test('spots a generator that emits nothing', async () => {
    const mute = stamped(Watermarks.forGenerator(() => ({ onEvent() {}, onPeriodicEmit() {} })));
    const driver = new Driver(countJob(mute), { partitions: 1 });
    await driver.at('a', [1]);
    expect(diagnosisOf(driver)).toMatch(/generator has emitted nothing/);
  });
});

describe('a mid-stream assigner', () => {
  const assigned = (strategy, options = {}) =>
    job((app) =>
      counted(
        app
          .source(events, options)
          .filter(({ key }) => key !== 'noise')
          .assignTimestampsAndWatermarks('stamp', strategy),
      ),
    );

  test.each([
    ['a plain source', {}],
    ['a source with watermarks of its own', { watermarks: idling }],
  ])('that gets no records is named, after %s', async (_, options) => {
    const driver = new Driver(assigned(inOrder, options), { partitions: 2 });
    await driver.at('a', [1, 12], { partition: 0 });
    await driver.at('noise', [1, 12], { partition: 1 });
    await driver.restart();
    expect(driver.rows()).toEqual([]);
    expect(diagnosisOf(driver)).toMatch(/by assigner 'stamp' in task 1\/1, which has had no records\..*withIdleness/);
  });

  test('that gets none in any task points to the steps before it', async () => {
    const driver = new Driver(assigned(inOrder), { partitions: 2 });
    await driver.at('noise', [1, 12], { partition: 1 });
    expect(diagnosisOf(driver)).toMatch(/has read 2 records, but none has reached it in any task\. Check the steps/);
    expect(findingsOf(driver)).toEqual(['time-held warning']);
  });

  test('is not blamed once it is idle', async () => {
    const driver = new Driver(assigned(idling), { partitions: 2 });
    await driver.advanceClock('3s');
    await driver.at('a', [1, 12], { partition: 0 });
    expect(diagnosisOf(driver)).toMatch(/in task 1\/0, which has had no newer record/);
  });

  test('is checked for seconds too', async () => {
    const driver = new Driver(assigned(inOrder), { partitions: 1 });
    await driver.at('a', [NOON / 1000]);
    expect(diagnosisOf(driver)).toMatch(/timestamps of assigner 'stamp' look like seconds/);
  });
});

describe('what looks wrong with the records', () => {
  async function after(seconds) {
    const driver = new Driver(countJob(inOrder), { partitions: 1 });
    await driver.at('a', seconds);
    await driver.restart();
    return driver;
  }

  test.each([
    [NOON / 1000, /look like seconds: 1893499200 is 1970-01-22.* and 2030-01-01T12:00:00.000Z in seconds\. Multiply/],
    [NOON * 1000, /look like microseconds.*Divide/],
  ])('timestamps in another unit: %d', async (seconds, message) => {
    const driver = await after([seconds]);
    await driver.finish();
    expect(diagnosisOf(driver)).toMatch(message);
  });

  test.each([
    ['in the middle', [NOON, NOON + 1, NOON + 86_400, NOON + 2, NOON + 3], 2],
    ['as the first', [NOON + 86_400, NOON + 2, NOON + 3], 0],
  ])('a far-future record %s is named, also after a restart', async (_, seconds, offset) => {
    const diagnosis = diagnosisOf(await after(seconds));
    expect(diagnosis).toContain(`events partition 0 offset ${offset} is stamped 2030-01-02T12:00:00.000Z, far ahead`);
    expect(diagnosis).toMatch(/past 2 later records.*withMaxFutureSkew.* 2 records came too late for 'count'\.$/);
  });

  test.each([
    ['small times, as in a test', [1, 2, 3], []],
    ['a gap in the traffic', [NOON, NOON + 86_400, NOON + 86_401], []],
    ['a straggler after a gap', [NOON, NOON + 86_400, NOON + 86_401, NOON + 86_402, NOON], ['late-records warning']],
  ])('%s is no false alarm', async (_, seconds, others) => {
    expect(findingsOf(await after(seconds))).toEqual(['time-held info', ...others]);
  });

  test('bad records are counted', async () => {
    const driver = new Driver(
      job((app) => app.source(events, { watermarks: inOrder, onError: { deadLetter: 'bad' } })),
    );
    await driver.send(events, { key: 'no time' });
    expect(diagnosisOf(driver)).toMatch(/1 bad record went to a dead-letter topic/);
  });
});

test('each node’s flow counts its records, and a task’s report has its state as committed', async () => {
  const driver = new Driver(countJob(inOrder), { partitions: 1 });
  await driver.at('a', [1, 2, 12]);
  const { tasks, operators } = driver.run.context.progress.overview();
  expect(tasks.map(({ flow }) => flow)).toEqual([{ 'source:events': 3 }, { 'operator:count': 3, 'sink:out': 1 }]);
  expect(operators).toEqual(driver.status().tasks[1].operators);
  expect(operators[0].stateBytes).toBeGreaterThan(0);
});

// An idle stage lets time pass it by downstream, but not while one of its operators still owes a row.
import { Topology, Watermarks, json, topic } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { silentLogger } from '../../../../support/logger';

const [quiet, versions, busy, out] = ['quiet', 'versions', 'busy', 'out'].map((name) => topic(name, { value: json() }));
const byKey = ({ key }) => key;
const count = { createAccumulator: () => 0, add: (_, n) => n + 1, getResult: (n) => n };
const timed = (bound) => Watermarks.boundedOutOfOrderness(bound).withTimestampAssigner(({ time }) => time);

const afterTenSeconds = {
  processElement: (_row, ctx) => ctx.timers.registerProcessingTimeTimer(ctx.currentProcessingTime + 10_000),
  onTimer: (_time, ctx) => ctx.emit({ key: ctx.key }),
};

test.each([
  ['over', true, (rows) => rows.over({ rows: 1 }).aggregate('owing', count, (row) => row)],
  [
    'a temporal join',
    true,
    (rows, others) =>
      rows
        .temporalJoin(others)
        .leftOuter()
        .apply('owing', (row) => row),
  ],
  ['a processing-time timer', false, (rows) => rows.process('owing', afterTenSeconds)],
])('the row of %s is not late for a join with a busy stream', async (_what, advance, build) => {
  const app = new Topology('job');
  const sleepy = (source) =>
    app.source(source, { watermarks: timed('10s').withIdleness('2s', { advance }) }).keyBy(byKey);
  build(sleepy(quiet), sleepy(versions))
    .keyBy(byKey)
    .intervalJoin(app.source(busy, { watermarks: timed(0) }).keyBy(byKey))
    .between('-1m', '1m')
    .apply('join', (_row, { time }) => time)
    .to(out);
  const driver = new TestDriver(app, { partitions: 1, logger: silentLogger });
  await driver.send(quiet, { key: 'a', time: 100_000 });
  await driver.send(busy, { key: 'a', time: 100_000 });
  for (let second = 1; second <= 20; second++) {
    await driver.advanceClock('1s');
    await driver.send(busy, { key: 'other', time: 100_000 + second * 30_000 });
  }
  expect([driver.read(out).map(({ value }) => value), driver.status().counters.late]).toEqual([[100_000], 0]);
  // Once nothing is owed, the busy stream moves the join's time again.
  const join = driver
    .status()
    .tasks.flatMap(({ operators }) => operators)
    .find(({ name }) => name === 'join');
  expect(join.watermark).toBe(699_999);
});

test('a timer that only ever sets another holds time back for a minute, and no longer', async () => {
  const poll = (_, ctx) => ctx.timers.registerProcessingTimeTimer(ctx.currentProcessingTime + 10_000);
  const app = new Topology('job');
  app
    .source(quiet, { watermarks: timed(0).withIdleness('2s') })
    .keyBy(byKey)
    .process('polls', { processElement: poll, onTimer: poll })
    .keyBy(byKey)
    .intervalJoin(app.source(busy, { watermarks: timed(0) }).keyBy(byKey))
    .between(0, 0)
    .apply('join', () => 0)
    .to(out);
  const driver = new TestDriver(app, { partitions: 1, logger: silentLogger });
  await driver.send(quiet, { key: 'a', time: 100 });
  async function joinTimeAfter(duration, time) {
    await driver.advanceClock(duration);
    await driver.send(busy, { key: 'b', time });
    return driver
      .status()
      .tasks.flatMap(({ operators }) => operators)
      .find(({ name }) => name === 'join').watermark;
  }
  expect([await joinTimeAfter('50s', 1000), await joinTimeAfter('20s', 2000)]).toEqual([99, 1999]);
});

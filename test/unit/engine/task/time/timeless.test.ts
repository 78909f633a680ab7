import { Evictors, Triggers, Watermarks, Windows, outputTag } from 'tidemark';
import { byKey, gatherIds, startJob } from '../../../../support/runs/operator-harness';

const ADVICE = /rows of 'pairs', a global or count window, have no event time.*assignTimestampsAndWatermarks/;
const last = (_, row) => row;
const pairs = (rows) => rows.keyBy(byKey).countWindow(2).reduce('pairs', last);
const passOn = (rows) => rows.process('pass', (row, ctx) => ctx.emit(row));
const over = (rows) => rows.keyBy(byKey).over({ rows: 1 }).aggregate('next', gatherIds, last);
const interval = (a, b) => a.keyBy(byKey).intervalJoin(b.keyBy(byKey)).between(0, 5).apply('next', last);
const temporal = (a, b) => a.keyBy(byKey).temporalJoin(b.keyBy(byKey)).apply('next', last);
const global = (rows) => rows.keyBy(byKey).window(Windows.global());

async function rowsOf(build) {
  const job = startJob(build);
  await job.left('a@1 a@2 a@3 a@4');
  await job.finish();
  return job.rows();
}

describe.each([
  ['over', over],
  ['the left of an interval join', interval],
  ['the right of an interval join', (rows, other) => interval(other, rows)],
  ['the left of a temporal join', temporal],
  ['the right of a temporal join', (rows, other) => temporal(other, rows)],
  ['a tumbling window', (rows) => rows.windowAll(Windows.tumbling(10)).count('next')],
  ['a session', (rows) => rows.keyBy(byKey).window(Windows.session(10)).count('next')],
  ['a trigger in event time', (rows) => global(rows).trigger(Triggers.continuousEventTime(5)).count('next')],
  ['an evictor by time', (rows) => global(rows).trigger(Triggers.count(1)).evictor(Evictors.time(5)).count('next')],
  ['reassignTimestamps', (rows) => rows.reassignTimestamps('next', (row) => row.time)],
])("%s, on a count window's rows", (_, next) => {
  test('is refused as it is built', () => {
    const mapped = (rows) => pairs(rows).map((row) => row);
    expect(() => startJob((rows, other) => next(mapped(rows), other))).toThrow(ADVICE);
  });

  test('fails at the first of them behind another operator', async () => {
    const job = startJob((rows, other) => next(passOn(pairs(rows)), other));
    await job.left('a@1');
    await expect(job.left('a@2')).rejects.toThrow(new RegExp(`Operator 'next'.*${ADVICE.source}`));
  });

  test('takes them once they have new timestamps', async () => {
    const watermarks = Watermarks.monotonous().withTimestampAssigner((row) => row.time);
    const timed = (rows) => pairs(rows).assignTimestampsAndWatermarks('timed', watermarks);
    await expect(rowsOf((rows, other) => next(timed(rows), other))).resolves.toBeInstanceOf(Array);
  });
});

test('a union fails only at a row of the window', async () => {
  const job = startJob((rows, other) => over(pairs(rows).union(other)));
  await job.right('a@1 a@2');
  await expect(job.left('a@3 a@4')).rejects.toThrow(ADVICE);
});

test('new watermarks with no new timestamps do not help', async () => {
  const marked = (rows) => pairs(rows).assignTimestampsAndWatermarks('marked', Watermarks.monotonous());
  await expect(rowsOf((rows) => over(marked(rows)))).rejects.toThrow(ADVICE);
});

test("a global window's late output is not refused", async () => {
  const late = outputTag('late');
  const counted = (rows) => rows.keyBy(byKey).countWindow(2).sideOutputLateData(late).reduce('pairs', last);
  expect(await rowsOf((rows) => over(counted(rows).sideOutput(late)))).toEqual([]);
});

describe('an event-time timer', () => {
  const timers = (rows, timeOf) =>
    rows.keyBy(byKey).process('timers', {
      processElement: (row, ctx) => ctx.timers.registerEventTimeTimer(timeOf(ctx, row)),
      onTimer: (time, ctx) => ctx.emit({ key: 'a', id: `at ${time}` }),
    });

  test.each([(ctx) => ctx.timestamp + 5, ({ timestamp }) => timestamp - (timestamp % 5)])(
    'cannot be set from such a timestamp (%#)',
    (timeOf) => expect(rowsOf((rows) => timers(pairs(rows), timeOf))).rejects.toThrow(ADVICE),
  );

  test('can be set from a field, and its rows have a time', async () => {
    expect(await rowsOf((rows) => over(timers(pairs(rows), (_, row) => row.time)))).toEqual(['at 2', 'at 2 at 4']);
  });

  test('can be set for the end of input', async () => {
    expect(await rowsOf((rows) => timers(pairs(rows), () => Infinity))).toEqual([{ key: 'a', id: 'at Infinity' }]);
    expect(await rowsOf((rows) => over(timers(rows, () => Infinity)))).toEqual(['at Infinity']);
  });
});

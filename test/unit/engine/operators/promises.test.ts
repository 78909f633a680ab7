import { Evictors, Triggers, Windows } from 'tidemark';
import { byKey, gatherIds, outTopic, startJob } from '../../../support/runs/operator-harness';

const tumbling = (rows) => rows.keyBy(byKey).window(Windows.tumbling(10));
const trigger = (methods) => ({ ...Triggers.eventTime(), ...methods });
const windowJoin = (start) => start.where(byKey).equalTo(byKey).window(Windows.tumbling(10));
const timer = (_row, ctx) => ctx.timers.registerEventTimeTimer(5);

const PLACES = {
  map: (rows, fn) => rows.map(fn),
  filter: (rows, fn) => rows.filter(fn),
  flatMap: (rows, fn) => rows.flatMap(fn),
  forEach: (rows, fn) => rows.forEach(fn),
  "a sink's key": (rows, fn) => rows.to(outTopic, { key: fn }),
  "a sink's partition": (rows, fn) => rows.to(outTopic, { partition: fn }),
  keyBy: (rows, fn) => rows.keyBy(fn).sum('op', 'time'),
  partitionCustom: (rows, fn) => rows.partitionCustom('op', fn),
  'a rolling reduce': (rows, fn) => rows.keyBy(byKey).reduce('op', fn),
  processElement: (rows, fn) => rows.process('op', fn),
  onTimer: (rows, fn) => rows.keyBy(byKey).process('op', { processElement: timer, onTimer: fn }),
  open: (rows, fn) => rows.process('op', { processElement() {}, open: fn }),
  close: (rows, fn) => rows.process('op', { processElement() {}, close: fn }),
  createAccumulator: (rows, fn) => tumbling(rows).aggregate('op', { ...gatherIds, createAccumulator: fn }),
  add: (rows, fn) => tumbling(rows).aggregate('op', { ...gatherIds, add: fn }),
  getResult: (rows, fn) => tumbling(rows).aggregate('op', { ...gatherIds, getResult: fn }),
  'a window function': (rows, fn) => tumbling(rows).count('op', fn),
  "a window's apply": (rows, fn) => tumbling(rows).apply('op', fn),
  "a window's process": (rows, fn) => tumbling(rows).process('op', fn),
  "a session's gap": (rows, fn) => rows.windowAll(Windows.session(fn)).count('op'),
  'a trigger': (rows, fn) =>
    tumbling(rows)
      .trigger(trigger({ onElement: fn }))
      .count('op'),
  'a trigger inside a time-out': (rows, fn) =>
    tumbling(rows)
      .trigger(Triggers.processingTimeout(trigger({ onEventTime: fn }), 5))
      .count('op'),
  'an evictor': (rows, fn) => tumbling(rows).evictor({ evictBefore: fn }).count('op'),
  'a delta': (rows, fn) => tumbling(rows).evictor(Evictors.delta(1, fn)).count('op'),
  over: (rows, fn) => rows.keyBy(byKey).over({ rows: 1 }).aggregate('op', gatherIds, fn),
  'an interval join': (rows, fn) => rows.keyBy(byKey).intervalJoin(rows.keyBy(byKey)).between(0, 5).apply('op', fn),
  'a regular join': (rows, fn) => rows.keyBy(byKey).regularJoin(rows.keyBy(byKey)).apply('op', fn),
  'a temporal join': (rows, fn) => rows.keyBy(byKey).temporalJoin(rows.keyBy(byKey)).apply('op', fn),
  'a window join': (rows, fn) => windowJoin(rows.join(rows)).process('op', fn),
  'a coGroup': (rows, fn) => windowJoin(rows.coGroup(rows)).apply('op', fn),
};

describe.each(Object.entries(PLACES))('%s', (_place, build) => {
  test('refuses an async function while the job is built', () => {
    expect(() => startJob((rows) => build(rows, async () => 1))).toThrow(/async function.*mapAsync/);
  });

  test('fails the job when a plain function returns a promise', async () => {
    const job = startJob((rows) => build(rows, () => Promise.reject(new Error('unseen'))));
    await expect(job.left('a@1 a@2').then(job.finish)).rejects.toThrow(/returned a promise.*mapAsync/);
  });
});

import { Evictors, Topology, Triggers, Watermarks, Windows, json, outputTag, topic } from 'tidemark';
import { aggregatingState, mapState, reducingState, valueState } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { byKey, gatherIds, leftTopic, rightTopic } from '../../support/runs/operator-harness';

const fn = () => 0;
const minute = Windows.tumbling('1m');
let app, rows, keyed, windowed, untimed;

beforeEach(() => {
  app = new Topology('job');
  rows = app.source(leftTopic, { watermarks: Watermarks.monotonous() });
  keyed = rows.keyBy(byKey);
  windowed = keyed.window(minute);
  untimed = app.source(rightTopic);
});

function refuses(cases) {
  test.each(cases)('%s', (_what, build, reason) => {
    expect(build).toThrow(expect.objectContaining({ name: 'TidemarkError', message: expect.stringMatching(reason) }));
  });
}

describe('impossible windows', () => {
  const session = () => keyed.window(Windows.session('1m'));
  refuses([
    ['a zero size', () => Windows.tumbling(0), /size must be above zero/],
    ['a negative slide', () => Windows.sliding('1m', '-1s'), /slide must be above zero/],
    ['a zero gap', () => Windows.session('0s'), /gap must be above zero/],
    ['a size that is no duration', () => Windows.tumbling('1 minute'), /such as '500ms'.*'1 minute'/],
    ['a step that does not divide the size', () => Windows.cumulate('1m', '7s'), /multiple of the step/],
    ['an offset of a whole window', () => Windows.tumbling('1m', { offset: '1m' }), /offset must be under 60000 ms/],
    ['an unknown time', () => Windows.tumbling('1m', { time: 'wall' }), /'event' or 'processing'/],
    ['a duration for an assigner', () => keyed.window('1m'), /takes an assigner/],
    ['an empty count window', () => keyed.countWindow(0), /size must be a whole number of at least 1/],
    ['a fractional slide', () => rows.countWindowAll(2, 0.5), /slide must be a whole number/],
    ['a negative lateness', () => windowed.allowedLateness(-1), /must not be negative/],
    ['a global window with no trigger', () => keyed.window(Windows.global()).count('n'), /'n' has no trigger/],
    ['a session with no merge', () => session().aggregate('n', { ...gatherIds, merge: undefined }), /'n' has no merge/],
    [
      'a session with a delta trigger',
      () =>
        session()
          .trigger(Triggers.purging(Triggers.delta(1, fn)))
          .count('n'),
      /no onMerge/,
    ],
    ['half an aggregator', () => windowed.aggregate('n', { add: fn }), /createAccumulator of the aggregator/],
    ['half a trigger', () => windowed.trigger({ onElement: fn }), /onEventTime of the trigger/],
    ['a trigger that was not called', () => windowed.trigger(Triggers.eventTime), /trigger must be an object/],
    ['an empty evictor', () => windowed.evictor({}), /evictBefore or an evictAfter/],
    ['a zero count', () => Triggers.count(0), /at least 1/],
    ['a zero interval', () => Triggers.continuousEventTime(0), /above zero/],
    ["a trigger's threshold that is NaN", () => Triggers.delta(NaN, fn), /threshold must be a number/],
    ["an evictor's missing threshold", () => Evictors.delta(fn), /threshold must be a number/],
    ['two frames', () => keyed.over({ rows: 1, range: 1 }), /either { range } or { rows }/],
    ['no frame', () => keyed.over(), /either { range } or { rows }/],
    ['negative rows', () => keyed.over({ rows: -1 }), /at least 0/],
  ]);
});

describe('event time with no watermarks', () => {
  const reason = /'op'.*works in event time, but source 'right' has no watermarks/;
  const other = () => untimed.keyBy(byKey);
  const continuous = Triggers.purging(Triggers.continuousEventTime('1s'));
  refuses([
    ['a window', () => untimed.map(fn).windowAll(minute).count('op'), reason],
    ['a union with one such stream', () => rows.union(untimed).windowAll(minute).count('op'), reason],
    ['an interval join', () => keyed.intervalJoin(other()).between(0, 1).apply('op', fn), reason],
    ['a temporal join', () => keyed.temporalJoin(other()).apply('op', fn), reason],
    ['a window join', () => rows.join(untimed).where(byKey).equalTo(byKey).window(minute).apply('op', fn), reason],
    ['over', () => other().over({ rows: 1 }).aggregate('op', gatherIds, fn), reason],
    ['a continuous trigger', () => other().window(Windows.global()).trigger(continuous).count('op'), reason],
  ]);

  test('is accepted once they are assigned, and is not needed by the rest', () => {
    expect(() => {
      untimed.assignTimestampsAndWatermarks('time', Watermarks.monotonous()).windowAll(minute).count('a');
      untimed.windowAll(Windows.tumbling('1m', { time: 'processing' })).count('b');
      keyed.regularJoin(other()).apply('c', fn);
      rows.connect(untimed.broadcast()).map(fn, fn).windowAll(minute).count('d');
    }).not.toThrow();
  });
});

describe('a forgotten name', () => {
  const reason = /takes a name/;
  refuses([
    ['process', () => keyed.process({ processElement: fn }), reason],
    ['reduce', () => keyed.reduce(fn), reason],
    ['sum', () => keyed.sum('amount'), reason],
    ['count', () => windowed.count(), reason],
    ['aggregate', () => windowed.aggregate(gatherIds), reason],
    ['apply', () => windowed.apply(fn), reason],
    ["a join's apply", () => keyed.intervalJoin(keyed).between(0, 1).apply(fn), reason],
    ['rebalance', () => rows.rebalance(), reason],
    ['partitionCustom', () => rows.partitionCustom(fn), reason],
    ['assignTimestampsAndWatermarks', () => rows.assignTimestampsAndWatermarks(Watermarks.monotonous()), reason],
    ['valueState', () => valueState(), reason],
    ['reducingState', () => reducingState(fn), reason],
    ['aggregatingState', () => aggregatingState(gatherIds), reason],
    ['outputTag', () => outputTag(''), reason],
  ]);
});

describe('streams that do not fit together', () => {
  const tag = outputTag('side');
  refuses([
    ['a repeated operator name', () => keyed.sum('twice', 'a').rebalance('twice'), /Two operators are named 'twice'/],
    ['a repeated source', () => app.source(leftTopic), /Two sources are named 'left'/],
    ['reversed bounds', () => keyed.intervalJoin(keyed).between(0, '-10m'), /Write between\('-10m', 0\)/],
    ['a join with no key', () => keyed.intervalJoin(rows), /takes a keyed stream.*got a stream/],
    ['a connection keyed on one side', () => rows.connect(keyed), /not keyed.*got a keyed stream/],
    ['two topologies', () => rows.union(new Topology('other').source(leftTopic)), /topology 'other'/],
    ['a broadcast after state', () => keyed.sum('total', 'a').broadcast(), /operator 'total'/],
    ['a broadcast of value state', () => rows.broadcast(valueState('v')), /takes mapState descriptors/],
    [
      'half a broadcast function',
      () => rows.connect(untimed.broadcast(mapState('m'))).process('p', { processElement: fn }),
      /processBroadcastElement/,
    ],
    ['a timer with no key', () => rows.process('p', { processElement: fn, onTimer: fn }), /Call keyBy/],
    ['a side output after a map', () => rows.map(fn).sideOutput(tag), /not after a map/],
    ['a side output of a rolling sum', () => keyed.sum('s', 'a').sideOutput(tag), /not after a rolling aggregate/],
    ['a name for a tag', () => windowed.sideOutputLateData('late'), /no output tag/],
    ['a name for a topic', () => rows.to('out'), /takes a topic made by/],
    ['a job with no end', () => new TestDriver(app), /does nothing/],
  ]);
});

describe('wrong options', () => {
  refuses([
    ['a misspelt one', () => rows.keyBy(byKey, { alreadyPartioned: true }), /no option 'alreadyPartioned'/],
    ['a field for a key selector', () => rows.keyBy('userId'), /key selector must be a function/],
    ["a sink's key that is no function", () => rows.to(rightTopic, { key: 'userId' }), /key option of to/],
    ['a zero time to live', () => valueState('v', { ttl: 0 }), /ttl of state 'v'/],
    ["a join's zero time to live", () => keyed.regularJoin(keyed, { ttl: 0 }), /ttl must be above zero/],
    ["a state's serde that was not called", () => valueState('v', { serde: json }), /serde of state 'v'/],
    ["a topic's serde that was not called", () => topic('t', { value: json }), /value serde of topic 't'/],
    ['a topic name with a space', () => topic('my topic', { value: json() }), /letters, digits/],
    ['no parallelism', () => new Topology('job', { parallelism: 0 }), /at least 1/],
    [
      'dead letters to the source itself',
      () => app.source(leftTopic, { name: 'x', onError: { deadLetter: 'left' } }),
      /fail again/,
    ],
    ['an unknown start', () => app.source(leftTopic, { name: 'x', startFrom: 'beginning' }), /'earliest', 'latest'/],
  ]);
});

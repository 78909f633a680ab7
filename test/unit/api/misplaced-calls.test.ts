import { TidemarkError, Topology, Windows, mapState } from 'tidemark';
import { byKey, events, inOrder } from '../engine/task/time/support';

const stream = new Topology('job').source(events, { watermarks: inOrder });
const keyed = stream.keyBy(byKey);
const tumbling = Windows.tumbling('1s');
const rules = stream.broadcast(mapState('rules'));

describe.each([
  ['a keyed stream', keyed, /before keyBy, or after a keyed operator/],
  ['a windowed stream', keyed.window(tumbling), /reduce, aggregate/],
  ['a window over all records', stream.windowAll(tumbling), /reduce, aggregate/],
  ['an over window', keyed.over({ rows: 1 }), /aggregate\(name/],
  ['an interval join with no bounds', keyed.intervalJoin(keyed), /between\(lower, upper\)/],
  ['an interval join', keyed.intervalJoin(keyed).between(0, 1), /apply\(name, fn\)/],
  ['a regular join', keyed.regularJoin(keyed), /apply\(name, fn\)/],
  ['a temporal join', keyed.temporalJoin(keyed), /apply\(name, fn\)/],
  ['a join with no keys', stream.join(stream), /with where\(selector\)\.equalTo/],
  ['a coGroup with one key', stream.coGroup(stream).where(byKey), /with equalTo\(selector\)\.window/],
  ['a join with no window', stream.join(stream).where(byKey).equalTo(byKey), /with window\(assigner\)/],
  ['a window join', stream.join(stream).where(byKey).equalTo(byKey).window(tumbling), /apply\(name, fn\)/],
  ['a coGroup', stream.coGroup(stream).where(byKey).equalTo(byKey).window(tumbling), /apply\(name, fn\)/],
  ['connected streams', stream.connect(stream), /process\(name, fn\)/],
  ['keyed connected streams', keyed.connect(keyed), /process\(name, fn\)/],
  ['a broadcast connection', stream.connect(rules), /process\(name, fn\)/],
  ['a keyed broadcast connection', keyed.connect(rules), /process\(name, fn\)/],
  ['a broadcast stream', rules, /before broadcast/],
])('on %s', (_, builder, advice) => {
  test.each(['filter', 'to', 'print', 'mapAsync'])('%s says what to do', (method) => {
    expect(() => builder[method]()).toThrow(TidemarkError);
    expect(() => builder[method]()).toThrow(RegExp(`^${method} cannot be called on .*${advice.source}`));
  });
});

test.each([
  ['map', keyed, 'map cannot be called on a keyed stream. Call map before keyBy'],
  ['count', keyed, 'Call window first'],
  ['join', keyed, 'Leave out keyBy'],
  ['window', stream, 'stream.keyBy((row) => row.id).window(...). For windows over all records, use windowAll.'],
  ['sum', stream, 'Call keyBy first'],
  ['reduce', stream, 'Call keyBy first'],
  ['intervalJoin', stream, 'Call keyBy first'],
  ['aggregate', stream, 'Call keyBy and window first'],
  ['apply', keyed.intervalJoin(keyed), 'between(lower, upper)'],
  ['window', keyed.window(tumbling), 'call keyBy and then window on that'],
])('a misplaced %s names the missing step', (method, builder, advice) => {
  expect(() => builder[method]()).toThrow(advice);
});

test('a program can still tell builders apart by their methods', () => {
  expect(['window' in stream, 'window' in keyed, 'map' in stream, 'map' in keyed]).toEqual([false, true, true, false]);
});

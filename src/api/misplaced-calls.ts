import { TidemarkError } from '../base/basics/errors';
import { BroadcastConnection, BroadcastStream, KeyedBroadcastConnection } from './broadcast';
import { ConnectedStreams, KeyedConnectedStreams } from './connected-streams';
import { IntervalJoin, IntervalJoinStart } from './joins/interval-join';
import { KeyedStream } from './keyed-stream';
import { OverWindow } from './windows/over-window';
import { Stream } from './stream';
import { RegularJoin, TemporalJoin } from './joins/regular-and-temporal-joins';
import { CoGroup, WindowJoin } from './joins/window-join';
import { WindowedStream } from './windows/windowed-stream';

// A program with no types can call a method on the wrong kind of stream, such as `window` before `keyBy`. This file
// gives each builder class stand-ins for the methods that it lacks, which throw an error that says what to do. They are
// added at run time, so the types still refuse such calls.

interface Builder {
  readonly prototype: object;
}

/** What a builder is called, and what to do in place of calling `method` on it. */
type Advice = readonly [what: string, fix: (method: string) => string];

const finishWith =
  (calls: string) =>
  (method: string): string =>
    has(Stream, method) || has(KeyedStream, method)
      ? `Finish it with ${calls}, which gives a stream, and call ${has(Stream, method) ? '' : 'keyBy and then '}${method} on that.`
      : `Finish it with ${calls}.`;

const APPLY = 'apply(name, fn) or process(name, fn)';
const CONNECTED = finishWith('process(name, fn), map(first, second) or flatMap(first, second)');

const ADVICE = new Map<Builder, Advice>([
  [Stream, ['a stream that is not keyed', onStream]],
  [KeyedStream, ['a keyed stream', onKeyedStream]],
  [WindowedStream, ['a windowed stream', finishWith('reduce, aggregate, count, sum, apply or process')]],
  [OverWindow, ['an over window', finishWith('aggregate(name, aggregator, fn)')]],
  [IntervalJoinStart, ['an interval join with no bounds', finishWith(`between(lower, upper) and then ${APPLY}`)]],
  [IntervalJoin, ['an interval join', finishWith(APPLY)]],
  [RegularJoin, ['a regular join', finishWith('apply(name, fn)')]],
  [TemporalJoin, ['a temporal join', finishWith('apply(name, fn)')]],
  [WindowJoin, ['a window join', finishWith(APPLY)]],
  [CoGroup, ['a coGroup', finishWith(APPLY)]],
  [ConnectedStreams, ['connected streams', CONNECTED]],
  [KeyedConnectedStreams, ['keyed connected streams', CONNECTED]],
  [BroadcastConnection, ['a stream connected to a broadcast', CONNECTED]],
  [KeyedBroadcastConnection, ['a keyed stream connected to a broadcast', CONNECTED]],
  [BroadcastStream, ['a broadcast stream', onBroadcast]],
]);

/** The steps from `join` or `coGroup` to the window, which are plain objects: each one's method, and its arguments. */
const JOIN_STEPS = [
  ['where', 'selector'],
  ['equalTo', 'selector'],
  ['window', 'assigner'],
] as const;

const METHODS = new Map([...ADVICE.keys()].map((builder) => [builder, methodsOf(builder.prototype)]));
const ALL_METHODS = new Set([...[...METHODS.values()].flat(), ...JOIN_STEPS.map(([method]) => method)]);

function methodsOf(prototype: object): string[] {
  if (prototype === Object.prototype) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(prototype))
    .filter(([name, { value }]) => name !== 'constructor' && typeof value === 'function')
    .map(([name]) => name);
  return [...own, ...methodsOf(Object.getPrototypeOf(prototype) as object)];
}

function has(builder: Builder, method: string): boolean {
  return METHODS.get(builder)!.includes(method);
}

function onStream(method: string): string {
  const keyed = 'stream.keyBy((row) => row.id)';
  if (has(KeyedStream, method)) {
    const unkeyed = has(Stream, `${method}All`) ? ` For windows over all records, use ${method}All.` : '';
    return `Call keyBy first, as in ${keyed}.${method}(...).${unkeyed}`;
  }
  if (has(WindowedStream, method)) return `Call keyBy and window first, as in ${keyed}.window(...).${method}(...).`;
  return ofJoins(method);
}

function onKeyedStream(method: string): string {
  if (method === 'keyBy') return 'Call keyBy once. For a key of several fields, join them into one in its selector.';
  if (method === 'join' || method === 'coGroup')
    return `Leave out keyBy, as in left.${method}(right).where(...).equalTo(...).window(...), or use intervalJoin.`;
  if (has(Stream, method))
    return `Call ${method} before keyBy, or after a keyed operator such as process, reduce or sum, which gives a stream.`;
  if (has(WindowedStream, method)) return `Call window first, as in keyed.window(...).${method}(...).`;
  return ofJoins(method);
}

function ofJoins(method: string): string {
  if (has(IntervalJoinStart, method)) return `Start a join first, as in left.intervalJoin(right).${method}(...).`;
  if (has(IntervalJoin, method))
    return `Start a join first, as in left.intervalJoin(right).between(...).${method}(...).`;
  return 'Start a join first, as in left.join(right).where(...).equalTo(...).window(...).';
}

function onBroadcast(method: string): string {
  const before = has(Stream, method) ? `Call ${method} before broadcast. ` : '';
  return `${before}A broadcast stream is only passed to another's connect, as in stream.connect(rules).process(name, fn).`;
}

/** Adds the stand-ins through a proxy in the prototype chain, so that `'window' in builder` is still false for one. */
function addStandIns(target: object, [what, fix]: Advice): void {
  const get = (inherited: object, name: string | symbol, builder: unknown): unknown => {
    if (name in inherited || typeof name === 'symbol' || !ALL_METHODS.has(name))
      return Reflect.get(inherited, name, builder);
    return () => {
      throw new TidemarkError(`${name} cannot be called on ${what}. ${fix(name)}`);
    };
  };
  Object.setPrototypeOf(target, new Proxy(Object.create(Object.getPrototypeOf(target) as object) as object, { get }));
}

/** Gives stand-ins to whatever `target[method]` returns, and so on down the remaining `steps`. */
function followJoin(target: object, method: string, what: string, steps: readonly (typeof JOIN_STEPS)[number][]): void {
  if (steps.length === 0) return;
  const call = Reflect.get(target, method) as (...args: unknown[]) => object;
  const rest = steps.map(([name, argument]) => `${name}(${argument})`).join('.');
  Reflect.set(target, method, function (this: object, ...args: unknown[]): object {
    const step = call.apply(this, args);
    addStandIns(step, [what, finishWith(`${rest} and then ${APPLY}`)]);
    followJoin(step, steps[0][0], what, steps.slice(1));
    return step;
  });
}

/** Installs the stand-ins on all builder classes. It must be called only once. */
export function explainMisplacedCalls(): void {
  for (const [{ prototype }, advice] of ADVICE) addStandIns(prototype, advice);
  followJoin(Stream.prototype, 'join', 'a window join with no window', JOIN_STEPS);
  followJoin(Stream.prototype, 'coGroup', 'a coGroup with no window', JOIN_STEPS);
}

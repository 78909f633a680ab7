import { type Duration, positiveMillis } from '../../../base/basics/duration';
import { checkName, checkOptions } from '../../../base/basics/user-function';
import type { Serde } from '../../../base/serde/serde';
import { noteTtl } from '../tables/declared-ttls';
import { type Fold, aggregatorFold, reducerFold } from './fold';
import { checkSerde } from '../tables/row-codec';
import type { AggregatingState, Aggregator, ListState, MapState, ReducingState, ValueState } from './state-types';

/** The options of every state descriptor. */
export interface StateOptions<T> {
  /** An entry that has not been written for this long, by the wall clock, is gone from memory and changelog. */
  readonly ttl?: Duration;
  /** For values that the built-in encoding refuses, such as class instances. */
  readonly serde?: Serde<T>;
}

/** The kinds of state, one for each function that makes a descriptor. */
export type StateKind = 'value' | 'list' | 'map' | 'reducing' | 'aggregating' | 'operator-list' | 'union-list';

declare const handle: unique symbol;

/** Names a piece of state within its operator. `ctx.state(descriptor)` gives the `State`. */
export interface StateDescriptor<State, Kind extends StateKind = StateKind> {
  /** Which kind of state it describes. */
  readonly kind: Kind;
  /** The name that the state is stored under, within its operator. */
  readonly name: string;
  /** Only carries the type of the state. */
  readonly [handle]?: State;
  /** @internal */
  readonly ttl: number;
  /** @internal */
  readonly serde: Serde<unknown> | undefined;
  /** @internal */
  readonly fold: Fold | undefined;
}

/** Describes state that is kept for each key. */
export type KeyedStateDescriptor<State> = StateDescriptor<State, 'value' | 'list' | 'map' | 'reducing' | 'aggregating'>;
/** Describes state that is kept for each task, with no key. */
export type OperatorStateDescriptor<State> = StateDescriptor<State, 'operator-list' | 'union-list'>;
/** Describes a map for each key, or broadcast state. */
export type MapStateDescriptor<K, V> = StateDescriptor<MapState<K, V>, 'map'>;

function describe<State, Kind extends StateKind>(
  kind: Kind,
  name: string,
  options: StateOptions<unknown> = {},
  fold?: Fold,
): StateDescriptor<State, Kind> {
  checkName(name, 'A state descriptor');
  checkOptions(options, `State '${name}'`, ['ttl', 'serde']);
  checkSerde(options.serde, `state '${name}'`);
  const ttl = options.ttl === undefined ? Infinity : positiveMillis(options.ttl, `The ttl of state '${name}'`);
  noteTtl(kind, name, ttl);
  return Object.freeze({ kind, name, ttl, serde: options.serde ?? fold?.serde, fold });
}

export function isOperatorState({ kind }: StateDescriptor<unknown>): boolean {
  return kind === 'operator-list' || kind === 'union-list';
}

/**
 * One value for each key.
 *
 * @example
 * const total = valueState<number>('total', { ttl: '1d' });
 * ctx.state(total).update((ctx.state(total).value() ?? 0) + order.amount);
 */
export function valueState<T>(name: string, options?: StateOptions<T>): StateDescriptor<ValueState<T>, 'value'> {
  return describe('value', name, options);
}

/** A list for each key. */
export function listState<T>(name: string, options?: StateOptions<T>): StateDescriptor<ListState<T>, 'list'> {
  return describe('list', name, options);
}

/** A map for each key. It also describes broadcast state. A `serde` is for its values. */
export function mapState<K, V>(name: string, options?: StateOptions<V>): MapStateDescriptor<K, V> {
  return describe('map', name, options);
}

/** For each key, all that was added, reduced to one value. */
export function reducingState<T>(
  name: string,
  reduce: (a: T, b: T) => T,
  options?: StateOptions<T>,
): StateDescriptor<ReducingState<T>, 'reducing'> {
  return describe('reducing', checkName(name, 'reducingState'), options, reducerFold(reduce));
}

/** For each key, all that was added, in one accumulator. */
export function aggregatingState<In, Acc, Out>(
  name: string,
  aggregator: Aggregator<In, Acc, Out>,
  options?: StateOptions<Acc>,
): StateDescriptor<AggregatingState<In, Out>, 'aggregating'> {
  return describe('aggregating', checkName(name, 'aggregatingState'), options, aggregatorFold(aggregator));
}

/** A list for each task, with no key. A task that restarts or moves gets its own list back. */
export function operatorListState<T>(
  name: string,
  options?: StateOptions<T>,
): StateDescriptor<ListState<T>, 'operator-list'> {
  return describe('operator-list', name, options);
}

/**
 * As `operatorListState`. Unlike in Flink, a task that restarts gets only its own items back, not those of all tasks.
 */
export function unionListState<T>(
  name: string,
  options?: StateOptions<T>,
): StateDescriptor<ListState<T>, 'union-list'> {
  return describe('union-list', name, options);
}

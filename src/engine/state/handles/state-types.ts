import type { Serde } from '../../../base/serde/serde';

/** One value for each key. */
export interface ValueState<T> {
  /** The value, or `undefined` if there is none. */
  value(): T | undefined;
  /** Replaces the value. `undefined` clears it. */
  update(value: T | undefined): void;
  /** Removes the value. */
  clear(): void;
}

/** A list for each key, or for each task. Each item is logged, and expires, by itself. */
export interface ListState<T> {
  /** Appends an item. */
  add(value: T): void;
  /** The items, in the order that they were added. */
  get(): T[];
  /** Replaces all items. With a `ttl`, every item counts as newly written. */
  update(values: Iterable<T>): void;
  /** Removes all items. */
  clear(): void;
}

/** A map that can only be read, as broadcast state is outside `processBroadcastElement`. */
export interface ReadonlyMapState<K, V> {
  /** The key's value, or `undefined` if there is none. */
  get(key: K): V | undefined;
  /** Whether the key has an entry. */
  has(key: K): boolean;
  /** All keys, in order of insertion. */
  keys(): K[];
  /** All values, in the order of their keys. */
  values(): V[];
  /** All keys with their values. */
  entries(): [K, V][];
}

/**
 * A map for each key, in order of insertion. Its keys compare by value. Each entry is logged, and expires, by itself.
 */
export interface MapState<K, V> extends ReadonlyMapState<K, V> {
  /** Adds the entry, or replaces its value. */
  set(key: K, value: V): void;
  /** Removes the entry, if there is one. */
  delete(key: K): void;
  /** Removes all entries. */
  clear(): void;
}

/** Folds what is added into one accumulator for each key. */
export interface AggregatingState<In, Out> {
  /** Folds a value in. */
  add(value: In): void;
  /** The result so far, or `undefined` if nothing has been added. */
  get(): Out | undefined;
  /** Removes the accumulator. */
  clear(): void;
}

/** Reduces what is added to one value for each key. */
export type ReducingState<T> = AggregatingState<T, T>;

/**
 * An incremental aggregate. `add`, `merge` and `retract` may change an accumulator and return it.
 *
 * @example
 * const visitors: Aggregator<PageView, Set<string>, number> = {
 *   createAccumulator: () => new Set(),
 *   add: (view, users) => users.add(view.userId),
 *   getResult: (users) => users.size,
 * };
 */
export interface Aggregator<In, Acc, Out> {
  /** A new accumulator, with nothing in it. */
  createAccumulator(): Acc;
  /** The accumulator with one more value in it. */
  add: (value: In, accumulator: Acc) => Acc;
  /** The result for an accumulator. It may be called more than once. */
  getResult(accumulator: Acc): Out;
  /**
   * Combines two accumulators. Session windows need it, and it makes a long `over` frame cheap. In a frame, `a` has the
   * earlier values.
   */
  merge?(a: Acc, b: Acc): Acc;
  /** Removes `value`, the oldest one, from the accumulator. A bounded `over` then keeps one accumulator up to date. */
  retract?: (value: In, accumulator: Acc) => Acc;
  /** For an accumulator that the built-in encoding refuses, such as a class instance. */
  readonly serde?: Serde<Acc>;
}

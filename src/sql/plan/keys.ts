import type { Key, KeyByOptions, KeyedStream, Stream } from '../../index';
import type { Value } from '../expressions/value';
import type { Scalar } from '../values/types';

// A key cannot be null or NaN, so those two become arrays. A key of one string stays a plain string, so that it is
// partitioned as Kafka partitions it.

function toPart(value: Scalar): Key {
  return value === null ? [] : Number.isNaN(value) ? ['NaN'] : value;
}

function fromPart(part: Key): Scalar {
  return Array.isArray(part) ? (part.length === 0 ? null : NaN) : (part as Scalar);
}

export function keySelector(values: readonly Pick<Value, 'get'>[]): (row: unknown) => Key {
  if (values.length !== 1) return (row) => values.map(({ get }) => toPart(get(row as never)));
  const [{ get }] = values;
  return (row) => toPart(get(row as never));
}

/** The inverse of `keySelector`: gives back the `count` values that a key was made from. */
export function valuesOfKey(key: unknown, count: number): Scalar[] {
  return count === 0 ? [] : (count === 1 ? [key as Key] : (key as Key[])).map(fromPart);
}

export function keyOptions(...sides: readonly (readonly Value[])[]): KeyByOptions {
  return { alreadyPartitioned: sides.every((keys) => keys.length === 1 && keys[0].isPartitionKey === true) };
}

/** One input of a join, with the selector of its join key. */
export interface KeyedSide {
  readonly stream: Stream<unknown>;
  readonly key: (row: unknown) => Key;
  keyed(): KeyedStream<Key, unknown>;
}

/**
 * Keys one input of a join. A null key matches nothing, so its row is dropped, unless the side keeps unmatched rows.
 * Such a row then gets a key that the other side never has.
 */
export function keyedSide(
  all: Stream<unknown>,
  keys: readonly (readonly Value[])[],
  side: number,
  keepsUnmatched: boolean,
): KeyedSide {
  const own = keys[side];
  const hasKey = (row: unknown): boolean => own.every(({ get }) => get(row as never) !== null);
  const select = keySelector(own);
  const stream = keepsUnmatched ? all : all.filter(hasKey);
  const key = keepsUnmatched ? (row: unknown): Key => (hasKey(row) ? select(row) : { unmatched: side }) : select;
  return { stream, key, keyed: () => stream.keyBy(key, keyOptions(...keys)) };
}

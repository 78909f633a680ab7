import { Queue } from '../../base/basics/queue';
import { ExactSum } from '../values/exact-sum';
import type { Scalar } from '../values/types';
import { identity } from './logic';

type NonNull = Exclude<Scalar, null>;

/**
 * An aggregate's state over values that come and go, for a long OVER frame. The state depends only on the values that
 * are in it, so it is the same when built anew after a restart.
 */
export interface SlidingAccumulator<State> {
  add(value: NonNull): void;
  retract(value: NonNull): void;
  /** Gives the current state. It is called only while there are values, and `count` says how many. */
  state(count: number): State;
}

export const slidingCount = (): SlidingAccumulator<number> => ({ add() {}, retract() {}, state: (count) => count });

export function slidingFloatSum(): SlidingAccumulator<number> {
  const sum = new ExactSum();
  return {
    add: (value) => sum.change(value as number, 1),
    retract: (value) => sum.change(value as number, -1),
    state: () => sum.value,
  };
}

/** A sliding sum of integers or decimals. Their `add` is exact, so a value is retracted by adding its negative. */
export function slidingWholeSum(add: (a: NonNull, b: NonNull) => NonNull): SlidingAccumulator<NonNull> {
  let total: NonNull | undefined;
  return {
    add: (value) => void (total = total === undefined ? value : add(total, value)),
    retract: (value) => void (total = add(total!, -(value as number | bigint))),
    state: () => total!,
  };
}

/**
 * A sliding MIN or MAX, whose values must be retracted oldest first. It keeps the values that no later one beats, so
 * the first kept is the best. NaN neither beats nor is beaten: as in a fold from the oldest value on, NaN is the result
 * only while it is the oldest.
 */
export function slidingExtreme(beats: (a: NonNull, b: NonNull) => boolean): SlidingAccumulator<NonNull> {
  let unbeaten: { readonly value: NonNull; readonly position: number }[] = [];
  const nans = new Queue<number>();
  let [head, oldest, next] = [0, 0, 0];
  return {
    add(value) {
      const position = next++;
      if (Number.isNaN(value)) return nans.add(position);
      while (unbeaten.length > head && beats(value, unbeaten.at(-1)!.value)) unbeaten.pop();
      unbeaten.push({ value, position });
    },
    retract() {
      if (nans.first === oldest) nans.take();
      else if (unbeaten[head].position === oldest && ++head * 2 >= unbeaten.length)
        [unbeaten, head] = [unbeaten.slice(head), 0];
      oldest++;
    },
    state: () => (nans.first === oldest ? NaN : unbeaten[head].value),
  };
}

/** DISTINCT for a sliding aggregate: `inner` gets each value once, and must accept retractions in any order. */
export function slidingDistinct<State>(inner: SlidingAccumulator<State>): SlidingAccumulator<State> {
  const counts = new Map<NonNull, number>();
  // Zero and −0 are one value.
  const canonical = (value: NonNull): NonNull => (value === 0 ? 0 : identity(value)!);
  return {
    add(given) {
      const value = canonical(given);
      const count = counts.get(value) ?? 0;
      counts.set(value, count + 1);
      if (count === 0) inner.add(value);
    },
    retract(given) {
      const value = canonical(given);
      const count = counts.get(value)!;
      if (count > 1) return void counts.set(value, count - 1);
      counts.delete(value);
      inner.retract(value);
    },
    state: () => inner.state(counts.size),
  };
}

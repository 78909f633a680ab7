import { TidemarkError } from '../../../base/basics/errors';
import { checkFunction, checkMethods, synchronous } from '../../../base/basics/user-function';
import type { Serde } from '../../../base/serde/serde';
import { copyValue } from '../../../base/serde/values/copy-value';
import { checkSerde } from '../tables/row-codec';
import type { Aggregator } from './state-types';

/** A reduce function or an aggregator, behind one interface. It makes no protective copies: `isolate` adds those. */
export interface Fold {
  /** Makes an accumulator from the first value. */
  start(value: unknown): unknown;
  add(accumulator: unknown, value: unknown): unknown;
  result(accumulator: unknown): unknown;
  readonly merge: ((a: unknown, b: unknown) => unknown) | undefined;
  /** Takes the oldest value out of an accumulator. */
  readonly retract: ((accumulator: unknown, value: unknown) => unknown) | undefined;
  /** What `start` and `add` do to a value before the user's function gets it. */
  readonly copyInput: (value: unknown) => unknown;
  readonly serde: Serde<unknown> | undefined;
  /** Whether its accumulator has the type of its values, as in a reduce. */
  readonly holdsRecords: boolean;
  /** True for Tidemark's own aggregators, which change no input and share no mutable object, and so need no copies. */
  readonly isTrusted: boolean;
}

const trustedAggregators = new WeakSet<object>();

/** Marks one of Tidemark's own aggregators, which then runs with no protective copies. */
export function trusted<A extends object>(aggregator: A): A {
  trustedAggregators.add(aggregator);
  return aggregator;
}

const same = (value: unknown): unknown => value;

function returned<T>(accumulator: T, what: string): T {
  if (accumulator === undefined) {
    throw new TidemarkError(
      `${what} returned undefined. It must return the accumulator, also if it changed it in place.`,
    );
  }
  return synchronous(accumulator);
}

export function reducerFold<T>(reduce: (a: T, b: T) => T): Fold {
  const what = 'The reduce function';
  checkFunction(reduce, what);
  return {
    start: same,
    add: (accumulator, value) => returned(reduce(accumulator as T, value as T), what),
    result: same,
    merge: (a, b) => returned(reduce(a as T, b as T), what),
    retract: undefined,
    copyInput: same,
    serde: undefined,
    holdsRecords: true,
    isTrusted: false,
  };
}

export function aggregatorFold<In, Acc, Out>(aggregator: Aggregator<In, Acc, Out>): Fold {
  checkMethods(aggregator, 'the aggregator', ['createAccumulator', 'add', 'getResult'], ['merge']);
  checkSerde(aggregator.serde, 'the aggregator');
  const add = (accumulator: unknown, value: unknown): unknown => {
    const next: unknown = aggregator.add(value as In, accumulator as Acc);
    // An accumulator that starts as undefined, such as "the first match", may stay so.
    if (accumulator !== undefined) returned(next, "The aggregator's add");
    return synchronous(next);
  };
  const merge = (a: unknown, b: unknown): unknown => {
    const merged = aggregator.merge!(a as Acc, b as Acc);
    return a === undefined || b === undefined ? synchronous(merged) : returned(merged, "The aggregator's merge");
  };
  const retract = (accumulator: unknown, value: unknown): unknown => {
    const next = synchronous(aggregator.retract!(value as In, accumulator as Acc));
    // An accumulator that starts as undefined may come back to that.
    return next === undefined && aggregator.createAccumulator() === undefined
      ? next
      : returned(next, "The aggregator's retract");
  };
  const isTrusted = trustedAggregators.has(aggregator);
  // createAccumulator may give a constant, or an object with parts of one.
  const own = isTrusted || aggregator.serde !== undefined ? same : copyValue;
  return {
    start: (value) => add(own(synchronous(aggregator.createAccumulator())), value),
    add,
    result: (accumulator) => synchronous(aggregator.getResult(accumulator as Acc)),
    merge: aggregator.merge && merge,
    retract: typeof aggregator.retract === 'function' ? retract : undefined,
    copyInput: same,
    serde: aggregator.serde,
    holdsRecords: false,
    isTrusted,
  };
}

/** The accumulator of one or more values. */
export function foldAll(fold: Fold, values: readonly unknown[]): unknown {
  let accumulator = fold.start(values[0]);
  for (let index = 1; index < values.length; index++) accumulator = fold.add(accumulator, values[index]);
  return accumulator;
}

import { trusted } from '../../engine/state/handles/fold';
import type { Aggregator } from '../../index';
import type { SlidingFold } from '../../engine/operators/over/frame-folds';
import { SqlError } from '../sql-error';
import type { Call } from '../syntax/ast';
import { divideRounding, fitted, powerOfTen } from '../values/decimals';
import { type Whole, addWholes, divideWholes, overflowWrapper } from '../values/numbers';
import {
  BIGINT,
  BOOLEAN,
  INT,
  MAX_DIGITS,
  type Scalar,
  type SqlType,
  isFloating,
  isNumeric,
  showType,
  typeOf,
} from '../values/types';
import { comparator, identity } from './logic';
import {
  type SlidingAccumulator,
  slidingCount,
  slidingDistinct,
  slidingExtreme,
  slidingFloatSum,
  slidingWholeSum,
} from './sliding';
import { type Value, checkType, constant, derived } from './value';

type NonNull = Exclude<Scalar, null>;

/**
 * An aggregate function over the values that are not null. A group's state is null until its first value, for which
 * `start` is called. The states are a stored format.
 */
interface Fold<State> {
  readonly type: SqlType;
  start(value: NonNull): State;
  merge(a: State, b: State): State;
  result(state: State): Scalar;
  sliding(): SlidingAccumulator<State>;
}

/** A compiled call of an aggregate function, with its DISTINCT and FILTER. A state of null means no values yet. */
export interface Aggregate {
  readonly type: SqlType;
  /** The call's canonical text. Calls with the same text share one state. */
  readonly text: string;
  /** The value to aggregate. It is null for a row that does not count, such as one that FILTER rejects. */
  readonly input: Value;
  readonly add: (state: unknown, value: NonNull) => unknown;
  readonly merge: (a: unknown, b: unknown) => unknown;
  readonly result: (state: unknown) => Scalar;
  /**
   * Makes the accumulator for a long OVER frame. That accumulator's `state` is the aggregate's result. For a frame with
   * no values, use `result(null)` instead.
   */
  readonly sliding: () => SlidingAccumulator<Scalar>;
}

function adder(type: SqlType): (a: NonNull, b: NonNull) => NonNull {
  if (type.kind === 'DECIMAL' || isFloating(type)) return (a, b) => (a as number) + (b as number);
  const wrap = overflowWrapper(BIGINT);
  return (a, b) => wrap(addWholes(a as Whole, b as Whole));
}

function slidingSum(type: SqlType): SlidingAccumulator<NonNull> {
  return isFloating(type) ? slidingFloatSum() : slidingWholeSum(adder(type));
}

function mapState<From, To>(
  inner: SlidingAccumulator<From>,
  map: (state: From, count: number) => To,
): SlidingAccumulator<To> {
  return { ...inner, state: (count) => map(inner.state(count), count) };
}

function sum(input: SqlType): Fold<NonNull> {
  const add = adder(input);
  const sliding = (): SlidingAccumulator<NonNull> => slidingSum(input);
  const type = input.kind === 'DECIMAL' ? typeOf('DECIMAL', MAX_DIGITS, input.scale) : input;
  if (type.kind === 'DECIMAL')
    return {
      type,
      start: (value) => value,
      merge: add,
      result: (total) => fitted(total as bigint, type.scale, type),
      sliding,
    };
  if (type.kind === 'FLOAT')
    return {
      type,
      start: (value) => value,
      merge: (a, b) => Math.fround(add(a, b) as number),
      result: (total) => total,
      sliding: () => mapState(slidingFloatSum(), Math.fround),
    };
  const wrap = isFloating(type) ? Number : overflowWrapper(type);
  return { type, start: (value) => value, merge: add, result: (total) => wrap(total as Whole), sliding };
}

function average(input: SqlType): Fold<readonly [total: NonNull, count: number]> {
  const add = adder(input);
  const type = input.kind === 'DECIMAL' ? typeOf('DECIMAL', MAX_DIGITS, Math.max(input.scale, 6)) : input;
  return {
    type,
    start: (value) => [value, 1],
    merge: (a, b) => [add(a[0], b[0]), a[1] + b[1]],
    sliding: () => mapState(slidingSum(input), (total, count) => [total, count] as const),
    result([total, count]) {
      if (type.kind === 'DECIMAL')
        return fitted(
          divideRounding((total as bigint) * powerOfTen(type.scale - input.scale), BigInt(count)),
          type.scale,
          type,
        );
      if (!isFloating(type)) return overflowWrapper(type)(divideWholes(total as Whole, count));
      return (type.kind === 'FLOAT' ? Math.fround : Number)((total as number) / count);
    },
  };
}

function extreme(type: SqlType, sign: number): Fold<NonNull> {
  const compare = comparator(type);
  const beats = (a: NonNull, b: NonNull): boolean => compare(a, b) * sign > 0;
  return {
    type,
    start: (value) => value,
    merge: (a, b) => (beats(b, a) ? b : a),
    result: (best) => best,
    sliding: () => slidingExtreme(beats),
  };
}

const FOLDS = new Map<string, (input: SqlType) => Fold<unknown>>([
  [
    'COUNT',
    (): Fold<number> => ({
      type: BIGINT,
      start: () => 1,
      merge: (a, b) => a + b,
      result: (count) => count,
      sliding: slidingCount,
    }),
  ],
  ['SUM', sum],
  ['AVG', average],
  ['MIN', (type) => extreme(type, -1)],
  ['MAX', (type) => extreme(type, 1)],
]);

export function isAggregate({ name }: Call): boolean {
  return FOLDS.has(name);
}

export function aggregateOf(
  { name, at, distinct }: Call,
  args: readonly Value[],
  filter: Value | undefined,
): Aggregate {
  const isCount = name === 'COUNT';
  if (args.length > 1 || (args.length === 0 && (!isCount || distinct)))
    throw new SqlError(at, `${name} takes one argument. For several, join them with CONCAT_WS.`);
  const arg = args.at(0) ?? constant(BOOLEAN, true);
  if (name === 'SUM' || name === 'AVG') checkType(arg, isNumeric, 'a number', name, at);
  const fold = FOLDS.get(name)!(arg.type.kind === 'NULL' ? INT : arg.type);
  const input = filter
    ? derived('FILTER', arg.type, [arg, filter], (row) => (filter.get(row) === true ? arg.get(row) : null))
    : arg;
  const common = {
    type: fold.type,
    input,
    text: `${name}${distinct ? ' DISTINCT' : ''}(${input.text} ${showType(input.type)})`,
  };
  const add = (state: unknown, value: NonNull): unknown =>
    state === null ? fold.start(value) : fold.merge(state, fold.start(value));
  const result = (state: unknown): Scalar => (state !== null ? fold.result(state) : isCount ? 0 : null);
  const sliding = (): SlidingAccumulator<Scalar> => mapState(fold.sliding(), result);
  if (!distinct || name === 'MIN' || name === 'MAX')
    return { ...common, add, merge: (a, b) => fold.merge(a, b), result, sliding };
  type Seen = Set<NonNull> | null;
  return {
    ...common,
    sliding: () => slidingDistinct(sliding()),
    add: (seen, value) => ((seen as Seen) ?? new Set()).add(identity(value)!),
    merge: (a, b) => [...(b as Seen)!].reduce((seen, value) => seen.add(value), (a as Seen)!),
    result: (seen) =>
      isCount ? ((seen as Seen)?.size ?? 0) : result([...((seen as Seen) ?? [])].reduce<unknown>(add, null)),
  };
}

/** Combines the aggregates into one `Aggregator`. Its rows are arrays, with the aggregates' inputs from `first` on. */
export function aggregatorOf(
  aggregates: readonly Aggregate[],
  first: number,
): Aggregator<unknown[], unknown[], Scalar[]> {
  return trusted<Aggregator<unknown[], unknown[], Scalar[]>>({
    createAccumulator: () => aggregates.map(() => null),
    add(row, states) {
      for (let place = 0; place < aggregates.length; place++) {
        const value = row[first + place] as Scalar;
        if (value !== null) states[place] = aggregates[place].add(states[place], value);
      }
      return states;
    },
    merge: (a, b) =>
      aggregates.map(({ merge }, place) =>
        a[place] === null || b[place] === null ? (a[place] ?? b[place]) : merge(a[place], b[place]),
      ),
    getResult: (states) => aggregates.map(({ result }, place) => result(states[place])),
  });
}

/** As `aggregatorOf`, for a long OVER frame: each row is added once and retracted once. */
export function slidingFoldOf(aggregates: readonly Aggregate[], first: number): SlidingFold {
  const states = aggregates.map(({ sliding }) => sliding());
  const counts = aggregates.map(() => 0);
  const change = (row: unknown, method: 'add' | 'retract', by: number): void => {
    for (let place = 0; place < states.length; place++) {
      const value = (row as Scalar[])[first + place];
      if (value === null) continue;
      states[place][method](value);
      counts[place] += by;
    }
  };
  return {
    add: (row) => change(row, 'add', 1),
    retract: (row) => change(row, 'retract', -1),
    result: () =>
      aggregates.map(({ result }, place) => (counts[place] === 0 ? result(null) : states[place].state(counts[place]))),
  };
}

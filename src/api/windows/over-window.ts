import { type Duration, nonNegativeMillis } from '../../base/basics/duration';
import { TidemarkError } from '../../base/basics/errors';
import { checkCount, checkFunction, checkMethods, checkName, checkOptions } from '../../base/basics/user-function';
import type { SlidingFold } from '../../engine/operators/over/frame-folds';
import { OverOperator, type OverSpec } from '../../engine/operators/over/over-operator';
import { aggregatorFold } from '../../engine/state/handles/fold';
import type { Aggregator } from '../../engine/state/handles/state-types';
import type { Outlet } from '../graph-builder';
import type { Stream } from '../stream';

/**
 * What precedes a record in its frame, as in SQL's `… PRECEDING AND CURRENT ROW`: `{ rows: 2 }` is three records, and
 * `{ range: '10s' }` includes one exactly 10 s earlier. `Infinity` is unbounded.
 */
export type OverFrame =
  { readonly range: Duration; readonly rows?: never } | { readonly rows: number; readonly range?: never };

/**
 * Each record with those that precede it, as `over` gives them.
 *
 * @example
 * orders.keyBy((o) => o.userId).over({ range: '1h' }).aggregate('hourly', total, (order, spent) => ({ ...order, spent }))
 */
export class OverWindow<T> {
  private readonly input: Outlet;
  private readonly frame: Pick<OverSpec, 'unit' | 'preceding'>;

  /** @internal */
  constructor(input: Outlet, frame: OverFrame) {
    checkOptions(frame, 'over', ['range', 'rows']);
    const { range, rows } = frame ?? {};
    if ((range === undefined) === (rows === undefined))
      throw new TidemarkError('over takes either { range } or { rows }.');
    this.input = input;
    this.frame =
      range === undefined
        ? { unit: 'rows', preceding: rows === Infinity ? rows : checkCount(rows, "The frame's rows", 0) }
        : { unit: 'range', preceding: range === Infinity ? range : nonNegativeMillis(range, "The frame's range") };
  }

  /** `fn` makes a row from a record and the aggregate of its frame. */
  aggregate<Acc, Result, Out>(
    name: string,
    aggregator: Aggregator<T, Acc, Result>,
    fn: (value: T, result: Result) => Out,
  ): Stream<Out> {
    return this.aggregateSliding(name, aggregator, fn, undefined);
  }

  /** @internal As `aggregate`, with a `SlidingFold` that computes the same results faster for long frames. */
  aggregateSliding<Acc, Result, Out>(
    name: string,
    aggregator: Aggregator<T, Acc, Result>,
    fn: (value: T, result: Result) => Out,
    sliding: (() => SlidingFold) | undefined,
  ): Stream<Out> {
    const project = checkFunction(fn, `The function of '${checkName(name, 'aggregate')}'`);
    const spec = { ...this.frame, fold: aggregatorFold(aggregator), sliding, project };
    checkMethods(aggregator, 'the aggregator', [], ['retract']);
    return this.input.builder.addOperator(
      {
        name,
        type: 'over window',
        parameters: { [spec.unit]: String(spec.preceding) },
        needsEventTime: true,
        create: (context) => new OverOperator(context, spec),
      },
      [this.input],
    );
  }
}

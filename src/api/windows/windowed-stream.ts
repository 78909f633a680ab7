import { checkFunction, checkName, synchronous } from '../../base/basics/user-function';
import { type ComparableField, type SummableField, fieldFold } from '../../engine/operators/field-folds';
import { type Fold, aggregatorFold, foldAll, reducerFold, trusted } from '../../engine/state/handles/fold';
import type { Aggregator } from '../../engine/state/handles/state-types';
import type { Window } from '../../engine/operators/windows/assigners';
import type { WindowContext, WindowInfo } from '../../engine/operators/windows/window-context';
import { type WithLifecycle, splitLifecycle } from '../process-functions';
import type { Stream } from '../stream';
import { WindowBuilder } from './window-settings';

/** Makes a row from a window's result. */
export type WindowFn<K, Result, Out> = (result: Result, ctx: WindowInfo<K>) => Out;

const COUNT = aggregatorFold(
  trusted<Aggregator<unknown, number, number>>({
    createAccumulator: () => 0,
    add: (_value, count) => count + 1,
    getResult: (count) => count,
    merge: (a, b) => a + b,
  }),
);

/** Windows of `T` for each key. All but `apply` and `process` keep one accumulator for a window, and no records. */
export class WindowedStream<K, T> extends WindowBuilder<T> {
  /** Reduces each window's records to one. `fn` may change its first argument and return it. */
  reduce(name: string, fn: (result: T, value: T) => T): Stream<T>;
  /** Reduces the window's records, and makes a row of the result with `windowFn`. */
  reduce<Out>(name: string, fn: (result: T, value: T) => T, windowFn: WindowFn<K, T, Out>): Stream<Out>;
  reduce<Out>(name: string, fn: (result: T, value: T) => T, windowFn?: WindowFn<K, T, Out>): Stream<Out> {
    return this.folded(checkName(name, 'reduce'), 'reduce', reducerFold(fn), windowFn);
  }

  /** The aggregator's result for each window, or the row that `windowFn` makes of it. */
  aggregate<Acc, Result>(name: string, aggregator: Aggregator<T, Acc, Result>): Stream<Result>;
  /** The aggregator's result for each window, or the row that `windowFn` makes of it. */
  aggregate<Acc, Result, Out>(
    name: string,
    aggregator: Aggregator<T, Acc, Result>,
    windowFn: WindowFn<K, Result, Out>,
  ): Stream<Out>;
  aggregate<Acc, Result>(
    name: string,
    aggregator: Aggregator<T, Acc, Result>,
    windowFn?: WindowFn<K, Result, unknown>,
  ): Stream<unknown> {
    return this.folded(checkName(name, 'aggregate'), 'aggregate', aggregatorFold(aggregator), windowFn);
  }

  /** One row from all of a window's records: in order of arrival, or part by part where sessions have merged. */
  apply<Out>(name: string, fn: (key: K, window: Window, values: T[]) => Out): Stream<Out> {
    checkFunction(fn, `The function of '${checkName(name, 'apply')}'`);
    return this.process<Out>(name, (values, ctx) => ctx.emit(synchronous(fn(ctx.key, ctx.window, values))));
  }

  /**
   * Any number of rows from all of a window's records: in order of arrival, or part by part where sessions have merged.
   */
  process<Out = unknown>(
    name: string,
    fn: WithLifecycle<(values: T[], ctx: WindowContext<K, Out>) => void>,
  ): Stream<Out> {
    const [process, lifecycle] = splitLifecycle(fn, name);
    return this.addWindow(name, 'records', { onRecords: ([records], ctx) => process(records as T[], ctx) }, lifecycle);
  }

  /** The number of records in the window. */
  count(name: string): Stream<number>;
  /**
   * Counts the window's records, and makes a row of the count with `windowFn`.
   *
   * @example
   * windowed.count('views', (views, { key, window }) => ({ url: key, end: window.end, views }))
   */
  count<Out>(name: string, windowFn: WindowFn<K, number, Out>): Stream<Out>;
  count<Out>(name: string, windowFn?: WindowFn<K, number, Out>): Stream<Out> {
    return this.folded(checkName(name, 'count'), 'count', COUNT, windowFn);
  }

  /** The window's first record, with the sum in `field`. */
  sum<Field extends SummableField<T>>(name: string, field: Field): Stream<T> {
    return this.folded(name, `sum ${field}`, fieldFold('sum', field));
  }

  /** The window's first record, with the least value in `field`. */
  min<Field extends ComparableField<T>>(name: string, field: Field): Stream<T> {
    return this.folded(name, `min ${field}`, fieldFold('min', field));
  }

  /** The window's first record, with the greatest value in `field`. */
  max<Field extends ComparableField<T>>(name: string, field: Field): Stream<T> {
    return this.folded(name, `max ${field}`, fieldFold('max', field));
  }

  /** The record with the least `field`: the first, on a tie. */
  minBy<Field extends ComparableField<T>>(name: string, field: Field): Stream<T> {
    return this.folded(name, `minBy ${field}`, fieldFold('minBy', field));
  }

  /** The record with the greatest `field`: the first, on a tie. */
  maxBy<Field extends ComparableField<T>>(name: string, field: Field): Stream<T> {
    return this.folded(name, `maxBy ${field}`, fieldFold('maxBy', field));
  }

  private folded<Out>(name: string, holds: string, fold: Fold, windowFn?: WindowFn<K, never, unknown>): Stream<Out> {
    if (windowFn !== undefined) checkFunction(windowFn, `The window function of '${name}'`);
    const onResult = (result: unknown, ctx: WindowContext<K, unknown>): void =>
      ctx.emit(windowFn === undefined ? result : synchronous(windowFn(result as never, ctx)));
    if (this.settings.evictor === undefined) return this.addWindow(name, holds, { fold, onResult });
    return this.addWindow(name, 'records', {
      onRecords: ([records], ctx) => onResult(fold.result(foldAll(fold, records)), ctx),
    });
  }
}

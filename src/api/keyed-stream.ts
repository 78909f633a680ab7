import type { Duration } from '../base/basics/duration';
import { type ComparableField, type SummableField, fieldFold } from '../engine/operators/field-folds';
import { RollingOperator } from '../engine/operators/rolling-operator';
import { type Fold, reducerFold } from '../engine/state/handles/fold';
import { checkName } from '../base/basics/user-function';
import type { WindowAssigner } from '../engine/operators/windows/assigners';
import { BroadcastStream, KeyedBroadcastConnection } from './broadcast';
import { KeyedConnectedStreams } from './connected-streams';
import { type Outlet, outletOf } from './graph-builder';
import { IntervalJoinStart } from './joins/interval-join';
import { type OverFrame, OverWindow } from './windows/over-window';
import { type KeyedProcessFunction, addProcess } from './process-functions';
import type { Stream } from './stream';
import { RegularJoin, TemporalJoin } from './joins/regular-and-temporal-joins';
import { countWindowSettings, windowSettings } from './windows/window-settings';
import { WindowedStream } from './windows/windowed-stream';

/** A stream whose operators keep state for each key. */
export class KeyedStream<K, T> {
  /** @internal */
  readonly outlet: Outlet;

  /** @internal */
  constructor(outlet: Outlet) {
    this.outlet = outlet;
  }

  /** Runs a function with state and timers for each key. */
  process<Out = unknown>(
    name: string,
    fn: KeyedProcessFunction<K, T, Out> | KeyedProcessFunction<K, T, Out>['processElement'],
  ): Stream<Out> {
    return addProcess(name, fn, ['processElement'], [this.outlet]);
  }

  /**
   * For every record, emits the reduction of its key's records so far. `fn` may change and return its first argument.
   */
  reduce(name: string, fn: (result: T, value: T) => T): Stream<T> {
    return this.rolling(checkName(name, 'reduce'), reducerFold(fn));
  }

  /** For every record, its key's first record with the sum so far in `field`. */
  sum<Field extends SummableField<T>>(name: string, field: Field): Stream<T> {
    return this.rolling(name, fieldFold('sum', field), `sum ${field}`);
  }

  /** For every record, its key's first record with the least value so far in `field`. */
  min<Field extends ComparableField<T>>(name: string, field: Field): Stream<T> {
    return this.rolling(name, fieldFold('min', field), `min ${field}`);
  }

  /** For every record, its key's first record with the greatest value so far in `field`. */
  max<Field extends ComparableField<T>>(name: string, field: Field): Stream<T> {
    return this.rolling(name, fieldFold('max', field), `max ${field}`);
  }

  /** For every record, the one of its key with the least `field` so far: the first, on a tie. */
  minBy<Field extends ComparableField<T>>(name: string, field: Field): Stream<T> {
    return this.rolling(name, fieldFold('minBy', field), `minBy ${field}`);
  }

  /** For every record, the one of its key with the greatest `field` so far: the first, on a tie. */
  maxBy<Field extends ComparableField<T>>(name: string, field: Field): Stream<T> {
    return this.rolling(name, fieldFold('maxBy', field), `maxBy ${field}`);
  }

  /**
   * Groups each key's records into windows.
   *
   * @example
   * views.keyBy((view) => view.url).window(Windows.tumbling('1m')).count('views-per-minute')
   */
  window(assigner: WindowAssigner<T>): WindowedStream<K, T> {
    return new WindowedStream(windowSettings([this.outlet], assigner));
  }

  /** A key's last `size` records, every `slide` records. Without `slide`, each record is in one window. */
  countWindow(size: number, slide?: number): WindowedStream<K, T> {
    return new WindowedStream(countWindowSettings(this.outlet, size, slide));
  }

  /** One row for each record, in event-time order, with an aggregate over the records of its key that precede it. */
  over(frame: OverFrame): OverWindow<T> {
    return new OverWindow(this.outlet, frame);
  }

  /**
   * Pairs each record with the other stream's records of equal key that are near it in event time.
   *
   * @example
   * orders.intervalJoin(views).between('-10m', 0).apply('views-before-order', (order, view) => ({ order, view }))
   */
  intervalJoin<Right>(other: KeyedStream<K, Right>): IntervalJoinStart<K, T, Right> {
    return new IntervalJoinStart([this.outlet, outletOf(other, 'intervalJoin', 'key')]);
  }

  /** Pairs all records of equal key, whenever they come. Without `ttl`, both sides are kept for ever. */
  regularJoin<Right>(other: KeyedStream<K, Right>, options?: { readonly ttl?: Duration }): RegularJoin<T, Right> {
    return new RegularJoin([this.outlet, outletOf(other, 'regularJoin', 'key')], options);
  }

  /** Pairs each record with the version of its key that was valid at the record's event time. */
  temporalJoin<Version>(
    versions: KeyedStream<K, Version>,
    options?: { readonly isDelete?: (version: Version) => boolean },
  ): TemporalJoin<T, Version> {
    return new TemporalJoin([this.outlet, outletOf(versions, 'temporalJoin', 'key')], options, false);
  }

  /** Lets one operator take two streams, with the same state for equal keys. */
  connect<Other>(other: KeyedStream<K, Other>): KeyedConnectedStreams<K, T, Other>;
  /** Lets one operator take this stream and a broadcast one, such as rules. */
  connect<Rule>(other: BroadcastStream<Rule>): KeyedBroadcastConnection<K, T, Rule>;
  connect<Other>(
    other: KeyedStream<K, Other> | BroadcastStream<Other>,
  ): KeyedConnectedStreams<K, T, Other> | KeyedBroadcastConnection<K, T, Other> {
    const outlet = outletOf(other, 'connect, on a keyed stream,', 'key', 'broadcast');
    return other instanceof BroadcastStream
      ? new KeyedBroadcastConnection(this.outlet, other.outlet, other.descriptors)
      : new KeyedConnectedStreams(this.outlet, outlet);
  }

  private rolling(name: string, fold: Fold, fn = 'reduce'): Stream<T> {
    return this.outlet.builder.addOperator(
      {
        name,
        type: 'rolling aggregate',
        parameters: { function: fn },
        keepsType: true,
        create: (context) => new RollingOperator(context, fold),
      },
      [this.outlet],
    );
  }
}

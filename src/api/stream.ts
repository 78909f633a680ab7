import { type Duration, nonNegativeMillis } from '../base/basics/duration';
import { TidemarkError } from '../base/basics/errors';
import { checkFunction, checkName, checkOptions } from '../base/basics/user-function';
import type { HeadersInit } from '../base/log/headers';
import { AssignerOperator } from '../engine/operators/assigner-operator';
import type { AsyncContext } from '../engine/operators/async-operator';
import { type OutputTag, tagName } from '../engine/operators/process/output-tag';
import { PassThroughOperator } from '../engine/operators/pass-through-operator';
import { ReassignOperator } from '../engine/operators/reassign-operator';
import type { Routing, StepNode } from '../engine/plan/graph';
import type { Key } from '../base/serde/keys/keys';
import type { Serde } from '../base/serde/serde';
import type { MapStateDescriptor } from '../engine/state/handles/descriptors';
import type { Timestamp } from '../base/time/timestamp';
import { type WatermarkStrategy, settingsOf } from '../base/time/watermarks';
import type { WindowAssigner } from '../engine/operators/windows/assigners';
import { BroadcastConnection, BroadcastStream } from './broadcast';
import { ConnectedStreams } from './connected-streams';
import { type Outlet, outletOf } from './graph-builder';
import { type KeyByOptions, keyed, keyedAsOne } from './key-by';
import { KeyedStream } from './keyed-stream';
import { type MapAsyncOptions, addMapAsync } from './map-async';
import { chosenBy, roundRobin, scattered, withinShare } from './partitioners';
import { type ProcessFunction, addProcess } from './process-functions';
import { type Topic, checkTopic } from './sources/topic';
import { type CoGroupStart, type JoinStart, startCoGroup, startJoin } from './joins/window-join';
import { countWindowSettings, windowSettings } from './windows/window-settings';
import { addSerde } from './with-serde';
import { WindowedStream } from './windows/windowed-stream';

declare const rows: unique symbol;

const WITH_SIDE_OUTPUTS = ['process', 'window', 'interval join'];

/** The options of `to`. Each is a function of the row. */
export interface SinkOptions<T, K, V> {
  /** Without it, the key is null. */
  readonly key?: (row: T) => K | null;
  /** Without it, the row itself. Null is a tombstone. */
  readonly value?: (row: T) => V | null;
  /** Without it, the record has no headers. */
  readonly headers?: (row: T) => HeadersInit | undefined;
  /** Without it, murmur2 of the key's bytes decides, as in Java and kafkajs. */
  readonly partition?: (row: T) => number;
}

/** A stream of `T`. Every method leaves it as it is, so one stream can feed many. */
export class Stream<T> {
  /** Only carries the type of the rows. */
  declare readonly [rows]: T;
  /** @internal */
  readonly outlet: Outlet;

  /** @internal */
  constructor(outlet: Outlet) {
    this.outlet = outlet;
  }

  /** One row for each record. */
  map<Out>(fn: (value: T) => Out): Stream<Out> {
    return this.step('map', fn);
  }

  /** Any number of rows for each record. `fn` returns them as an array, or any other iterable. */
  flatMap<Out>(fn: (value: T) => Iterable<Out>): Stream<Out> {
    return this.step('flatMap', fn);
  }

  /** Keeps the records for which `keep` is truthy. A type guard narrows the stream's type. */
  filter<Kept extends T>(keep: (value: T) => value is Kept): Stream<Kept>;
  /** Keeps the records for which `keep` is truthy. A type guard narrows the stream's type. */
  filter(keep: (value: T) => unknown): Stream<T>;
  filter(keep: (value: T) => unknown): Stream<T> {
    return this.step('filter', keep);
  }

  /** Runs a function that can emit any number of rows, write side outputs, and keep state for its task. */
  process<Out = unknown>(
    name: string,
    fn: ProcessFunction<T, Out> | ProcessFunction<T, Out>['processElement'],
  ): Stream<Out> {
    return addProcess(name, fn, ['processElement'], [this.outlet]);
  }

  /**
   * Maps with a function that returns a promise. After a crash it is called again for what was unfinished, so it should
   * be safe to repeat. To make the job wait for a service that is away, reject with an `UnavailableError`.
   *
   * @example
   * orders.mapAsync('customer', async (order, { signal }) => ({ ...order, customer: await findCustomer(order.userId, signal) }))
   */
  mapAsync<Out>(
    name: string,
    fn: (value: T, ctx: AsyncContext) => Out | PromiseLike<Out>,
    options?: MapAsyncOptions<T>,
  ): Stream<Out> {
    return addMapAsync(this.outlet, name, fn, options);
  }

  /**
   * Makes the stream's records cross shuffles, and wait in joins and windows, as the bytes of `serde`. It is for rows
   * that the built-in encoding refuses, such as class instances. It holds up to the next step that makes new rows.
   *
   * @example
   * lines.map((line) => Order.parse(line)).withSerde('orders', orderSerde).keyBy((order) => order.userId)
   */
  withSerde<Row extends T>(this: Stream<Row>, name: string, serde: Serde<NoInfer<Row>>): Stream<Row> {
    return addSerde(this.outlet, name, serde);
  }

  /** All the records of these streams. Its watermark is the lowest of theirs. */
  union<Others extends unknown[]>(...others: { [I in keyof Others]: Stream<Others[I]> }): Stream<T | Others[number]> {
    const outlets = others.map((other) => outletOf(other, 'union', 'forward'));
    return this.outlet.builder.add({ kind: 'union' }, [this.outlet, ...outlets]);
  }

  /** Lets one operator take two streams of different types. */
  connect<Other>(other: Stream<Other>): ConnectedStreams<T, Other>;
  /** Lets one operator take this stream and a broadcast one, such as rules. */
  connect<Rule>(other: BroadcastStream<Rule>): BroadcastConnection<T, Rule>;
  connect<Other>(
    other: Stream<Other> | BroadcastStream<Other>,
  ): ConnectedStreams<T, Other> | BroadcastConnection<T, Other> {
    const outlet = outletOf(other, 'connect, on a stream that is not keyed,', 'forward', 'broadcast');
    return other instanceof BroadcastStream
      ? new BroadcastConnection(this.outlet, other.outlet, other.descriptors)
      : new ConnectedStreams(this.outlet, outlet);
  }

  /**
   * Brings records with equal keys to one task, through a shuffle topic. `selector` must give a record the same key
   * every time.
   */
  keyBy<K extends Key>(selector: (value: T) => K, options?: KeyByOptions): KeyedStream<K, T> {
    return new KeyedStream(keyed(this.outlet, selector, options));
  }

  /** @internal Like `keyBy`, but a record reaches its key's task only once it has been committed. */
  keyByCommitted<K extends Key>(selector: (value: T) => K): KeyedStream<K, T> {
    return new KeyedStream({
      ...this.outlet,
      routing: { kind: 'key', selector, alreadyPartitioned: false, committedOnly: true },
    });
  }

  /** Gives every record to every task of the operator that it is connected to, which keeps the described state. */
  broadcast(...descriptors: MapStateDescriptor<unknown, unknown>[]): BroadcastStream<T> {
    return new BroadcastStream(this.outlet, descriptors);
  }

  /**
   * Pairs the records of equal key that fall in the same window.
   *
   * @example
   * orders.join(payments).where((o) => o.id).equalTo((p) => p.orderId).window(Windows.tumbling('1m')).apply('paid', pair)
   */
  join<Other>(other: Stream<Other>): JoinStart<T, Other> {
    return startJoin(this.outlet, outletOf(other, 'join', 'forward'));
  }

  /** As `join`, but the function gets all of each side's records at once, also when one side has none. */
  coGroup<Other>(other: Stream<Other>): CoGroupStart<T, Other> {
    return startCoGroup(this.outlet, outletOf(other, 'coGroup', 'forward'));
  }

  /** Windows over all records, in one task. */
  windowAll(assigner: WindowAssigner<T>): WindowedStream<undefined, T> {
    return new WindowedStream(windowSettings([keyedAsOne(this.outlet)], assigner));
  }

  /** The last `size` records, every `slide` records, in one task. */
  countWindowAll(size: number, slide?: number): WindowedStream<undefined, T> {
    return new WindowedStream(countWindowSettings(keyedAsOne(this.outlet), size, slide));
  }

  /** The rows that the operator which made this stream sent to `tag`. */
  sideOutput<Side>(tag: OutputTag<Side>): Stream<Side> {
    const { from } = this.outlet;
    const maker = from.kind === 'operator' ? from.type : from.kind;
    if (!WITH_SIDE_OUTPUTS.includes(maker)) {
      throw new TidemarkError(
        `sideOutput('${tagName(tag)}') must be called on the stream that process, a window or an interval join returned, ` +
          `not after a ${maker}.`,
      );
    }
    return this.outlet.builder.add({ kind: 'side-output', tag: tagName(tag) }, [this.outlet]);
  }

  /**
   * Replaces the stream's timestamps and watermarks. Prefer the source's `watermarks`, which work for each partition.
   */
  assignTimestampsAndWatermarks(name: string, strategy: WatermarkStrategy<T>): Stream<T> {
    checkName(name, 'assignTimestampsAndWatermarks');
    const settings = settingsOf(strategy, 'assignTimestampsAndWatermarks');
    if (settings.maxDrift !== undefined) {
      throw new TidemarkError(
        `Operator '${name}' cannot use withAlignment, which pauses partitions. Set it on the source.`,
      );
    }
    const assignsTime = { timed: settings.generator.kind !== 'none' };
    const rowTime = settings.assigner === undefined ? undefined : 'own';
    return this.outlet.builder.addOperator(
      {
        name,
        type: 'watermark assigner',
        assignsTime,
        forwardsRecords: true,
        rowTime,
        create: (context) => new AssignerOperator(context, settings),
      },
      [this.outlet],
    );
  }

  /**
   * Gives each record another timestamp, and keeps the stream's watermarks, less `maxEarlier`. So no record becomes late
   * that was not. Use it after an interval join, whose rows have the later side's time, to go on with the other's.
   *
   * @example
   * pairs.reassignTimestamps('by-view-time', ({ view }) => view.timestamp, { maxEarlier: '10m' })
   */
  reassignTimestamps(
    name: string,
    assign: (value: T, timestamp: number) => Timestamp,
    options: { readonly maxEarlier?: Duration } = {},
  ): Stream<T> {
    checkFunction(assign, `The function of '${checkName(name, 'reassignTimestamps')}'`);
    checkOptions(options, 'reassignTimestamps', ['maxEarlier']);
    const maxEarlier = nonNegativeMillis(options.maxEarlier ?? 0, 'maxEarlier');
    return this.outlet.builder.addOperator(
      {
        name,
        type: 'timestamps',
        forwardsRecords: true,
        needsEventTime: true,
        create: (context) => new ReassignOperator(context, assign, maxEarlier),
      },
      [this.outlet],
    );
  }

  /** Deals the records out evenly to all tasks. */
  rebalance(name: string): Stream<T> {
    return this.spread(checkName(name, 'rebalance'), { kind: 'spread', partitioner: roundRobin });
  }

  /** Each task deals its records out to its own share of the next stage's tasks. */
  rescale(name: string): Stream<T> {
    return this.spread(checkName(name, 'rescale'), { kind: 'spread', partitioner: withinShare });
  }

  /** Scatters the records over all tasks at random. */
  shuffle(name: string): Stream<T> {
    return this.spread(checkName(name, 'shuffle'), { kind: 'spread', partitioner: scattered });
  }

  /** Brings all records to one task. */
  global(name: string): Stream<T> {
    return this.spread(checkName(name, 'global'), { kind: 'spread', partitioner: roundRobin, single: true });
  }

  /** `choose` gives each record's task, from 0 to `partitions - 1`. */
  partitionCustom(name: string, choose: (value: T, partitions: number) => number): Stream<T> {
    return this.spread(checkName(name, 'partitionCustom'), { kind: 'spread', partitioner: chosenBy(choose) });
  }

  /**
   * Writes the rows to a topic, exactly once. A record's timestamp is the row's event time, where Kafka accepts that.
   */
  to<K, V>(topic: Topic<K, V>, options: NoInfer<SinkOptions<T, K, V>> & { readonly value: object }): void;
  /**
   * Writes the rows themselves to a topic, exactly once.
   *
   * @example
   * orders.to(bigOrders, { key: (order) => order.userId });
   */
  to<K, V>(
    this: { readonly [rows]: NoInfer<V> | null },
    topic: Topic<K, V>,
    options?: NoInfer<SinkOptions<T, K, V>>,
  ): void;
  to<K, V>(topic: Topic<K, V>, options: SinkOptions<T, K, V> = {}): void {
    checkTopic(topic, 'to');
    checkOptions(options, 'to', ['key', 'value', 'headers', 'partition']);
    for (const [part, fn] of Object.entries(options))
      if (fn !== undefined) checkFunction(fn, `The ${part} option of to`);
    this.outlet.builder.add({ kind: 'sink', topic, select: { ...options } }, [this.outlet]);
  }

  /** Writes each row to standard output as a line of JSON. After a crash, rows may be printed again. */
  print(label?: string): void {
    this.outlet.builder.add({ kind: 'print', label }, [this.outlet]);
  }

  /** Calls `fn` for each row, at least once: after a crash, rows may come again. */
  forEach(fn: (value: T) => void): void {
    this.outlet.builder.add({ kind: 'for-each', fn: checkFunction(fn, "forEach's function") }, [this.outlet]);
  }

  private step<Out>(kind: StepNode['kind'], fn: (value: T) => unknown): Stream<Out> {
    return this.outlet.builder.add({ kind, fn: checkFunction(fn, `${kind}'s function`) }, [this.outlet]);
  }

  private spread(name: string, routing: Routing): Stream<T> {
    return this.outlet.builder.addOperator(
      { name, type: 'repartition', forwardsRecords: true, create: (context) => new PassThroughOperator(context) },
      [{ ...this.outlet, routing }],
    );
  }
}

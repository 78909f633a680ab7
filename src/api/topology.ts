import { TidemarkError } from '../base/basics/errors';
import { show } from '../base/basics/show';
import { checkCount, checkOptions } from '../base/basics/user-function';
import { EmbeddedFeed, type FeedOrigin, type SourceOutput } from '../engine/plan/embedded-feed';
import type { Graph } from '../engine/plan/graph';
import { bytes } from '../base/serde/basic-serdes';
import { GraphBuilder } from './graph-builder';
import { explainMisplacedCalls } from './misplaced-calls';
import { emitSocketLines } from './sources/socket-lines';
import { type EmbeddedSourceOptions, type SourceOptions, sourceNode } from './sources/source-options';
import { Stream } from './stream';
import { type Topic, type TopicRecord, checkTopic, checkTopicName } from './sources/topic';

explainMisplacedCalls();

/** The options of `new Topology`. */
export interface TopologyOptions {
  /** The partitions of shuffle topics, and so the tasks of the stages behind them. By default, the widest source's. */
  readonly parallelism?: number;
}

/** Leaves room for the rest of an internal topic's name. */
const LONGEST_NAME = 120;

/**
 * A job. Its name is its consumer group's id, and the prefix of its internal topics.
 *
 * @example
 * const app = new Topology('big-orders');
 * app.source(orders).filter((order) => order.amount > 1000).to(bigOrders);
 */
export class Topology {
  /** The job's name, as it was given. */
  readonly name: string;
  private readonly builder: GraphBuilder;
  private embeddedSources = 0;

  /** Starts an empty job. `name` must be fit to begin a topic's name. */
  constructor(name: string, options: TopologyOptions = {}) {
    this.name = checkTopicName(name, "A topology's name", LONGEST_NAME);
    checkOptions(options, 'Topology', ['parallelism']);
    if (options.parallelism !== undefined) checkCount(options.parallelism, 'The parallelism');
    this.builder = new GraphBuilder(name, options.parallelism, (outlet) => new Stream(outlet));
  }

  /** The values of a topic. Tombstones are skipped, and counted. */
  source<K, V>(topic: Topic<K, V>, options?: SourceOptions<NoInfer<V>>): Stream<V> {
    return this.builder.addSource(sourceNode(checkTopic(topic, 'source'), 'values', options));
  }

  /** The whole records of a topic, tombstones included. A timestamp assigner gets the whole record too. */
  records<K, V>(topic: Topic<K, V>, options?: SourceOptions<NoInfer<TopicRecord<K, V>>>): Stream<TopicRecord<K, V>> {
    return this.builder.addSource(sourceNode(checkTopic(topic, 'records'), 'records', options));
  }

  /** These values, for `runLocal`. */
  fromElements<T>(values: readonly T[], options?: EmbeddedSourceOptions<NoInfer<T>>): Stream<T> {
    if (!Array.isArray(values)) throw new TidemarkError(`fromElements takes an array, but it got ${show(values)}.`);
    return this.embedded({ values: values.slice() }, options);
  }

  /** The values of an iterable, which may be asynchronous and endless, for `runLocal`. */
  fromIterable<T>(values: Iterable<T> | AsyncIterable<T>, options?: EmbeddedSourceOptions<NoInfer<T>>): Stream<T> {
    if (!(Symbol.iterator in Object(values) || Symbol.asyncIterator in Object(values))) {
      throw new TidemarkError(
        `fromIterable takes an iterable, such as what a generator function returns, but it got ${show(values)}.`,
      );
    }
    return this.embedded({ values }, options);
  }

  /** The lines that a TCP server sends, until it closes the connection, for `runLocal`. */
  socketTextStream(host: string, port: number, options?: EmbeddedSourceOptions<string>): Stream<string> {
    checkCount(port, 'The port');
    return this.embedded(
      { run: (out, signal) => emitSocketLines(host, port, out, signal), emitsWatermarks: false },
      options,
    );
  }

  /** Your own source, for `runLocal`. It ends when `run` resolves, which it should do once `signal` aborts. */
  addSource<T>(
    run: (out: SourceOutput<T>, signal: AbortSignal) => Promise<void> | void,
    options?: EmbeddedSourceOptions<NoInfer<T>>,
  ): Stream<T> {
    if (typeof run !== 'function') throw new TidemarkError(`addSource takes a function, but it got ${show(run)}.`);
    return this.embedded({ run, emitsWatermarks: true }, options);
  }

  /** @internal What has been built so far. */
  get graph(): Graph {
    const { name, parallelism, nodes } = this.builder;
    return { name, parallelism, nodes: [...nodes] };
  }

  private embedded<T>(origin: FeedOrigin, options: EmbeddedSourceOptions<T> | undefined): Stream<T> {
    const topic = { name: `embedded-source-${++this.embeddedSources}`, key: bytes(), value: bytes(), partitions: 1 };
    return this.builder.addSource(sourceNode(topic, 'values', options, new EmbeddedFeed(origin)));
  }
}

/** @internal */
export function graphOf(app: Topology, what: string): Graph {
  if (app instanceof Topology) return app.graph;
  throw new TidemarkError(`${what} takes a Topology, but it got ${show(app)}.`);
}

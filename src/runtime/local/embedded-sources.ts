import type { Clock } from '../../base/basics/clock';
import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { checkOptions } from '../../base/basics/user-function';
import type { StreamElement } from '../../engine/plan/embedded-feed';
import type { SourceNode } from '../../engine/plan/graph';
import { sentence } from '../../engine/task/chain/step-failure';
import { FeedPump } from './feed-pump';
import type { LocalCluster, SendOptions } from './local-cluster';

/** A record for a topic of a run with no broker. */
export interface LocalRecord<K = unknown, V = unknown> extends SendOptions<K> {
  /** Null is a tombstone. */
  readonly value: V | null;
}

/** The records of each topic that `runLocal` reads, by the topic's name. */
export type LocalInputs = Readonly<Record<string, Iterable<LocalRecord> | AsyncIterable<LocalRecord>>>;

/** With `topic` and `offset`, which are ignored, a record that was read elsewhere fits as it is. */
const RECORD_FIELDS = ['key', 'value', 'partition', 'timestamp', 'headers', 'topic', 'offset'];

/** One in-process source, or the `inputs` of one topic, and how far it has been read. */
interface Feed {
  readonly source: SourceNode;
  readonly pump: FeedPump;
  readonly isArray: boolean;
  /** How many stream elements have gone into the log. For an in-process source, this is the offset of the next. */
  count: number;
  /**
   * The tickets of the elements that are not yet released, oldest first. An in-process source's element stays in
   * memory, and the log holds only a ticket that refers to it.
   */
  readonly tickets: Buffer[];
}

/** The inputs of a local run. `release` says that the records below an offset are no longer needed. */
export interface Feeds extends Pick<EmbeddedSources, 'ended' | 'hasEnded' | 'pump' | 'preload'> {
  release(topic: string, offset: number, partition: number): void;
}

/** Writes the records of in-process sources, and of `runLocal`'s `inputs`, to a local run's in-memory topics. */
export class EmbeddedSources {
  /** The feeds by topic name. */
  private readonly feeds = new Map<string, Feed>();
  private failure: { readonly error: unknown } | undefined;

  /** `inputs` has records for topic sources, by the topic's name. */
  constructor(
    private readonly local: LocalCluster,
    sources: readonly SourceNode[],
    inputs: LocalInputs,
    clock: Clock,
    signal: AbortSignal,
    wake: () => void,
  ) {
    for (const source of sources) {
      const { name } = source.topic;
      const origin = source.feed?.origin ?? (Object.hasOwn(inputs, name) ? { values: inputs[name] } : undefined);
      if (origin === undefined || this.feeds.has(name)) continue;
      const pump = new FeedPump(source.name, origin, clock, signal, wake);
      const isArray = 'values' in origin && Array.isArray(origin.values);
      this.feeds.set(name, { source, pump, isArray, count: 0, tickets: [] });
    }
  }

  get ended(): boolean {
    return [...this.feeds.keys()].every((topic) => this.hasEnded(topic));
  }

  /** Whether this topic will get no more records from these sources. */
  hasEnded(topic: string): boolean {
    return this.failure === undefined && (this.feeds.get(topic)?.pump.ended ?? true);
  }

  /**
   * Moves a batch from each wanted source into the log, and returns whether anything moved. If a source fails after
   * something has moved, the next call throws the error, so that the earlier records are processed first.
   */
  pump(isWanted: (topic: string) => boolean = () => true): boolean {
    if (this.failure !== undefined) throw this.failure.error;
    let moved = false;
    try {
      for (const [topic, feed] of this.feeds) {
        if (!isWanted(topic)) continue;
        for (const element of feed.pump.take()) {
          moved = true;
          this.add(feed, element);
        }
      }
    } catch (error) {
      if (!moved) throw error;
      this.failure = { error };
    }
    this.local.flush();
    return moved;
  }

  /** Moves all of the topic's records into the log, if they are in an array and so are sure to end. */
  preload(topic: string): void {
    if (!this.feeds.get(topic)?.isArray) return;
    while (this.pump((each) => each === topic));
  }

  /** Frees the topic's stream elements below the offset. Every task must have committed past them. */
  release(topic: string, offset: number): void {
    const feed = this.feeds.get(topic);
    if (feed === undefined) return;
    const { source, count, tickets } = feed;
    for (const ticket of tickets.splice(0, offset - (count - tickets.length))) source.feed!.discard(ticket);
  }

  releaseAll(): void {
    for (const topic of this.feeds.keys()) this.release(topic, Infinity);
  }

  private add(feed: Feed, element: StreamElement): void {
    const { source } = feed;
    feed.count++;
    if (source.feed !== undefined) {
      const ticket = source.feed.deposit(element);
      feed.tickets.push(ticket);
      this.local.add(source.topic, ticket, { timestamp: 0 });
    } else if ('value' in element) this.addRecord(feed, element.value as LocalRecord);
  }

  private addRecord({ source: { topic }, count }: Feed, record: LocalRecord): void {
    try {
      if (typeof record !== 'object' || record === null || !('value' in record))
        throw new TidemarkError(`A record is { key?, value }, but this is ${show(record)}.`);
      checkOptions(record, 'A record', RECORD_FIELDS);
      this.local.add(topic, record.value, record);
    } catch (cause) {
      throw new TidemarkError(`Record ${count} of the input for topic '${topic.name}' is refused: ${sentence(cause)}`, {
        cause,
      });
    }
  }
}

import type { Clock } from '../../base/basics/clock';
import { TidemarkError } from '../../base/basics/errors';
import { murmur2 } from '../../base/basics/murmur2';
import { show } from '../../base/basics/show';
import { BatchWriter } from '../../base/log/batch-writer';
import { type HeadersInit, writeHeaders } from '../../base/log/headers';
import { MemoryCluster } from '../../base/log/memory/memory-cluster';
import { RecordCursor } from '../../base/log/record-cursor';
import type { Graph, TopicSettings } from '../../engine/plan/graph';
import { userTopics } from '../../engine/plan/user-topics';
import { type Timestamp, toTimestamp } from '../../base/time/timestamp';

/** All of a record but its value. */
export interface SendOptions<K> {
  /** Null by default. */
  readonly key?: K | null;
  /** By default murmur2 of the key decides, and records with no key take turns. */
  readonly partition?: number;
  /** The Kafka record's timestamp. By default, the wall clock's. */
  readonly timestamp?: Timestamp;
  /** None by default. */
  readonly headers?: HeadersInit;
}

/** An in-memory log with a job's topics, for a run with no broker. It writes the input and reads the output. */
export class LocalCluster {
  readonly cluster: MemoryCluster;
  /** The job's source, sink and dead-letter topics. Internal topics are not included. */
  readonly topicNames: readonly string[];
  /** By topic, how many records with no key have been dealt out, round robin. */
  private readonly turns = new Map<string, number>();
  private readonly unsent = new Map<string, Map<number, BatchWriter>>();
  private readonly readUpTo = new Map<string, number[]>();

  constructor(
    graph: Graph,
    private readonly clock: Clock,
    partitions: number,
    topicDefaults?: Record<string, string>,
  ) {
    this.cluster = new MemoryCluster({ clock, topicDefaults });
    const { sources, sinks, deadLetters } = userTopics(graph);
    const declared = [...sources, ...sinks].map(({ topic }) => topic);
    this.topicNames = [...new Set([...declared.map(({ name }) => name), ...deadLetters])];
    for (const name of this.topicNames) {
      const own = declared.find((topic) => topic.name === name && topic.partitions !== undefined)?.partitions;
      this.cluster.createTopic({ name, partitions: own ?? partitions });
    }
  }

  /** Queues a record until `flush`. */
  add(topic: TopicSettings, value: unknown, options: SendOptions<unknown>): void {
    const { name } = topic;
    if (value === undefined)
      throw new TidemarkError(`A value for topic '${name}' is undefined. For a tombstone, use null.`);
    const key = (options.key ?? null) === null ? null : topic.key.serialize(options.key, { topic: name, part: 'key' });
    const bytes = value === null ? null : topic.value.serialize(value, { topic: name, part: 'value' });
    const timestamp = toTimestamp(options.timestamp ?? this.clock.now(), "The record's timestamp");
    const headers = writeHeaders(options.headers);
    this.writerFor(name, this.partitionFor(name, key, options.partition)).add(
      timestamp,
      key,
      key?.length ?? 0,
      bytes,
      bytes?.length ?? 0,
      headers,
    );
  }

  flush(): void {
    for (const [topic, writers] of this.unsent)
      for (const [partition, writer] of writers) this.cluster.append({ topic, partition }, writer.take());
    this.unsent.clear();
  }

  /** Visits the committed records that have come since the last call, one partition after another. */
  readNew(topic: string, visit: (cursor: RecordCursor, partition: number) => void): void {
    const offsets = this.readUpTo.get(topic) ?? Array.from({ length: this.partitionsOf(topic) }, () => 0);
    const reached = offsets.map((from, partition) => {
      for (let offset = from; ;) {
        const { batches, nextOffset, stable } = this.cluster.read({ topic, partition, offset });
        for (const cursor = new RecordCursor(batches, offset); cursor.next();) visit(cursor, partition);
        if ((offset = nextOffset) >= stable) return offset;
      }
    });
    this.readUpTo.set(topic, reached);
  }

  private partitionsOf(topic: string): number {
    const partitions = this.cluster.partitionsOf(topic);
    if (partitions !== undefined) return partitions;
    throw new TidemarkError(`The job has no topic '${topic}'. Its topics are ${this.topicNames.join(', ')}.`);
  }

  private partitionFor(topic: string, key: Uint8Array | null, chosen: number | undefined): number {
    const partitions = this.partitionsOf(topic);
    if (chosen !== undefined) {
      if (Number.isInteger(chosen) && chosen >= 0 && chosen < partitions) return chosen;
      throw new TidemarkError(
        `Topic '${topic}' has partitions 0 to ${partitions - 1}, so a record cannot go to partition ${show(chosen)}.`,
      );
    }
    if (key !== null) return murmur2(key, 0, key.length) % partitions;
    const turn = this.turns.get(topic) ?? 0;
    this.turns.set(topic, turn + 1);
    return turn % partitions;
  }

  private writerFor(topic: string, partition: number): BatchWriter {
    const writers = this.unsent.get(topic) ?? new Map<number, BatchWriter>();
    const writer = writers.get(partition) ?? new BatchWriter(2 ** 30);
    this.unsent.set(topic, writers.set(partition, writer));
    return writer;
  }
}

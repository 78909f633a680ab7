import { type Clock, systemClock } from '../../basics/clock';
import { NO_PRODUCER } from '../batch-stamp';
import type { Fetched, Log, PartitionOffset, TopicPartition, TopicSpec } from '../log';
import { MemoryBroker } from './memory-broker';
import { MemoryLog } from './memory-log';
import { MemoryTransactions } from './memory-transactions';

export interface MemoryClusterOptions {
  readonly clock?: Clock;
  /** Settings under Kafka's names, for every topic that does not set its own. */
  readonly topicDefaults?: Readonly<Record<string, string>>;
}

/** Stands in for a Kafka cluster within one process. Its own methods are synchronous, for tests to drive it. */
export class MemoryCluster {
  private readonly broker: MemoryBroker;
  private readonly transactions: MemoryTransactions;

  constructor({ clock = systemClock, topicDefaults = {} }: MemoryClusterOptions = {}) {
    this.broker = new MemoryBroker(clock, topicDefaults);
    this.transactions = new MemoryTransactions(this.broker);
  }

  /** Opens a client's connection. Its polls and heartbeats run on `clock`, so a test can freeze it by stopping that. */
  connect(clock: Clock = this.broker.clock): Log {
    return new MemoryLog(this.broker, this.transactions, clock);
  }

  /** Creates the topic, unless it exists. */
  createTopic(spec: TopicSpec): void {
    this.broker.createTopic(spec);
  }

  partitionsOf(topic: string): number | undefined {
    return this.broker.topics.get(topic)?.partitions.length;
  }

  /** Writes batches from `BatchWriter` outside any transaction. The topic's limits do not apply to them. */
  append(place: TopicPartition, batches: readonly Buffer[]): void {
    const topic = this.broker.topic(place.topic);
    for (const batch of batches) topic.append(place, batch, NO_PRODUCER, this.broker.clock.now());
  }

  /** Committed data, as `Log.fetch` gives it. */
  read(from: PartitionOffset): Fetched {
    return this.broker.partition(from).read(from.offset);
  }

  /**
   * Below the last stable offset, keeps only each key's latest committed value, at its offset. Kafka keeps
   * tombstones for `delete.retention.ms`, which a backend's copy relies on.
   */
  compact(topic: string, { keepTombstones = false } = {}): void {
    for (const partition of this.broker.topic(topic).partitions) partition.compact(keepTombstones);
  }

  /** Deletes each partition's records below the offset, as retention would, whatever the topic's policy. */
  discard(before: readonly PartitionOffset[]): void {
    for (const position of before) this.broker.partition(position).deleteBefore(position.offset);
  }

  committedOffset(groupId: string, place: TopicPartition): number | undefined {
    return this.broker.group(groupId).committed(place);
  }
}

import { MissingTopicError, type TopicPartition } from '../../base/log/log';
import { missingPartition } from '../../base/log/log-errors';
import type { Brokers } from './brokers';
import type { Address } from './network/address';
import { Batcher } from './network/batcher';
import { TransientFault } from './network/faults';
import { Code, errorFor } from './protocol/error-codes';
import type { ClusterMetadata } from './protocol/topic-requests';
import { partitionKey } from './protocol/wire';

/**
 * Finds and caches each partition's leader. Look-ups share requests, but one topic's error does not fail the others.
 */
export class Leaders {
  private readonly cached = new Map<string, Address>();
  private readonly fromOne = this.lookups(async (topics) => [await this.brokers.metadata(topics)]);
  private readonly fromAll = this.lookups((topics) => this.brokers.metadataFromAll(topics));

  constructor(private readonly brokers: Brokers) {}

  async of(place: TopicPartition): Promise<Address> {
    const key = partitionKey(place);
    if (!this.cached.has(key)) {
      const count = await this.partitionCount(place.topic, place.partition + 1);
      if (count === undefined) throw new MissingTopicError(place.topic);
      if (!(place.partition >= 0 && place.partition < count)) throw missingPartition(place, count);
    }
    const leader = this.cached.get(key);
    if (!leader) throw new TransientFault('the partition has no leader');
    return leader;
  }

  forget(place: TopicPartition): void {
    this.cached.delete(partitionKey(place));
  }

  /**
   * Asks the cluster for a topic's partition count, which is `undefined` if the topic does not exist. One broker may
   * lag behind a change, so a count below `expected` is checked with all of them.
   */
  async partitionCount(topic: string, expected = 1): Promise<number | undefined> {
    let count = await this.fromOne.submit(topic);
    if (typeof count === 'number' && count < expected) count = await this.fromAll.submit(topic);
    if (typeof count !== 'number') throw count;
    return count > 0 ? count : undefined;
  }

  private lookups(ask: (topics: string[]) => Promise<ClusterMetadata[]>): Batcher<string, number | Error> {
    return new Batcher(async (wanted) => {
      const topics = [...new Set(wanted)];
      const views = await ask(topics);
      return new Map(topics.map((topic) => [topic, this.learn(topic, views)]));
    });
  }

  /** Keeps the topic's leaders, and gives its partition count: 0 if no view has it. */
  private learn(name: string, views: readonly ClusterMetadata[]): number | Error {
    let count = 0;
    for (const { brokers, topics } of views) {
      const topic = topics.find((candidate) => candidate.name === name);
      if (!topic) return new TransientFault(`the broker said nothing about topic '${name}'`);
      if (topic.code === Code.UNKNOWN_TOPIC_OR_PARTITION) continue;
      if (topic.code !== Code.NONE)
        return errorFor(topic.code, { what: `use topic '${name}'`, operation: 'Describe', topic: name });
      count = Math.max(count, topic.leaders.size);
      for (const [partition, broker] of topic.leaders) {
        const address = brokers.get(broker);
        if (address) this.cached.set(partitionKey({ topic: name, partition }), address);
      }
    }
    return count;
  }
}

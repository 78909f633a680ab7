import type { KafkaConfig } from 'kafkajs';
import { positiveMillis } from '../../base/basics/duration';
import type { Logger } from '../../base/basics/logger';
import type { Compression } from '../../base/log/compression';
import { compressionPolicy } from '../../base/log/compression-policy';
import { firstAssignment } from '../../base/log/confirmations';
import type { Log } from '../../base/log/log';
import { Brokers } from './brokers';
import { Fetcher } from './fetcher';
import { describeGroup } from './group/describe-group';
import { KafkaMembership } from './group/kafka-membership';
import { Leaders } from './leaders';
import { Network } from './network/network';
import { Offsets } from './offsets';
import { TopicAdmin } from './topic-admin';
import { KafkaTransactor } from './transactions/kafka-transactor';
import { TransactionCoordinator } from './transactions/transaction-coordinator';

export type { KafkaConfig };

export interface KafkaLogOptions {
  readonly logger: Logger;
  /** The codec for the batches that are written. By default only small internal ones are compressed. */
  readonly compression?: Compression;
  /** Kafka aborts a transaction that stays open for longer than this many ms. Default: one minute. */
  readonly transactionTimeout?: number;
  /** Gives up the search for a first broker. */
  readonly signal?: AbortSignal;
}

/** Opens a `Log` on Kafka. It resolves once a broker has answered, and rejects with `UnavailableError` if none does. */
export async function openKafkaLog(config: KafkaConfig, options: KafkaLogOptions): Promise<Log> {
  const { logger, compression } = options;
  const transactionTimeout = positiveMillis(options.transactionTimeout ?? 60_000, 'transactionTimeout');
  const compress = await compressionPolicy(compression);
  const network = new Network(config, logger);
  const brokers = new Brokers(network, config.brokers);
  const giveUp = (): void => network.close();
  options.signal?.addEventListener('abort', giveUp);
  try {
    options.signal?.throwIfAborted();
    await brokers.discover();
  } catch (error) {
    network.close();
    throw error;
  } finally {
    options.signal?.removeEventListener('abort', giveUp);
  }

  const leaders = new Leaders(brokers);
  const cluster = { network, brokers, leaders };
  const offsets = new Offsets(network, leaders);
  const fetcher = new Fetcher(network, leaders, offsets);
  const admin = new TopicAdmin(network, brokers, leaders, offsets);
  return {
    describeTopics: (names) => admin.describe(names),
    createTopics: (specs) => admin.create(specs),
    deleteTopics: (names) => admin.delete(names),
    bounds: (partitions) => Promise.all(partitions.map((place) => offsets.bounds(place))),
    offsetAtTime: (partition, time) => offsets.atTime(partition, time),
    fetch: (from, options) => fetcher.fetch(from, options),
    async deleteRecords(before) {
      await Promise.all(before.map((position) => offsets.deleteBefore(position)));
    },
    async fence(transactionalId) {
      const coordinator = new TransactionCoordinator(cluster, transactionalId, transactionTimeout);
      return new KafkaTransactor(cluster, coordinator, await coordinator.fence(), compress);
    },
    describeGroup: (groupId) => describeGroup(cluster, groupId),
    joinGroup: (group) => firstAssignment(new KafkaMembership(cluster, group, logger), group.signal),
    async close() {
      network.close();
    },
  };
}

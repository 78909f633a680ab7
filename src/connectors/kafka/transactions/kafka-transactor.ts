import { UnavailableError } from '../../../base/basics/errors';
import type { Producer } from '../../../base/log/batch-stamp';
import type { CompressionPolicy } from '../../../base/log/compression-policy';
import {
  type GroupOffsets,
  type PartitionWrite,
  TransactionAbortedError,
  TransactionLostError,
  type Transactor,
} from '../../../base/log/log';
import { logClosed, transactionLost, transactorSpent } from '../../../base/log/log-errors';
import type { ClusterAccess } from '../cluster-access';
import { onePerPartition } from '../leader-queues';
import { BatchSender } from './batch-sender';
import type { TransactionCoordinator } from './transaction-coordinator';
import { StaleGenerationError } from './transaction-errors';

/** The `Transactor` for Kafka. It orders a transaction's requests: add partitions, produce, commit offsets, and end. */
export class KafkaTransactor implements Transactor {
  private sender: BatchSender;
  /** The partitions and groups that the coordinator knows to be in the open transaction. */
  private readonly partitions = new Set<string>();
  private readonly groups = new Set<string>();
  private lastGroup: string | undefined;
  private needsNewEpoch = false;
  /** True while a call is under way, and for good once one has failed. */
  private spent = false;

  constructor(
    private readonly cluster: ClusterAccess,
    private readonly coordinator: TransactionCoordinator,
    producer: Producer,
    private readonly compress: CompressionPolicy,
  ) {
    this.sender = this.senderFor(producer);
  }

  write(writes: readonly PartitionWrite[]): Promise<number[]> {
    return this.run(async () => {
      const places = onePerPartition(writes.filter(({ batches }) => batches.length > 0));
      if (places.size === 0) return writes.map(() => -1);
      await this.renewEpoch();
      for (const key of this.partitions) places.delete(key);
      if (places.size > 0) await this.coordinator.addPartitions(this.sender.producer, [...places.values()]);
      for (const key of places.keys()) this.partitions.add(key);
      // The commit will most likely name the same group as the last did. Adding it now saves it a round trip.
      const [sent, added] = await Promise.allSettled([this.sender.send(writes), this.addGroup(this.lastGroup)]);
      if (sent.status === 'rejected') throw sent.reason;
      if (added.status === 'rejected') throw added.reason;
      return sent.value;
    });
  }

  commit(group?: GroupOffsets): Promise<void> {
    return this.run(async () => {
      this.lastGroup = group && group.offsets.length > 0 ? group.id : undefined;
      if (group && group.offsets.length > 0) await this.commitOffsets(group);
      await this.end(true).catch((error: unknown) => {
        if (!(error instanceof UnavailableError) || this.cluster.network.closed.aborted) throw error;
        throw transactionLost(this.coordinator.transactionalId, `its outcome is unknown. ${error.message}`, error);
      });
    });
  }

  abort(): Promise<void> {
    return this.run(() => this.end(false));
  }

  /** Runs before the commit is asked for, so a failure here means that the transaction will never commit. */
  private async commitOffsets(group: GroupOffsets): Promise<void> {
    try {
      await this.renewEpoch();
      await this.addGroup(group.id);
      // Of two offsets for one partition, the later counts.
      const offsets = [...onePerPartition(group.offsets.toReversed()).values()];
      await this.coordinator.commitOffsets(this.sender.producer, { ...group, offsets });
    } catch (error) {
      if (error instanceof StaleGenerationError) await this.end(false).catch(() => {});
      const isLost = error instanceof TransactionLostError || error instanceof UnavailableError;
      throw isLost && !this.cluster.network.closed.aborted
        ? new TransactionAbortedError(error.message, { cause: error })
        : error;
    }
  }

  private async addGroup(groupId: string | undefined): Promise<void> {
    if (groupId === undefined || this.groups.has(groupId)) return;
    await this.coordinator.addGroup(this.sender.producer, groupId);
    this.groups.add(groupId);
  }

  private async end(commit: boolean): Promise<void> {
    if (this.partitions.size === 0 && this.groups.size === 0) return;
    this.partitions.clear();
    this.groups.clear();
    this.needsNewEpoch = (await this.coordinator.end(this.sender.producer, commit)).mayArriveLate;
  }

  /**
   * Moves to a new epoch if a repeat of the last EndTxn request may still be in transit. That request names no
   * transaction, so if it arrived late it would commit half of the next one.
   */
  private async renewEpoch(): Promise<void> {
    if (!this.needsNewEpoch) return;
    this.sender = this.senderFor(await this.coordinator.nextEpoch(this.sender.producer));
    this.needsNewEpoch = false;
  }

  private senderFor(producer: Producer): BatchSender {
    return new BatchSender(this.cluster, this.coordinator.transactionalId, producer, this.compress);
  }

  private async run<Result>(action: () => Promise<Result>): Promise<Result> {
    if (this.cluster.network.closed.aborted) throw logClosed();
    if (this.spent) throw transactorSpent(this.coordinator.transactionalId);
    this.spent = true;
    try {
      const result = await action();
      this.spent = false;
      return result;
    } catch (error) {
      // Abort after a final error. Nobody will fence soon, and the open transaction would block readers until it timed
      // out.
      const final = !(error instanceof UnavailableError || error instanceof TransactionLostError);
      if (final) await this.end(false).catch(() => {});
      throw error;
    }
  }
}

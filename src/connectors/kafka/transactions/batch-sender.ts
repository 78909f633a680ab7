import { recordCount } from '../../../base/log/batch-format';
import { type Producer, stampBatch } from '../../../base/log/batch-stamp';
import type { CompressionPolicy } from '../../../base/log/compression-policy';
import type { PartitionWrite } from '../../../base/log/log';
import { batchTooLarge, recordRefused, showPartition, timestampRefused } from '../../../base/log/log-errors';
import type { ClusterAccess } from '../cluster-access';
import { answersFor, LeaderQueues } from '../leader-queues';
import { TransientFault } from '../network/faults';
import { type ConnectionLane, RetryTimeout } from '../network/network';
import { Code } from '../protocol/error-codes';
import { type ProduceAnswer, produceRequest, type StampedBatch } from '../protocol/partition-requests';
import { partitionKey } from '../protocol/wire';
import { transactionError } from './transaction-errors';

const PRODUCING: ConnectionLane = { maxConnections: 4 };
/** A request is copied twice on its way to the socket, so a larger one would only cost memory. */
const MAX_REQUEST_BYTES = 2 << 20;

/**
 * Sends one producer epoch's batches. A partition has one batch under way at a time, and a repeat has the same bytes
 * and sequence number, so the broker drops what it already has.
 */
export class BatchSender {
  private readonly sequences = new Map<string, number>();
  private readonly queues: LeaderQueues<StampedBatch, ProduceAnswer>;
  private failure: Error | undefined;

  constructor(
    private readonly cluster: ClusterAccess,
    private readonly transactionalId: string,
    readonly producer: Producer,
    private readonly compress: CompressionPolicy,
  ) {
    this.queues = new LeaderQueues(cluster.leaders, (leader) => async (batches) => {
      let size = 0;
      const sent = batches.filter(({ batch }, index) => (size += batch.length) <= MAX_REQUEST_BYTES || index === 0);
      return answersFor(
        sent,
        await cluster.network.connection(leader, PRODUCING).send(produceRequest(transactionalId, sent)),
      );
    });
  }

  /** Resolves with the offset after each write. After a failure it starts no more, and waits for those under way. */
  async send(writes: readonly PartitionWrite[]): Promise<number[]> {
    const latest = new Map<string, Promise<number>>();
    const ends = await Promise.all(
      writes.map((write) => {
        const key = partitionKey(write);
        const sent = (latest.get(key) ?? Promise.resolve())
          .then(() => this.sendInOrder(write, key))
          .catch((error: Error) => {
            this.failure ??= error;
            return -1;
          });
        latest.set(key, sent);
        return sent;
      }),
    );
    if (this.failure) throw this.failure;
    return ends;
  }

  private async sendInOrder(
    { topic, partition, batches, isInternal = false }: PartitionWrite,
    key: string,
  ): Promise<number> {
    const what = `write to ${showPartition({ topic, partition })}`;
    let end = -1;
    for (const plain of batches) {
      const count = recordCount(plain);
      const sequence = this.sequences.get(key) ?? 0;
      this.sequences.set(key, (sequence + count) % 2 ** 31);
      const batch = stampBatch(this.compress(plain, isInternal), this.producer, sequence);
      const stamped = { topic, partition, batch };
      const base = await this.cluster.network.retrying(what, RetryTimeout.long, () => {
        if (this.failure) throw this.failure;
        return this.queues.ask(stamped, (answer) => this.baseOffset(answer, stamped, what));
      });
      end = base + count;
    }
    return end;
  }

  private baseOffset({ code, offset, message }: ProduceAnswer, stamped: StampedBatch, what: string): number {
    switch (code) {
      case Code.NONE:
        return offset;
      case Code.CORRUPT_MESSAGE:
        throw new TransientFault('the batch was damaged on its way to the broker');
      case Code.MESSAGE_TOO_LARGE:
        throw batchTooLarge(stamped, stamped.batch.length);
      case Code.RECORD_LIST_TOO_LARGE:
        throw batchTooLarge(stamped, stamped.batch.length, 'segment.bytes');
      case Code.INVALID_TIMESTAMP:
        throw timestampRefused(stamped);
      case Code.INVALID_RECORD:
        throw recordRefused(stamped, message.replace(/\.$/, '') || 'the broker gave no reason');
      default: {
        const { transactionalId } = this;
        throw transactionError(code, { what, operation: 'Write', topic: stamped.topic, transactionalId }, message);
      }
    }
  }
}

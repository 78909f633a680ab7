import { At, Attribute, HEADER_BYTES, readInt64, recordCount, writeInt64 } from '../batch-format';
import { addAttribute, type Producer, stampBatch } from '../batch-stamp';
import type { PartitionOffset, TopicDescription, TopicPartition } from '../log';
import {
  batchTooLarge,
  checkDeletionOffset,
  deletionRefused,
  missingPartition,
  recordRefused,
  timestampRefused,
} from '../log-errors';
import { RecordCursor } from '../record-cursor';
import { MemoryPartition } from './memory-partition';

/** Kafka 4's default topic settings. */
export const TOPIC_DEFAULTS: Readonly<Record<string, string>> = {
  'cleanup.policy': 'delete',
  'delete.retention.ms': '86400000',
  'max.message.bytes': '1048588',
  'message.timestamp.after.max.ms': '3600000',
  'message.timestamp.type': 'CreateTime',
  'retention.bytes': '-1',
  'retention.ms': '604800000',
};

/** A topic's partitions, and the rules that its settings make. Retention never runs by itself. */
export class MemoryTopic {
  readonly partitions: readonly MemoryPartition[];
  private readonly maxBatchBytes: number;
  private readonly maxTimeAhead: number;
  private readonly stampsTime: boolean;
  private readonly needsKeys: boolean;

  constructor(readonly description: TopicDescription) {
    const { name: topic, partitions, config } = description;
    this.partitions = Array.from({ length: partitions }, (_, partition) => new MemoryPartition({ topic, partition }));
    this.maxBatchBytes = Number(config['max.message.bytes']);
    this.maxTimeAhead = Number(config['message.timestamp.after.max.ms']);
    this.stampsTime = config['message.timestamp.type'] === 'LogAppendTime';
    this.needsKeys = config['cleanup.policy'].includes('compact');
  }

  partition(place: TopicPartition): MemoryPartition {
    const found: MemoryPartition | undefined = this.partitions[place.partition];
    if (!found) throw missingPartition(place, this.partitions.length);
    return found;
  }

  /** Refuses the batches that a broker would. */
  check(place: TopicPartition, batch: Buffer, now: number): void {
    if (batch.length > this.maxBatchBytes) throw batchTooLarge(place, batch.length);
    if (!this.stampsTime && readInt64(batch, At.maxTimestamp) - now > this.maxTimeAhead) throw timestampRefused(place);
    if (this.needsKeys && hasNullKey(batch)) throw recordRefused(place, 'it has no key');
  }

  /** Completes the header of a batch from `BatchWriter`, appends the batch, and returns the offset after it. */
  append(place: TopicPartition, batch: Buffer, producer: Producer, now: number): number {
    if (this.stampsTime) {
      addAttribute(batch, Attribute.appendTime);
      writeInt64(batch, now, At.maxTimestamp);
    }
    // No batch is ever sent twice in memory, so sequence numbers are not needed.
    return this.partition(place).append(stampBatch(batch, producer, 0));
  }

  deleteRecords(before: PartitionOffset): void {
    checkDeletionOffset(before);
    const partition = this.partition(before);
    if (!this.description.config['cleanup.policy'].includes('delete')) {
      throw deletionRefused(before, `the topic's cleanup.policy does not allow it`);
    }
    if (before.offset > partition.bounds().end) throw deletionRefused(before, 'the partition ends before that');
    partition.deleteBefore(before.offset);
  }
}

function hasNullKey(batch: Buffer): boolean {
  const records = batch.subarray(HEADER_BYTES);
  const count = recordCount(batch);
  const cursor = new RecordCursor([{ baseOffset: 0, baseTimestamp: 0, appendTime: undefined, count, records }], 0);
  while (cursor.next()) if (cursor.keyStart < 0) return true;
  return false;
}

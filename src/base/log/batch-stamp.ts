import { crc32c } from '@node-rs/crc32';
import { At, Attribute, HEADER_BYTES, PREFIX_BYTES, writeInt64 } from './batch-format';
import type { Compressor } from './compression';

export interface Producer {
  readonly id: number;
  readonly epoch: number;
}

/** The producer of a batch that belongs to no transaction. */
export const NO_PRODUCER: Producer = { id: -1, epoch: -1 };

/** Completes a batch from `BatchWriter` in place. `sequence` counts the producer's earlier records in the partition. */
export function stampBatch(batch: Buffer, producer: Producer, sequence: number): Buffer {
  const transactional = producer.id >= 0;
  if (transactional) addAttribute(batch, Attribute.transactional);
  batch.writeInt32BE(-1, At.leaderEpoch);
  writeInt64(batch, producer.id, At.producerId);
  batch.writeInt16BE(producer.epoch, At.producerEpoch);
  batch.writeInt32BE(transactional ? sequence % 2 ** 31 : -1, At.baseSequence);
  return sealBatch(batch);
}

/** Writes a batch's length and checksum. It must come after every other change to the batch. */
export function sealBatch(batch: Buffer): Buffer {
  batch.writeInt32BE(batch.length - PREFIX_BYTES, At.length);
  batch.writeUInt32BE(crc32c(batch.subarray(At.attributes)), At.checksum);
  return batch;
}

export function addAttribute(batch: Buffer, attribute: number): void {
  batch.writeInt16BE(batch.readInt16BE(At.attributes) | attribute, At.attributes);
}

/**
 * Compresses a batch, before `stampBatch`. One that would not shrink is left as it is, to stay within its size limit.
 */
export function compressBatch(batch: Buffer, compressor: Compressor): Buffer {
  const records = compressor.compress(batch.subarray(HEADER_BYTES));
  if (HEADER_BYTES + records.length >= batch.length) return batch;
  const compressed = Buffer.concat([batch.subarray(0, HEADER_BYTES), records]);
  addAttribute(compressed, compressor.id);
  return compressed;
}

import { At, HEADER_BYTES } from '../batch-format';
import { readBatches } from '../batch-reader';
import { sealBatch } from '../batch-stamp';
import type { TopicPartition } from '../log';
import { RecordCursor } from '../record-cursor';

/** Compacts committed batches as Kafka's cleaner eventually does: each key's latest value stays, at its own offset. */
export function compactBatches<Batch extends { readonly bytes: Buffer }>(
  batches: readonly Batch[],
  place: TopicPartition,
  keepTombstones: boolean,
): Batch[] {
  const recordsOf = ({ bytes }: Batch): RecordCursor =>
    new RecordCursor(readBatches(bytes, { ...place, offset: 0 }, []).batches, 0);

  const latest = new Map<string, number>();
  for (const batch of batches) {
    for (const cursor = recordsOf(batch); cursor.next();) {
      const key = cursor.key()?.toString('latin1');
      if (key === undefined) continue;
      if (cursor.valueStart < 0 && !keepTombstones) latest.delete(key);
      else latest.set(key, cursor.offset);
    }
  }

  const live = new Set(latest.values());
  return batches.flatMap((batch) => {
    const kept: Buffer[] = [];
    for (const cursor = recordsOf(batch); cursor.next();) {
      if (live.has(cursor.offset)) kept.push(cursor.buffer.subarray(cursor.recordStart, cursor.recordEnd));
    }
    if (kept.length === 0) return [];
    const bytes = Buffer.concat([batch.bytes.subarray(0, HEADER_BYTES), ...kept]);
    bytes.writeInt32BE(kept.length, At.count);
    return [{ ...batch, bytes: sealBatch(bytes) }];
  });
}

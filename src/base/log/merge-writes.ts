import { At, HEADER_BYTES, readInt64, recordCount } from './batch-format';
import { BatchWriter } from './batch-writer';
import type { PartitionWrite, RecordBatch } from './log';
import { RecordCursor } from './record-cursor';

/** A batch of this size is sent as it is: copying its records would cost more than its own request does. */
const LARGE_BATCH = 128 << 10;

/**
 * Makes one write for each partition, and joins small batches. A partition's records keep their order, and a batch
 * stays within the `maxBatchBytes` of its topic.
 */
export function mergeWrites(
  writes: readonly PartitionWrite[],
  maxBatchBytes: (topic: string) => number,
): PartitionWrite[] {
  const topics = new Map<string, Map<number, Buffer[]>>();
  for (const { topic, partition, batches } of writes) {
    let partitions = topics.get(topic);
    if (partitions === undefined) topics.set(topic, (partitions = new Map<number, Buffer[]>()));
    const earlier = partitions.get(partition);
    if (earlier === undefined) partitions.set(partition, [...batches]);
    else for (const batch of batches) earlier.push(batch);
  }
  return [...topics].flatMap(([topic, partitions]) =>
    [...partitions].map(([partition, batches]) => ({
      topic,
      partition,
      batches: joinSmall(batches, maxBatchBytes(topic)),
    })),
  );
}

function joinSmall(batches: readonly Buffer[], maxBatchBytes: number): Buffer[] {
  const joined: Buffer[] = [];
  for (let start = 0, end = 1; start < batches.length; start = end++) {
    if (batches[start].length < LARGE_BATCH) while (end < batches.length && batches[end].length < LARGE_BATCH) end++;
    if (end - start === 1) joined.push(batches[start]);
    else joined.push(...rewrite(batches.slice(start, end), maxBatchBytes));
  }
  return joined;
}

function rewrite(batches: readonly Buffer[], maxBatchBytes: number): Buffer[] {
  const writer = new BatchWriter(maxBatchBytes);
  writer.expect(batches.reduce((sum, { length }) => sum + length, 0));
  let offset = 0;
  const opened = batches.map((batch): RecordBatch => {
    const count = recordCount(batch);
    const baseTimestamp = readInt64(batch, At.baseTimestamp);
    offset += count;
    return {
      baseOffset: offset - count,
      baseTimestamp,
      appendTime: undefined,
      count,
      records: batch.subarray(HEADER_BYTES),
    };
  });
  for (const cursor = new RecordCursor(opened, 0); cursor.next();)
    writer.addEncoded(cursor.timestamp, cursor.buffer, cursor.contentStart, cursor.recordEnd);
  return writer.take();
}

import { BatchWriter } from '../../src/base/log/batch-writer';
import type { Log, PartitionOffset, PartitionWrite, RecordBatch, TopicPartition } from '../../src/base/log/log';
import { type RawHeader, RecordCursor } from '../../src/base/log/record-cursor';
import { waitFor } from '../support/wait-for';

export interface TestRecord {
  key?: string | Buffer | null;
  value: string | Buffer | null;
  timestamp?: number;
  headers?: RawHeader[];
}

/** Far older records would make Kafka start a new segment at their marker, and a fetch ends with its segment. */
const RECENTLY = Date.now();

export const silentLogger = { debug() {}, info() {}, warn() {}, error() {} };

/** A string stands for a record with that value and the key 'k'. */
export function batchesOf(records: (string | TestRecord)[], maxBatchBytes = 1_000_000): Buffer[] {
  const writer = new BatchWriter(maxBatchBytes);
  for (const record of records) {
    const {
      key = 'k',
      value,
      timestamp = RECENTLY,
      headers,
    } = typeof record === 'string' ? ({ value: record } as TestRecord) : record;
    const [keyBytes, valueBytes] = [key, value].map((field) =>
      typeof field === 'string' ? Buffer.from(field) : field,
    );
    writer.add(timestamp, keyBytes, keyBytes?.length ?? 0, valueBytes, valueBytes?.length ?? 0, headers);
  }
  return writer.take();
}

export function writeOf(place: TopicPartition, ...records: (string | TestRecord)[]): PartitionWrite {
  return { ...place, batches: batchesOf(records) };
}

export function recordsIn(batches: readonly RecordBatch[], from = 0) {
  const records = [];
  for (const cursor = new RecordCursor(batches, from); cursor.next();) {
    records.push({
      offset: cursor.offset,
      timestamp: cursor.timestamp,
      key: cursor.key()?.toString() ?? null,
      value: cursor.value()?.toString() ?? null,
      headers: cursor.headers().map(([name, value]) => [name, value?.toString() ?? null]),
    });
  }
  return records;
}

/** Kafka writes a transaction's markers just after it has answered the commit. */
export function settled(log: Log, place: TopicPartition) {
  return waitFor('transactions to end', async () => {
    const [bounds] = await log.bounds([place]);
    return bounds.stable === bounds.end && bounds;
  });
}

/** All committed records, once no transaction is open. */
export async function readAll(log: Log, from: TopicPartition & Partial<PartitionOffset>) {
  const { start, end } = await settled(log, from);
  const records = [];
  for (let offset = from.offset ?? start; offset < end;) {
    const { batches, nextOffset } = await log.fetch({ ...from, offset }, { wait: false });
    for (const record of recordsIn(batches, offset)) records.push(record);
    offset = nextOffset;
  }
  return records;
}

export async function readValues(log: Log, from: TopicPartition & Partial<PartitionOffset>) {
  return (await readAll(log, from)).map(({ value }) => value);
}

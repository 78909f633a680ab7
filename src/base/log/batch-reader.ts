import { crc32c } from '@node-rs/crc32';
import { CorruptDataError, messageOf, TidemarkError } from '../basics/errors';
import { At, Attribute, HEADER_BYTES, MAGIC, Marker, PREFIX_BYTES, readInt64, recordCount } from './batch-format';
import { decompress } from './compression';
import type { PartitionOffset, RecordBatch } from './log';
import { RecordCursor } from './record-cursor';

/** Reading stops once this many bytes are decompressed, so that a well-compressed fetch cannot fill the memory. */
const ENOUGH_BYTES = 8 << 20;

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

export interface CommittedBatches {
  readonly batches: RecordBatch[];
  readonly nextOffset: number;
}

/** Checks one partition's fetched bytes, which may end in part of a batch, and keeps the committed data. */
export function readBatches(
  bytes: Buffer,
  from: PartitionOffset,
  aborted: readonly AbortedTransaction[],
): CommittedBatches {
  const filter = new AbortedFilter(aborted);
  const batches: RecordBatch[] = [];
  let nextOffset = from.offset;
  let lowestBase = 0;
  try {
    for (let at = 0, kept = 0; kept < ENOUGH_BYTES;) {
      const batch = wholeBatchAt(bytes, at);
      if (!batch) break;
      at += batch.length;
      const end = checkBatch(batch, lowestBase);
      if (filter.admits(batch, end) && end > from.offset && recordCount(batch) > 0) {
        const opened = openBatch(batch);
        batches.push(opened);
        kept += opened.records.length;
      }
      lowestBase = end;
      nextOffset = Math.max(nextOffset, end);
    }
  } catch (error) {
    const place = `Cannot read topic '${from.topic}' partition ${from.partition} at offset ${nextOffset}`;
    const Failure = error instanceof CorruptDataError ? CorruptDataError : TidemarkError;
    throw new Failure(`${place}. ${messageOf(error)}`, { cause: error });
  }
  return { batches, nextOffset };
}

function wholeBatchAt(bytes: Buffer, at: number): Buffer | undefined {
  if (at + At.magic >= bytes.length) return undefined;
  const magic = bytes[at + At.magic];
  if (magic < MAGIC) {
    throw new TidemarkError(
      `It has message format ${magic}, from before Kafka 0.11, and Tidemark reads only format 2. ` +
        `Start after those records, or copy them to a new topic.`,
    );
  }
  if (magic > MAGIC) throw new CorruptDataError(`The batch has the unknown format ${magic}.`);
  const size = PREFIX_BYTES + bytes.readInt32BE(at + At.length);
  if (size < HEADER_BYTES) throw new CorruptDataError('The batch is shorter than its own header.');
  return at + size <= bytes.length ? bytes.subarray(at, at + size) : undefined;
}

/** Checks a batch's checksum and offsets, and returns the offset after it. */
function checkBatch(batch: Buffer, lowestBase: number): number {
  if (crc32c(batch.subarray(At.attributes)) !== batch.readUInt32BE(At.checksum)) {
    throw new CorruptDataError('The batch does not match its checksum: it was damaged on disk or on the way.');
  }
  const base = readInt64(batch, At.baseOffset);
  const span = batch.readInt32BE(At.lastOffsetDelta) + 1;
  if (base < lowestBase || span < 1 || !Number.isSafeInteger(base + span)) {
    throw new CorruptDataError(`The batch's offsets are out of order.`);
  }
  const count = recordCount(batch);
  if (count < 0 || count > span) throw new CorruptDataError(`The batch claims ${count} records in ${span} offsets.`);
  return base + span;
}

function openBatch(batch: Buffer): RecordBatch {
  const attributes = batch.readInt16BE(At.attributes);
  return {
    baseOffset: readInt64(batch, At.baseOffset),
    baseTimestamp: readInt64(batch, At.baseTimestamp),
    appendTime: attributes & Attribute.appendTime ? readInt64(batch, At.maxTimestamp) : undefined,
    count: recordCount(batch),
    records: decompress(attributes & Attribute.codecMask, batch.subarray(HEADER_BYTES)),
  };
}

/** Follows which producers are inside an aborted transaction. It must see every batch, in order. */
class AbortedFilter {
  /** The aborted transactions that have not begun yet, with the earliest last. */
  private readonly upcoming: AbortedTransaction[];
  private readonly aborting = new Set<number>();

  constructor(aborted: readonly AbortedTransaction[]) {
    this.upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  }

  /** Whether the batch, which ends before the offset `end`, holds committed data. */
  admits(batch: Buffer, end: number): boolean {
    const { upcoming, aborting } = this;
    while (upcoming.length > 0 && upcoming[upcoming.length - 1].firstOffset < end) {
      aborting.add(upcoming[upcoming.length - 1].producerId);
      upcoming.pop();
    }
    const attributes = batch.readInt16BE(At.attributes);
    const producerId = readInt64(batch, At.producerId);
    if (!(attributes & Attribute.control)) return !(attributes & Attribute.transactional && aborting.has(producerId));
    if (aborting.has(producerId) && isAbortMarker(batch)) aborting.delete(producerId);
    return false;
  }
}

function isAbortMarker(controlBatch: Buffer): boolean {
  const cursor = new RecordCursor([openBatch(controlBatch)], 0);
  // Compaction can leave a control batch empty.
  if (!cursor.next()) return false;
  const key = cursor.key();
  if (!key || key.length < 4) throw new CorruptDataError('A transaction marker has no type.');
  return key.readInt16BE(2) === Marker.abort;
}

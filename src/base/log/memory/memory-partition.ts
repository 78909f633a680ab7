import { At, Attribute, Marker, readInt64, writeInt64 } from '../batch-format';
import { type AbortedTransaction, readBatches } from '../batch-reader';
import { addAttribute, type Producer, stampBatch } from '../batch-stamp';
import { BatchWriter } from '../batch-writer';
import { type Fetched, OffsetOutOfRangeError, type PartitionBounds, type TopicPartition } from '../log';
import { RecordCursor } from '../record-cursor';
import { compactBatches } from './compaction';

const MAX_FETCH_BYTES = 1 << 20;
/** A marker's value: its version and the coordinator's epoch. */
const MARKER_VALUE = new Uint8Array(6);

/** The part of one transaction that lies in one partition. */
interface TransactionSpan extends AbortedTransaction {
  aborted: boolean;
}

export interface StoredBatch {
  readonly bytes: Buffer;
  /** The offset after its last record. */
  readonly end: number;
  readonly span: TransactionSpan | undefined;
}

/** One partition's encoded batches, with what a broker tracks about their transactions. */
export class MemoryPartition {
  private stored: StoredBatch[] = [];
  private start = 0;
  private end = 0;
  /** The open transactions by producer id, oldest first. */
  private readonly open = new Map<number, TransactionSpan>();
  private readonly watchers = new Set<() => void>();

  constructor(private readonly place: TopicPartition) {}

  bounds(): PartitionBounds {
    const firstOpen = this.open.size === 0 ? undefined : this.open.values().next().value;
    return { start: this.start, stable: Math.max(firstOpen?.firstOffset ?? this.end, this.start), end: this.end };
  }

  /** Appends a batch whose header is complete, and returns the offset after it. */
  append(batch: Buffer): number {
    const producerId = readInt64(batch, At.producerId);
    let span = this.open.get(producerId);
    if (!span && producerId >= 0) {
      span = { producerId, firstOffset: this.end, aborted: false };
      this.open.set(producerId, span);
    }
    this.store(batch, span);
    if (!span) this.notify();
    return this.end;
  }

  endTransaction(producer: Producer, committed: boolean, now: number): void {
    const span = this.open.get(producer.id);
    if (!span) return;
    this.open.delete(producer.id);
    span.aborted = !committed;
    const writer = new BatchWriter(MAX_FETCH_BYTES);
    writer.add(now, Uint8Array.of(0, 0, 0, committed ? Marker.commit : Marker.abort), 4, MARKER_VALUE, 6);
    const [marker] = writer.take();
    addAttribute(marker, Attribute.control);
    this.store(stampBatch(marker, producer, -1), span);
    this.notify();
  }

  read(offset: number): Fetched {
    const { start, stable, end } = this.bounds();
    const from = { topic: this.place.topic, partition: this.place.partition, offset };
    if (!(offset >= start && offset <= end)) throw new OffsetOutOfRangeError(from, { start, stable, end });
    const parts: Buffer[] = [];
    const aborted = new Set<TransactionSpan>();
    let size = 0;
    for (let index = this.indexOf(offset); index < this.stored.length; index++) {
      const batch = this.stored[index];
      if (batch.end > stable || (size > 0 && size + batch.bytes.length > MAX_FETCH_BYTES)) break;
      parts.push(batch.bytes);
      size += batch.bytes.length;
      if (batch.span?.aborted) aborted.add(batch.span);
    }
    // Compaction may have left nothing between the offset and the stable end.
    if (size === 0) return { start, stable, end, batches: [], nextOffset: Math.max(offset, stable) };
    // The copy keeps a reader that changes its bytes from changing the log.
    const { batches, nextOffset } = readBatches(Buffer.concat(parts, size), from, [...aborted]);
    return { start, stable, end, batches, nextOffset };
  }

  /** Implements `Log.offsetAtTime`. As on Kafka, the search also finds aborted records. */
  offsetAtTime(time: number): number {
    const { start, stable } = this.bounds();
    for (const { bytes, end } of this.stored) {
      if (end > stable) break;
      if (readInt64(bytes, At.maxTimestamp) < time) continue;
      const cursor = new RecordCursor(readBatches(bytes, { ...this.place, offset: start }, []).batches, start);
      while (cursor.next()) if (cursor.timestamp >= time) return cursor.offset;
    }
    return stable;
  }

  deleteBefore(offset: number): void {
    if (offset <= this.start) return;
    this.start = offset;
    this.stored.splice(0, this.indexOf(offset));
  }

  compact(keepTombstones: boolean): void {
    const cleanable = this.indexOf(this.bounds().stable);
    const committed = this.stored.slice(0, cleanable).filter(({ span }) => !span?.aborted);
    this.stored = compactBatches(committed, this.place, keepTombstones).concat(this.stored.slice(cleanable));
  }

  /** Calls back whenever more may have become readable. Returns a function that stops it. */
  watch(watcher: () => void): () => void {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }

  private notify(): void {
    for (const watcher of this.watchers) watcher();
  }

  private store(bytes: Buffer, span: TransactionSpan | undefined): void {
    writeInt64(bytes, this.end, At.baseOffset);
    this.end += bytes.readInt32BE(At.lastOffsetDelta) + 1;
    this.stored.push({ bytes, end: this.end, span });
  }

  /** The index of the first batch that ends after `offset`. */
  private indexOf(offset: number): number {
    let low = 0;
    for (let high = this.stored.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.stored[middle].end > offset) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

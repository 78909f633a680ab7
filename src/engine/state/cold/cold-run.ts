import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { entryHash, entryTime, skipEntry } from '../joins/join-entry';
import type { JoinSegment } from '../joins/join-segment';
import type { ColdStore, ScratchFile } from './cold-store';

const ENTRIES_PER_BUCKET = 16;
/** Sizes the Bloom filter. Two entries for each 32-bit word, with four bits each, give about 1% false positives. */
const ENTRIES_PER_WORD = 2;
/** The size of each entry's header in the file: the number of its segment within the run, and its index there. */
const ORIGIN_BYTES = 6;

/**
 * The entries that a probe has read from disk: their bytes, and for each its start, its segment and its index there.
 */
export class ColdHits {
  readonly entries = new ByteWriter();
  readonly starts: number[] = [];
  readonly segments: JoinSegment[] = [];
  readonly indexes: number[] = [];

  clear(): void {
    this.entries.reset();
    this.starts.length = this.segments.length = this.indexes.length = 0;
  }
}

const block = new ByteWriter();

function powerOfTwoFor(count: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(count, 1)));
}

function filterBits(hash: number): number {
  const mixed = Math.imul(hash, 0x9e3779b1);
  return (1 << (mixed >>> 27)) | (1 << (mixed >>> 22)) | (1 << (mixed >>> 17)) | (1 << (mixed >>> 12));
}

/**
 * Join segments that were moved out of memory together. Their entries are in a scratch file, in buckets by key hash.
 * Memory keeps only a Bloom filter and where each bucket starts, about three bytes for an entry.
 */
export class ColdRun {
  readonly earliest: number;
  readonly latest: number;
  private readonly filter: Int32Array;
  private readonly bucketStarts: Uint32Array;
  private readonly bucketMask: number;
  private readonly file: ScratchFile;

  constructor(
    private readonly segments: readonly JoinSegment[],
    cold: ColdStore,
  ) {
    const count = segments.reduce((sum, segment) => sum + segment.count, 0);
    this.earliest = segments.reduce((time, { earliest }) => Math.min(time, earliest), Infinity);
    this.latest = segments.reduce((time, { latest }) => Math.max(time, latest), -Infinity);
    this.filter = new Int32Array(powerOfTwoFor(count / ENTRIES_PER_WORD));
    this.bucketMask = powerOfTwoFor(count / ENTRIES_PER_BUCKET) - 1;
    this.bucketStarts = new Uint32Array(this.bucketMask + 2);
    this.file = cold.scratch(this.groupByBucket());
  }

  /** Adds to `hits` the entries with this key hash and a time from `from` to `to`, in order of arrival. */
  probe(hash: number, from: number, to: number, hits: ColdHits): void {
    const bits = filterBits(hash);
    if (from > this.latest || to < this.earliest || (this.filter[hash & (this.filter.length - 1)] & bits) !== bits)
      return;
    const start = this.bucketStarts[hash & this.bucketMask];
    const length = this.bucketStarts[(hash & this.bucketMask) + 1] - start;
    block.reset().reserve(length);
    const { buffer } = block;
    this.file.read(buffer, length, start);
    for (const reader = new ByteReader(buffer, 0, length); !reader.done;) {
      const origin = reader.skip(ORIGIN_BYTES);
      const at = skipEntry(reader);
      if (entryHash(buffer, at) !== hash || entryTime(buffer, at) < from || entryTime(buffer, at) > to) continue;
      hits.starts.push(hits.entries.length);
      hits.segments.push(this.segments[buffer.readUInt32BE(origin)]);
      hits.indexes.push(buffer.readUInt16BE(origin + 4));
      hits.entries.bytes(buffer, at, reader.position);
    }
  }

  discard(): void {
    this.file.discard();
  }

  private groupByBucket(): Buffer {
    const { segments, filter, bucketStarts, bucketMask } = this;
    for (const segment of segments) {
      segment.forEach((at, end) => {
        const hash = entryHash(segment.bytes, at);
        filter[hash & (filter.length - 1)] |= filterBits(hash);
        bucketStarts[(hash & bucketMask) + 1] += ORIGIN_BYTES + end - at;
      });
    }
    for (let bucket = 1; bucket < bucketStarts.length; bucket++) bucketStarts[bucket] += bucketStarts[bucket - 1];
    const grouped = Buffer.allocUnsafe(bucketStarts[bucketMask + 1]);
    const ends = bucketStarts.slice();
    for (const [number, segment] of segments.entries()) {
      const { bytes } = segment;
      segment.forEach((at, end, index) => {
        const bucket = entryHash(bytes, at) & bucketMask;
        let to = grouped.writeUInt16BE(index, grouped.writeUInt32BE(number, ends[bucket]));
        for (let from = at; from < end;) grouped[to++] = bytes[from++];
        ends[bucket] = to;
      });
    }
    return grouped;
  }
}

import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { FLAGS_AT, MATCHED, entryTime, skipEntry, writeEntry } from './join-entry';
import type { StoredValue } from '../stored-value';

const NO_BYTES = Buffer.alloc(0);

/**
 * A batch of a join buffer's entries. Its bytes in memory are also the value of its changelog entry. A segment is open
 * while it takes entries, then sealed, and cold once its bytes have been moved to disk.
 */
export class JoinSegment {
  /** The entries, in the first `length` bytes. It is empty while the segment is cold, unless it has been read back. */
  bytes: Buffer = NO_BYTES;
  length = 0;
  count = 0;
  earliest = Infinity;
  latest = -Infinity;
  /** The id that the `JoinIndex` gave the first entry. */
  firstId = 0;
  /** The number of the commit that logged the bytes: 0 if they were restored, and `undefined` if not logged yet. */
  loggedInCommit: number | undefined = undefined;
  /** Whether the changelog has a separate entry with the segment's matched flags. */
  flagsLogged = false;
  /** The matched flags of a cold segment, one bit for each entry. It is `undefined` until the segment is cold. */
  coldFlags: Buffer | undefined = undefined;
  private writer: ByteWriter | undefined = undefined;

  private constructor(readonly sequence: number) {}

  /** Makes an open segment, which borrows `writer` until it is sealed. */
  static open(sequence: number, writer: ByteWriter): JoinSegment {
    const segment = new JoinSegment(sequence);
    segment.writer = writer.reset();
    return segment;
  }

  static restore(sequence: number, bytes: Buffer): JoinSegment {
    const segment = new JoinSegment(sequence);
    segment.replace(bytes);
    segment.loggedInCommit = 0;
    return segment;
  }

  /** Adds an entry, and returns the offset at which it starts. */
  append(time: number, hash: number, flags: number, format: number, value: StoredValue): number {
    const writer = this.writer!;
    const at = writer.length;
    writeEntry(writer, time, hash, flags, format, value);
    this.bytes = writer.buffer;
    this.length = writer.length;
    this.note(time);
    return at;
  }

  /** Closes the segment to new entries, and copies its bytes out of the borrowed writer. */
  seal(): void {
    // Not from the shared pool, where one long-lived segment would pin its neighbours.
    const sealed = Buffer.allocUnsafeSlow(this.length);
    this.bytes.copy(sealed, 0, 0, this.length);
    this.bytes = sealed;
    this.writer = undefined;
  }

  /** Empties a segment that has expired. */
  release(): void {
    this.bytes = NO_BYTES;
    this.count = this.length = 0;
  }

  /** Makes the segment cold: it drops its bytes, and keeps only the matched flags. */
  freeze(): void {
    this.coldFlags = this.matchedFlags();
    this.bytes = NO_BYTES;
  }

  /**
   * Whether an entry has had a partner. `at` identifies the entry in a segment in memory, and `index` in a cold one.
   */
  isMatched(at: number, index: number): boolean {
    const { coldFlags } = this;
    return (
      ((coldFlags === undefined ? this.bytes[at + FLAGS_AT] : coldFlags[index >> 3] >> (index & 7)) & MATCHED) !== 0
    );
  }

  markMatched(at: number, index: number): void {
    if (this.coldFlags === undefined) this.bytes[at + FLAGS_AT] |= MATCHED;
    else this.coldFlags[index >> 3] |= 1 << (index & 7);
  }

  forEach(visit: (at: number, end: number, index: number) => void): void {
    const reader = new ByteReader(this.bytes, 0, this.length);
    for (let index = 0; !reader.done; index++) visit(skipEntry(reader), reader.position, index);
  }

  /** The matched flags, one bit for each entry. */
  matchedFlags(): Buffer {
    if (this.coldFlags !== undefined) return this.coldFlags;
    const bits = Buffer.alloc(Math.ceil(this.count / 8));
    this.forEach((at, _end, index) => (bits[index >> 3] |= Number(this.isMatched(at, index)) << (index & 7)));
    return bits;
  }

  restoreMatchedFlags(bits: Buffer): void {
    this.forEach((at, _end, index) => (bits[index >> 3] >> (index & 7)) & 1 && this.markMatched(at, index));
    this.flagsLogged = true;
  }

  /** Drops the entries up to `time`. The others move, so the index must be built again. */
  retainAfter(time: number): void {
    const kept = new ByteWriter();
    this.forEach((at, end) => entryTime(this.bytes, at) > time && kept.bytes(this.bytes, at, end));
    this.replace(kept.written());
  }

  private replace(bytes: Buffer): void {
    this.bytes = bytes;
    this.length = bytes.length;
    this.count = 0;
    this.earliest = Infinity;
    this.latest = -Infinity;
    this.forEach((at) => this.note(entryTime(bytes, at)));
  }

  private note(time: number): void {
    this.count++;
    if (time < this.earliest) this.earliest = time;
    if (time > this.latest) this.latest = time;
  }
}

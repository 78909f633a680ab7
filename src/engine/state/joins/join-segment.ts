import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { FLAGS_AT, MATCHED, entryTime, skipEntry, writeEntry } from './join-entry';
import type { StoredValue } from '../stored-value';

const NO_BYTES = Buffer.alloc(0);

/** A run of join buffer entries: one changelog record, and in memory the very same bytes. */
export class JoinSegment {
  /** While it is open, more than `length` of them. None while it is cold, unless it has been thawed. */
  bytes: Buffer = NO_BYTES;
  length = 0;
  count = 0;
  earliest = Infinity;
  latest = -Infinity;
  /** The index's id of the first entry. */
  firstId = 0;
  /** The commit that logged its bytes. 0 is before the task started. */
  loggedInCommit: number | undefined = undefined;
  /** Whether the changelog has a companion record of matched flags. */
  flagsLogged = false;
  /** Set once its entries have left memory: a bit for each that has been matched. */
  coldFlags: Buffer | undefined = undefined;
  private writer: ByteWriter | undefined = undefined;

  private constructor(readonly sequence: number) {}

  /** An open segment, in a writer that it borrows until it is sealed. */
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

  /** Returns where the entry starts. */
  append(time: number, hash: number, flags: number, format: number, value: StoredValue): number {
    const writer = this.writer!;
    const at = writer.length;
    writeEntry(writer, time, hash, flags, format, value);
    this.bytes = writer.buffer;
    this.length = writer.length;
    this.note(time);
    return at;
  }

  seal(): void {
    // Not from the shared pool, where one long-lived segment would pin its neighbours.
    const sealed = Buffer.allocUnsafeSlow(this.length);
    this.bytes.copy(sealed, 0, 0, this.length);
    this.bytes = sealed;
    this.writer = undefined;
  }

  release(): void {
    this.bytes = NO_BYTES;
    this.count = this.length = 0;
  }

  freeze(): void {
    this.coldFlags = this.matchedFlags();
    this.bytes = NO_BYTES;
  }

  /** An entry is known by where it starts while the segment is in memory, and by its index once it is cold. */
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

  /** One bit for each entry. */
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

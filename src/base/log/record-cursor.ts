import { CorruptDataError } from '../basics/errors';
import type { RecordBatch } from './log';

export type RawHeader = readonly [name: string, value: Uint8Array | null];

const NO_BYTES: Buffer = Buffer.alloc(0);

/** Steps through records without allocating. The fields describe the current record, as positions in `buffer`. */
export class RecordCursor {
  buffer = NO_BYTES;
  offset = -1;
  timestamp = 0;
  /** Where the key starts, or -1 for a null key. */
  keyStart = -1;
  keyEnd = -1;
  /** Where the value starts, or -1 for a tombstone. */
  valueStart = -1;
  valueEnd = -1;
  /** Where the whole encoded record starts, its length prefix included. */
  recordStart = 0;
  /** Where its key, value and headers start, which are the same bytes in whichever batch it is. */
  contentStart = 0;
  recordEnd = 0;

  private batchIndex = -1;
  private baseOffset = 0;
  private baseTimestamp = 0;
  private appendTime: number | undefined = undefined;
  private remaining = 0;
  private position = 0;
  private headersStart = 0;

  /** Records below the offset `from` are skipped. */
  constructor(
    private readonly batches: readonly RecordBatch[],
    private readonly from: number,
  ) {}

  next(): boolean {
    do {
      while (this.remaining === 0) if (!this.nextBatch()) return false;
      this.readRecord();
    } while (this.offset < this.from);
    return true;
  }

  /** The key as a view of `buffer`. A view keeps the whole fetch in memory, so copy what you keep. */
  key(): Buffer | null {
    return this.keyStart < 0 ? null : this.buffer.subarray(this.keyStart, this.keyEnd);
  }

  /** The value as a view of `buffer`, like `key`. */
  value(): Buffer | null {
    return this.valueStart < 0 ? null : this.buffer.subarray(this.valueStart, this.valueEnd);
  }

  /** The headers in the order in which they were written. Names may repeat, and the values are views. */
  headers(): [string, Buffer | null][] {
    const headers: [string, Buffer | null][] = [];
    this.readHeaders(headers);
    return headers;
  }

  private nextBatch(): boolean {
    if (this.recordEnd !== this.buffer.length) throw this.damaged('bytes follow the last record of its batch');
    if (this.batchIndex + 1 >= this.batches.length) return false;
    const batch = this.batches[++this.batchIndex];
    this.buffer = batch.records;
    this.baseOffset = batch.baseOffset;
    this.baseTimestamp = batch.baseTimestamp;
    this.appendTime = batch.appendTime;
    this.remaining = batch.count;
    this.recordEnd = 0;
    return true;
  }

  private readRecord(): void {
    const previous = this.offset;
    // An error names the lowest offset that the record can have, until its own is known.
    this.offset = Math.max(previous + 1, this.baseOffset);
    this.position = this.recordStart = this.recordEnd;
    this.recordEnd = this.buffer.length;
    const length = this.varint();
    if (length < 0 || length > this.recordEnd - this.position) throw this.damaged('it runs past the end of its batch');
    this.recordEnd = this.position + length;

    this.position++;
    const timestampDelta = this.varint();
    this.timestamp = this.appendTime ?? this.baseTimestamp + timestampDelta;
    const offset = this.baseOffset + this.varint();
    if (offset < this.offset) throw this.damaged('its offset is out of order');
    this.offset = offset;
    this.contentStart = this.position;
    this.keyStart = this.field();
    this.keyEnd = this.keyStart < 0 ? -1 : this.position;
    this.valueStart = this.field();
    this.valueEnd = this.valueStart < 0 ? -1 : this.position;
    this.headersStart = this.position;
    if (this.position + 1 !== this.recordEnd || this.buffer[this.position] !== 0) this.readHeaders(undefined);
    this.remaining--;
  }

  /** Checks the record's headers, and adds them to `into` if that is given. */
  private readHeaders(into: [string, Buffer | null][] | undefined): void {
    this.position = this.headersStart;
    const count = this.varint();
    if (count < 0) throw this.damaged('its header count is negative');
    for (let index = 0; index < count; index++) {
      const nameStart = this.field();
      if (nameStart < 0) throw this.damaged('a header has no name');
      const nameEnd = this.position;
      const valueStart = this.field();
      into?.push([
        this.buffer.toString('utf8', nameStart, nameEnd),
        valueStart < 0 ? null : this.buffer.subarray(valueStart, this.position),
      ]);
    }
    if (this.position !== this.recordEnd) throw this.damaged('bytes follow its headers');
  }

  /** Steps over a length and its bytes. Returns where they start, or -1 for null. */
  private field(): number {
    const length = this.varint();
    if (length === -1) return -1;
    const start = this.position;
    if (length < 0 || length > this.recordEnd - start) throw this.damaged('a field runs past its end');
    this.position = start + length;
    return start;
  }

  /** Reads a signed number. Nearly all have at most three bytes, and those take integer arithmetic alone. */
  private varint(): number {
    const { buffer, recordEnd } = this;
    let at = this.position;
    for (let bits = 0, shift = 0; shift < 21 && at < recordEnd; shift += 7) {
      const byte = buffer[at++];
      bits |= (byte & 127) << shift;
      if (byte < 128) {
        this.position = at;
        return bits & 1 ? ~(bits >> 1) : bits >> 1;
      }
    }
    return this.longVarint();
  }

  private longVarint(): number {
    const { buffer, recordEnd } = this;
    if (this.position >= recordEnd) throw this.damaged('it ends too early');
    const first = buffer[this.position++];
    // The sign bit is kept apart, so that all 53 bits are left for the magnitude.
    let magnitude = (first & 127) >> 1;
    for (let byte = first, scale = 64; byte > 127; scale *= 128) {
      if (this.position >= recordEnd || scale > 2 ** 62) throw this.damaged('a number in it does not end');
      byte = buffer[this.position++];
      magnitude += (byte & 127) * scale;
    }
    return first & 1 ? -magnitude - 1 : magnitude;
  }

  private damaged(why: string): CorruptDataError {
    return new CorruptDataError(`The record at offset ${Math.max(this.offset, this.baseOffset)} is damaged: ${why}.`);
  }
}

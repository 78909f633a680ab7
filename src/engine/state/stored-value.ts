import type { ByteWriter } from '../../base/basics/byte-writer';
import { EncodedRecord } from '../../base/serde/values/encoded-record';
import { copyBytes } from '../../base/serde/values/objects';
import type { ByteFormat } from '../../base/serde/serde';

/** Up to this many bytes, copying words in a loop beats a call into the runtime. */
const SHORT = 256;

/** A value as bytes in some format. One object is reused for every record. */
export class StoredValue {
  /** `undefined` when there are no bytes that can be kept. */
  format: ByteFormat | undefined = undefined;
  buffer: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  /** Views of the last two buffers, since a join's inputs take turns. */
  private viewed = { buffer: this.buffer, view: viewOf(this.buffer) };
  private viewedBefore = this.viewed;

  set(format: ByteFormat | undefined, buffer: Buffer, start: number, end: number): this {
    this.format = format;
    this.buffer = buffer;
    this.start = start;
    this.end = end;
    return this;
  }

  decode(): unknown {
    return this.format!.decode(this.buffer, this.start, this.end);
  }

  /** A copy that lasts. */
  toRecord(): EncodedRecord {
    return new EncodedRecord(this.format!.description, copyBytes(this.buffer, this.start, this.end));
  }

  /** Its length, then its bytes. */
  writeSized(out: ByteWriter): void {
    const { buffer, start, end } = this;
    out.varuint(end - start);
    if (buffer !== this.viewed.buffer) {
      const { viewed, viewedBefore } = this;
      this.viewed = buffer === viewedBefore.buffer ? viewedBefore : { buffer, view: viewOf(buffer) };
      this.viewedBefore = viewed;
    }
    if (end - start < 4 || end - start > SHORT) out.bytes(buffer, start, end);
    else out.words(this.viewed.view, start, end);
  }
}

function viewOf(buffer: Buffer): DataView {
  return new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
}

/** Turns a stored description back into a way to read. */
export type FormatResolver = (description: string) => ByteFormat;

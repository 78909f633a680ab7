import type { ByteWriter } from '../../base/basics/byte-writer';
import { EncodedRecord } from '../../base/serde/values/encoded-record';
import { copyBytes } from '../../base/serde/values/objects';
import type { ByteFormat } from '../../base/serde/serde';

/** Up to this many bytes, copying words in a loop beats a call into the runtime. */
const SHORT = 256;

/** A view of one encoded value: a range of a buffer, and its format. One instance is reused from record to record. */
export class StoredValue {
  /** How to decode the bytes, or `undefined` when there are no bytes that can be kept. */
  format: ByteFormat | undefined = undefined;
  buffer: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  /** Cached `DataView`s of the last two buffers. There are two because a join alternates between its inputs. */
  private viewed = { buffer: this.buffer, view: viewOf(this.buffer) };
  private viewedBefore = this.viewed;

  /** `isInput` is true for the one that holds the bytes of the record which the task is processing. */
  constructor(readonly isInput = false) {}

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

  /** Copies the bytes, so that they stay valid after this view is reused. */
  toRecord(): EncodedRecord {
    return new EncodedRecord(this.format!.description, copyBytes(this.buffer, this.start, this.end));
  }

  /** Writes the value's length, and then its bytes. */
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

/** Finds the format that a stored description names. */
export type FormatResolver = (description: string) => ByteFormat;

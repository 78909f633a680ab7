/** Below this many bytes a loop beats a call into the runtime. */
const SHORT = 64;

/**
 * Writes a variable-length unsigned integer at `start`, and returns the position after it. A large value is split in
 * two halves for integer arithmetic, since taking the remainder of a float is slow.
 */
export function putVaruint(buffer: Buffer, start: number, value: number): number {
  let at = start;
  let rest = value & 0xfffffff;
  if (value > 0xfffffff) {
    for (; at < start + 4; rest >>= 7) buffer[at++] = rest | 128;
    rest = (value / 0x10000000) | 0;
  }
  for (; rest > 127; rest >>= 7) buffer[at++] = rest | 128;
  buffer[at] = rest;
  return at + 1;
}

/** A growing buffer. Fixed-width numbers are big-endian. */
export class ByteWriter {
  buffer: Buffer;
  length = 0;
  /** A view of `buffer`, which `reserve` replaces along with it. */
  view: DataView;

  constructor(capacity = 256) {
    this.buffer = Buffer.allocUnsafeSlow(capacity);
    this.view = new DataView(this.buffer.buffer);
  }

  /** Makes room for `count` more bytes. It may replace `buffer`. */
  reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return;
    const grown = Buffer.allocUnsafeSlow(Math.max(this.length + count, this.buffer.length * 2));
    this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
    this.view = new DataView(grown.buffer);
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  int32(value: number): void {
    this.reserve(4);
    this.view.setInt32(this.length, value);
    this.length += 4;
  }

  float64(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value);
    this.length += 8;
  }

  /** A whole number from 0 to 2⁵³ − 1, seven bits a byte, lowest first. */
  varuint(value: number): void {
    if (value < 128) return this.byte(value);
    this.reserve(8);
    this.length = putVaruint(this.buffer, this.length, value);
  }

  bytes(source: Uint8Array, start = 0, end = source.length): void {
    this.reserve(end - start);
    const { buffer } = this;
    if (end - start > SHORT) buffer.set(source.subarray(start, end), this.length);
    else for (let from = start, to = this.length; from < end;) buffer[to++] = source[from++];
    this.length += end - start;
  }

  /** Copies a range as `bytes` does, but four bytes at a time. The range must have at least four. */
  words(source: DataView, start: number, end: number): void {
    this.reserve(end - start);
    const { view } = this;
    const shift = this.length - start;
    for (let from = start; from < end - 4; from += 4) view.setInt32(from + shift, source.getInt32(from, true), true);
    view.setInt32(end - 4 + shift, source.getInt32(end - 4, true), true);
    this.length += end - start;
  }

  /** Writes the length, and then the bytes. */
  sizedBytes(source: Uint8Array, start = 0, end = source.length): void {
    this.varuint(end - start);
    this.bytes(source, start, end);
  }

  /** Writes text as UTF-8, with no length before it. */
  utf8(text: string): void {
    if (text.length <= SHORT) {
      this.reserve(text.length);
      const { buffer, length } = this;
      let index = 0;
      for (let code; index < text.length && (code = text.charCodeAt(index)) < 128; index++)
        buffer[length + index] = code;
      if (index === text.length) {
        this.length += index;
        return;
      }
    }
    this.reserve(Buffer.byteLength(text));
    this.length += this.buffer.write(text, this.length);
  }

  /** A view of what has been written, which is valid until the next write. */
  written(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** A copy of what has been written. */
  toBuffer(): Buffer {
    return Buffer.from(this.written());
  }

  reset(): this {
    this.length = 0;
    return this;
  }
}

import { CorruptDataError } from './errors';

/** Reads what `ByteWriter` writes, and never past `end`. */
export class ByteReader {
  constructor(
    public buffer: Buffer,
    public position = 0,
    public end = buffer.length,
  ) {}

  get done(): boolean {
    return this.position >= this.end;
  }

  /** Steps over `count` bytes, and returns where they start. */
  skip(count: number): number {
    const start = this.position;
    if (count > this.end - start) throw new CorruptDataError(`the bytes end ${count - (this.end - start)} too early`);
    this.position = start + count;
    return start;
  }

  byte(): number {
    return this.buffer[this.skip(1)];
  }

  int32(): number {
    return this.buffer.readInt32BE(this.skip(4));
  }

  float64(): number {
    return this.buffer.readDoubleBE(this.skip(8));
  }

  varuint(): number {
    let byte = this.byte();
    let value = byte & 127;
    for (let scale = 128; byte > 127; scale *= 128) {
      if (scale > 2 ** 49) throw new CorruptDataError('a number is longer than 8 bytes');
      byte = this.byte();
      value += (byte & 127) * scale;
    }
    return value;
  }

  /** Reads a length and that many bytes. The result is a view of `buffer`, not a copy. */
  sizedBytes(): Buffer {
    const start = this.skip(this.varuint());
    return this.buffer.subarray(start, this.position);
  }
}

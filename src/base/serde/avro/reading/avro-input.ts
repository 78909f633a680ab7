import { messageOf } from '../../../basics/errors';
import { ITEM_BYTES, RECORD_MEMORY, TOO_MANY_VALUES } from '../../../basics/record-memory';
import { readUtf8 } from '../../text';
import { Fault, Unrepresentable } from '../faults';

/** Items such as nulls take no bytes, so the input's length does not bound their number. */
export const MAX_EMPTY_ITEMS = 1_000_000;
const MAX_EMPTY_FIELDS = 2 * MAX_EMPTY_ITEMS;

/** Reads Avro's binary encoding, and never past `end`. */
export class AvroInput {
  /** An estimate of the heap that the arrays and maps read so far take. */
  memory = 0;
  private emptyItems = 0;
  private emptyFields = 0;

  constructor(
    readonly buffer: Buffer,
    public position: number,
    readonly end: number,
  ) {}

  /** Steps over `count` bytes, and returns where they start. */
  skip(count: number): number {
    const start = this.position;
    if (count > this.end - start) throw endsEarly();
    this.position = start + count;
    return start;
  }

  private byte(): number {
    if (this.position >= this.end) throw endsEarly();
    return this.buffer[this.position++];
  }

  boolean(): boolean {
    const byte = this.byte();
    if (byte > 1) throw new Fault(`a boolean is ${byte}, not 0 or 1`);
    return byte === 1;
  }

  int(): number {
    const first = this.byte();
    return first < 128 ? (first >> 1) ^ -(first & 1) : this.longerInt(first & 127);
  }

  private longerInt(lowBits: number): number {
    let bits = lowBits;
    for (let shift = 7, byte = 128; byte > 127; shift += 7) {
      byte = this.byte();
      if (shift === 28 && byte > 15) throw new Fault('an int or a length has more than 32 bits');
      bits |= (byte & 127) << shift;
    }
    return (bits >>> 1) ^ -(bits & 1);
  }

  /**
   * Reads a long, exactly if it is a safe integer. The sign bit is kept apart, since with it that would need 54 bits.
   */
  private roundedLong(): number {
    const first = this.byte();
    let magnitude = (first & 127) >> 1;
    for (let scale = 64, byte = first; byte > 127; scale *= 128) {
      byte = this.byte();
      if (scale === 2 ** 62 && byte > 1) throw new Fault('a long has more than 64 bits');
      magnitude += (byte & 127) * scale;
    }
    return first & 1 ? -magnitude - 1 : magnitude;
  }

  private exactLongFrom(start: number): bigint {
    let bits = 0n;
    for (let at = this.position - 1; at >= start; at--) bits = (bits << 7n) | BigInt(this.buffer[at] & 127);
    return (bits >> 1n) ^ -(bits & 1n);
  }

  long(): number {
    const start = this.position;
    const value = this.roundedLong();
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER) throw tooLarge(this.exactLongFrom(start));
    return value;
  }

  bigLong(): bigint {
    const start = this.position;
    const value = this.roundedLong();
    return Math.abs(value) > Number.MAX_SAFE_INTEGER ? this.exactLongFrom(start) : BigInt(value);
  }

  skipLong(): void {
    this.roundedLong();
  }

  float(): number {
    return this.buffer.readFloatLE(this.skip(4));
  }

  double(): number {
    return this.buffer.readDoubleLE(this.skip(8));
  }

  /** Steps over a length and that many bytes, and returns where the bytes start. */
  skipSized(): number {
    const length = this.int();
    if (length < 0) throw new Fault('a length is negative');
    return this.skip(length);
  }

  string(): string {
    const start = this.skipSized();
    try {
      return readUtf8(this.buffer, start, this.position);
    } catch (error) {
      throw new Fault(messageOf(error));
    }
  }

  /** The position of an enum's symbol or a union's branch among `count`. */
  index(count: number, what: 'symbol' | 'branch'): number {
    const index = this.int();
    if (index < 0 || index >= count) throw new Fault(`there is no ${what} number ${index}`);
    return index;
  }

  /**
   * Reads the item count of an array's or a map's next block, or 0 after the last. Each adds `itemMemory` to `memory`.
   */
  blockCount(itemsAreEmpty: boolean, itemMemory = 0): number {
    const signed = this.roundedLong();
    // A negative count is followed by the block's size in bytes.
    if (signed < 0) this.skipLong();
    const count = Math.abs(signed);
    if (itemsAreEmpty) {
      this.emptyItems += count;
      if (this.emptyItems > MAX_EMPTY_ITEMS) throw new Fault(`arrays claim more than ${MAX_EMPTY_ITEMS} empty items`);
    } else if (count > this.end - this.position) {
      throw new Fault(`the bytes end too early for ${count} items`);
    }
    this.memory += count * itemMemory;
    if (this.memory > RECORD_MEMORY && itemMemory > 0) throw new Unrepresentable(TOO_MANY_VALUES);
    return count;
  }

  /** Counts a record that takes no bytes against a limit, since a short schema can nest billions of them. */
  emptyRecord(fields: number): void {
    this.memory += fields * ITEM_BYTES;
    this.emptyFields += fields;
    if (this.emptyFields > MAX_EMPTY_FIELDS)
      throw new Unrepresentable(
        `it has more than ${MAX_EMPTY_FIELDS} fields that take no bytes. Remove them from the schema`,
      );
  }
}

function endsEarly(): Fault {
  return new Fault('the bytes end too early');
}

function tooLarge(value: bigint): Fault {
  return new Unrepresentable(`the long ${value} is too large for a number. Give avro() the option { longs: 'bigint' }`);
}

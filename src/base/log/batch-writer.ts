import { putVaruint } from '../basics/byte-writer';
import { TidemarkError } from '../basics/errors';
import { show } from '../basics/show';
import { At, HEADER_BYTES, MAGIC, PREFIX_BYTES, writeInt64 } from './batch-format';
import type { RawHeader } from './record-cursor';

const NO_BYTES = Buffer.alloc(0);
const MIN_CAPACITY = 256;
/** Below this many bytes a loop beats a call into the runtime. */
const SHORT = 96;
/** A larger difference between timestamps is not exact once it is doubled for its sign. */
const MAX_DELTA = 2 ** 52 - 1;

export class RecordTooLargeError extends TidemarkError {
  constructor(
    /** The bytes of a batch that holds this record alone. */
    readonly size: number,
    readonly limit: number,
    topic?: string,
  ) {
    super(
      `A record takes ${size} bytes, but the limit${topic === undefined ? '' : ` of topic '${topic}'`} is ${limit}. ` +
        `Make it smaller, or raise the topic's max.message.bytes.`,
    );
  }
}

/** Collects one partition's records into Kafka record batches, none larger than `maxBatchBytes`. */
export class BatchWriter {
  private full: Buffer[] = [];
  private fullBytes = 0;
  private buffer = NO_BYTES;
  private length = 0;
  private count = 0;
  private baseTimestamp = 0;
  private maxTimestamp = 0;
  /** The size of the previous batch, as a guess at the size of the next. */
  private expectedBytes = 0;

  constructor(
    private readonly maxBatchBytes: number,
    /** The topic's name, for error messages. */
    private readonly topic?: string,
  ) {}

  /** The size of all that `take` would give. */
  get bytes(): number {
    return this.fullBytes + this.length;
  }

  /** Adds a record. It copies the first `keyLength` and `valueLength` bytes, so the caller may reuse both buffers. */
  add(
    timestamp: number,
    key: Uint8Array | null,
    keyLength: number,
    value: Uint8Array | null,
    valueLength: number,
    headers?: readonly RawHeader[],
  ): void {
    if (!Number.isSafeInteger(timestamp)) {
      throw new TidemarkError(`A record's timestamp must be whole milliseconds, but it is ${show(timestamp)}.`);
    }
    const content = fieldSize(key, keyLength) + fieldSize(value, valueLength) + (headers ? headersSize(headers) : 1);
    let at = this.beginRecord(timestamp, content);
    const { buffer } = this;
    at = writeField(buffer, at, key, keyLength);
    at = writeField(buffer, at, value, valueLength);
    if (headers) writeHeaders(buffer, at, headers);
    else buffer[at] = 0;
  }

  /** Adds a record from another batch, whose encoded key, value and headers are the given range of `source`. */
  addEncoded(timestamp: number, source: Buffer, start: number, end: number): void {
    let at = this.beginRecord(timestamp, end - start);
    const { buffer } = this;
    if (end - start > SHORT) source.copy(buffer, at, start, end);
    else for (let index = start; index < end; index++) buffer[at++] = source[index];
  }

  /** Says how many bytes are about to be added, so that the buffer need not grow in steps. */
  expect(bytes: number): void {
    this.expectedBytes = bytes;
  }

  /** Returns the batches and empties the writer. Their producer and checksum are blank until the log fills them in. */
  take(): Buffer[] {
    this.finishBatch();
    const batches = this.full;
    this.full = [];
    this.fullBytes = 0;
    return batches;
  }

  /** Makes room for a record and writes its head. Returns where its `content` bytes must go. */
  private beginRecord(timestamp: number, content: number): number {
    let delta = timestamp - this.baseTimestamp;
    let size = 1 + varintSize(delta) + varintSize(this.count) + content;
    let end = this.length + varintSize(size) + size;
    if (this.count === 0 || end > this.maxBatchBytes || Math.abs(delta) > MAX_DELTA) {
      delta = 0;
      size = 3 + content;
      end = HEADER_BYTES + varintSize(size) + size;
      if (end > this.maxBatchBytes) throw new RecordTooLargeError(end, this.maxBatchBytes, this.topic);
      this.startBatch(timestamp);
    }
    if (end > this.buffer.length) this.grow(end);
    if (timestamp > this.maxTimestamp) this.maxTimestamp = timestamp;

    const { buffer } = this;
    let at = writeVarint(buffer, this.length, size);
    buffer[at++] = 0;
    at = writeVarint(buffer, at, delta);
    this.length = end;
    return writeVarint(buffer, at, this.count++);
  }

  private startBatch(timestamp: number): void {
    this.finishBatch();
    this.length = HEADER_BYTES;
    this.baseTimestamp = timestamp;
    this.maxTimestamp = timestamp;
  }

  private grow(needed: number): void {
    const wanted = Math.max(needed, this.buffer.length * 2, this.expectedBytes * 1.125, MIN_CAPACITY);
    const grown = Buffer.allocUnsafe(Math.ceil(Math.min(wanted, this.maxBatchBytes)));
    if (this.count > 0) this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
  }

  private finishBatch(): void {
    if (this.count === 0) return;
    const batch = this.buffer.subarray(0, this.length).fill(0, 0, HEADER_BYTES);
    batch.writeInt32BE(this.length - PREFIX_BYTES, At.length);
    batch[At.magic] = MAGIC;
    batch.writeInt32BE(this.count - 1, At.lastOffsetDelta);
    writeInt64(batch, this.baseTimestamp, At.baseTimestamp);
    writeInt64(batch, this.maxTimestamp, At.maxTimestamp);
    batch.writeInt32BE(this.count, At.count);
    this.full.push(batch);
    this.fullBytes += this.length;
    this.expectedBytes = this.length;
    this.buffer = NO_BYTES;
    this.length = 0;
    this.count = 0;
  }
}

function zigzag(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

function varintSize(value: number): number {
  const coded = zigzag(value);
  if (coded < 0x4000) return coded < 0x80 ? 1 : 2;
  let size = 3;
  for (let limit = 0x200000; coded >= limit; limit *= 128) size++;
  return size;
}

function fieldSize(bytes: Uint8Array | null, length: number): number {
  return bytes === null ? 1 : varintSize(length) + length;
}

function headersSize(headers: readonly RawHeader[]): number {
  let size = varintSize(headers.length);
  for (const [name, value] of headers) {
    const nameLength = Buffer.byteLength(name);
    size += varintSize(nameLength) + nameLength + fieldSize(value, value?.length ?? 0);
  }
  return size;
}

/** Like the other writers below, it returns the position after what it wrote. */
function writeVarint(buffer: Buffer, start: number, value: number): number {
  if (value < 0 || value > 63) return putVaruint(buffer, start, zigzag(value));
  buffer[start] = value << 1;
  return start + 1;
}

function writeField(buffer: Buffer, start: number, bytes: Uint8Array | null, length: number): number {
  if (bytes === null) return writeVarint(buffer, start, -1);
  const at = writeVarint(buffer, start, length);
  if (length > SHORT) buffer.set(length === bytes.length ? bytes : bytes.subarray(0, length), at);
  else for (let index = 0; index < length; index++) buffer[at + index] = bytes[index];
  return at + length;
}

function writeHeaders(buffer: Buffer, start: number, headers: readonly RawHeader[]): number {
  let at = writeVarint(buffer, start, headers.length);
  for (const [name, value] of headers) {
    at = writeVarint(buffer, at, Buffer.byteLength(name));
    at += buffer.write(name, at);
    at = writeField(buffer, at, value, value?.length ?? 0);
  }
  return at;
}

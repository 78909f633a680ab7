import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { CorruptDataError, TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { readInt64, writeInt64 } from '../../../base/log/batch-format';
import type { TopicPartition } from '../../../base/log/log';
import type { Api } from '../network/kafkajs-internals';

const MAX_STRING_BYTES = 2 ** 15 - 1;

/**
 * A request that we encode ourselves: kafkajs's own calls throw at the first partition or topic that has an error,
 * and lose the answers for the others.
 */
export interface Request<Response> {
  readonly api: Api;
  readonly body: Buffer;
  /** How long the broker may hold the request on purpose before it answers, in ms. */
  readonly holdTime?: number;
  readonly read: (response: ResponseReader) => Response;
}

/** Answers by `partitionKey`, in the broker's order. */
export type ByPartition<Answer> = Map<string, Answer>;

export function partitionKey({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

/** Groups items by topic, in order of first appearance. */
export function byTopic<Item extends TopicPartition>(items: readonly Item[]): [string, Item[]][] {
  const topics = new Map<string, Item[]>();
  for (const item of items) {
    const known = topics.get(item.topic);
    if (known) known.push(item);
    else topics.set(item.topic, [item]);
  }
  return [...topics];
}

export class RequestWriter extends ByteWriter {
  int16(value: number): void {
    this.reserve(2);
    this.length = this.buffer.writeInt16BE(value, this.length);
  }

  int64(value: number): void {
    this.reserve(8);
    writeInt64(this.buffer, value, this.length);
    this.length += 8;
  }

  string(text: string | null): void {
    if (text === null) return this.int16(-1);
    const size = Buffer.byteLength(text);
    if (size > MAX_STRING_BYTES) throw new TidemarkError(`${show(text)} is too long for Kafka, at ${size} bytes.`);
    this.int16(size);
    this.utf8(text);
  }

  /** Writes a string as the flexible versions of requests have it. */
  compactString(text: string | null): void {
    this.varuint(text === null ? 0 : Buffer.byteLength(text) + 1);
    if (text !== null) this.utf8(text);
  }

  blob(bytes: Buffer): void {
    this.int32(bytes.length);
    this.bytes(bytes);
  }

  compactArray<Item>(items: readonly Item[], write: (item: Item) => void): void {
    this.varuint(items.length + 1);
    for (const item of items) write(item);
  }

  array<Item>(items: readonly Item[], write: (item: Item) => void): void {
    this.int32(items.length);
    for (const item of items) write(item);
  }

  /**
   * Writes the items grouped by topic, in order of first appearance. `write` adds what follows a partition's number.
   */
  partitions<Item extends TopicPartition>(items: readonly Item[], write?: (item: Item) => void): void {
    this.array(byTopic(items), ([topic, partitions]) => {
      this.string(topic);
      this.array(partitions, (item) => {
        this.int32(item.partition);
        write?.(item);
      });
    });
  }
}

export class ResponseReader extends ByteReader {
  /** For how many ms the broker will not read from this connection, which is how it enforces a quota. */
  throttleTime = 0;

  int16(): number {
    return this.buffer.readInt16BE(this.skip(2));
  }

  int64(): number {
    return readInt64(this.buffer, this.skip(8));
  }

  /** Reads a string. A null reads as empty, as it does in `blob` and `array`. */
  string(): string {
    const start = this.skip(Math.max(this.int16(), 0));
    return this.buffer.toString('utf8', start, this.position);
  }

  /** Reads bytes that follow their length, as a view of the response. */
  blob(): Buffer {
    const start = this.skip(Math.max(this.int32(), 0));
    return this.buffer.subarray(start, this.position);
  }

  array<Item>(read: () => Item): Item[] {
    const items: Item[] = [];
    for (let left = this.int32(); left > 0; left--) items.push(read());
    return items;
  }

  /** Reads a string as the flexible versions of responses have it. */
  compactString(): string {
    const start = this.skip(Math.max(this.varuint() - 1, 0));
    return this.buffer.toString('utf8', start, this.position);
  }

  compactArray(read: () => void): void {
    for (let left = this.varuint() - 1; left > 0; left--) read();
  }

  /** Passes over the optional fields that end each structure of a flexible version. */
  skipTags(): void {
    for (let tags = this.varuint(); tags > 0; tags--) {
      this.varuint();
      this.sizedBytes();
    }
  }

  /** Runs `read`. If the bytes are malformed, the error names them as `what` and adds `advice`. */
  explained<Result>(read: (reader: this) => Result, what: () => string, advice: string): Result {
    try {
      return read(this);
    } catch (cause) {
      if (!(cause instanceof CorruptDataError)) throw cause;
      throw new CorruptDataError(`Cannot read ${what()}: ${cause.message}. ${advice}`, { cause });
    }
  }

  /** Reads answers that are grouped by topic. `read` reads what follows each partition's number. */
  partitions<Answer>(read: () => Answer): ByPartition<Answer> {
    const answers = new Map<string, Answer>();
    this.array(() => {
      const topic = this.string();
      this.array(() => answers.set(partitionKey({ topic, partition: this.int32() }), read()));
    });
    return answers;
  }

  readThrottleTime(): void {
    this.throttleTime = this.int32();
  }
}

import type { ByteWriter } from '../basics/byte-writer';

/** Where a serde is being used. For state, `topic` is the state's name. */
export interface SerdeContext {
  /** The name of the topic. */
  readonly topic: string;
  /** Which part of the record it is used for. */
  readonly part: 'key' | 'value';
}

/** What a serde's `prepare` gets. */
export interface PrepareContext extends SerdeContext {
  /** Which of the two methods is about to be called. */
  readonly purpose: 'serialize' | 'deserialize';
}

/**
 * Turns values into bytes and back, synchronously. Null keys and tombstones never reach it.
 *
 * @example
 * const integer: Serde<number> = {
 *   serialize: (value) => Buffer.from(String(value)),
 *   deserialize: (bytes) => Number(bytes.toString()),
 * };
 */
export interface Serde<T> {
  /** The bytes of a key or a value. */
  serialize(value: T, context?: SerdeContext): Uint8Array;
  /** `bytes` is a view of a whole fetch: copy what you keep. */
  deserialize(bytes: Buffer, context?: SerdeContext): T;
  /**
   * Does the asynchronous work, such as fetching schemas. It is awaited once before the first `serialize`, with no
   * payloads, and before each fetch is decoded, with that fetch's payloads.
   */
  prepare?(payloads: readonly Buffer[], context: PrepareContext): Promise<void>;
}

/** A decoder with a description that can be stored, so that state and shuffles can keep a record's original bytes. */
export interface ByteFormat<T = unknown> {
  /** The text stored beside the bytes. It says all that is needed to read them, an Avro writer schema included. */
  readonly description: string;
  /**
   * Only a user's serde has this. True if it is used just for records that the built-in encoding refuses, as a source's
   * own serde is.
   */
  readonly isFallback?: boolean;
  decode(buffer: Buffer, start: number, end: number): T;
}

/** A user's serde as a format. Its description only names the serde, so the job's code is needed to read it. */
export interface SerdeFormat extends ByteFormat {
  readonly isFallback: boolean;
  encode(value: unknown): Buffer;
}

/**
 * What the built-in serdes offer beyond `Serde`: reading and writing in shared buffers, with no `Buffer` per record.
 */
export interface InPlaceSerde<T> {
  /** The format of the value at `start`. The same format is always the same object. */
  formatAt(buffer: Buffer, start: number, end: number): ByteFormat<T>;
  /**
   * A format that reads bytes stored under `description` as this serde's `T`. It gives `undefined` if another kind of
   * serde wrote them, and throws if the schemas are not compatible.
   */
  adopt(description: string): ByteFormat<T> | undefined;
  write(value: T, out: ByteWriter, context?: SerdeContext): void;
}

// This is a map, and not a property, so that `{ ...json(), deserialize }` is not mistaken for the built-in serde.
const inPlaceSerdes = new WeakMap<object, unknown>();

export function withInPlace<T>(serde: Serde<T>, inPlace: InPlaceSerde<T>): Serde<T> {
  inPlaceSerdes.set(serde, inPlace);
  return Object.freeze(serde);
}

/** The in-place methods of a built-in serde, or `undefined` for a user's serde. */
export function inPlaceOf<T>(serde: Serde<T>): InPlaceSerde<T> | undefined {
  return inPlaceSerdes.get(serde) as InPlaceSerde<T> | undefined;
}

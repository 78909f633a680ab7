import { types } from 'node:util';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { checkMethods, synchronous } from '../../../base/basics/user-function';
import { usesRegistry } from '../../../base/serde/registry/framed-serde';
import type { Serde, SerdeContext } from '../../../base/serde/serde';
import { readValue, writeValue } from '../../../base/serde/values/value-codec';

/** How a table's values become bytes. */
export interface RowCodec<V> {
  write(value: V, out: ByteWriter): void;
  /** The result does not alias `bytes`. */
  read(bytes: Buffer): V;
  /** True if a user's serde does the encoding, so that class instances can be stored. */
  readonly hasSerde?: boolean;
  /** Present if `write` is the built-in encoding of `wrap(value)`. Many values can then be encoded as one array. */
  readonly wrap?: (value: V) => unknown;
  readonly unwrap?: (wrapped: unknown) => V;
  /** Roughly how many bytes `write` would take. By default the value is walked. */
  readonly sizeOf?: (value: V) => number;
  /** The parts of a value that users' functions change in place. They are checked for objects shared between rows. */
  readonly accumulatorsOf?: (value: V) => unknown;
}

export function copyByCodec<V>(codec: RowCodec<V>, value: V): V {
  const out = new ByteWriter();
  codec.write(value, out);
  return codec.read(out.written());
}

const packedCodec: RowCodec<unknown> = {
  write: writeValue,
  read: (bytes) => readValue(bytes, 0, bytes.length),
};

export function checkSerde(serde: Serde<unknown> | undefined, owner: string): void {
  if (serde === undefined) return;
  checkMethods(serde, `the serde of ${owner}`, ['serialize', 'deserialize']);
  if (usesRegistry(serde))
    throw new TidemarkError(
      `The serde of ${owner} uses a schema registry, which only topics can. Leave that option out.`,
    );
}

/** The user's serde if there is one, and otherwise the built-in encoding. */
export function rowCodec<V>(serde?: Serde<V>, stateName = ''): RowCodec<V> {
  if (serde === undefined) return packedCodec as RowCodec<V>;
  const context: SerdeContext = { topic: stateName, part: 'value' };
  return {
    hasSerde: true,
    write(value, out) {
      const bytes: unknown = synchronous(serde.serialize(value, context));
      if (!types.isUint8Array(bytes))
        throw new TidemarkError(`The serde must return bytes, but it returned ${show(bytes)}.`);
      out.bytes(bytes);
    },
    read: (bytes) => synchronous(serde.deserialize(bytes, context)),
  };
}

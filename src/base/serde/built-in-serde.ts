import { ByteWriter } from '../basics/byte-writer';
import { copyBytes } from './values/objects';
import { withInPlace, type ByteFormat, type InPlaceSerde, type Serde } from './serde';

const MAX_KEPT_BYTES = 1 << 20;

let scratch = new ByteWriter();

/** A serde with one format. `write` must leave `out` as it was if it throws. */
export function builtInSerde<T>(
  format: ByteFormat<T>,
  write: (value: T, out: ByteWriter) => void,
  adoptOther?: (description: string) => ByteFormat<T> | undefined,
): Serde<T> {
  return serdeFrom({
    formatAt: () => format,
    adopt: (description) => (description === format.description ? format : adoptOther?.(description)),
    write,
  });
}

/** Makes the public `Serde` for a built-in serde's in-place methods. */
export function serdeFrom<T>(inPlace: InPlaceSerde<T>, prepare?: Serde<T>['prepare']): Serde<T> {
  const serde: Serde<T> = {
    serialize(value, context) {
      // Append to the scratch buffer and do not reset it: a getter or a toJSON may call `serialize` during a write.
      const out = scratch;
      const start = out.length;
      inPlace.write(value, out, context);
      const bytes = copyBytes(out.buffer, start, out.length);
      out.length = start;
      if (out.buffer.length > MAX_KEPT_BYTES) scratch = new ByteWriter();
      return bytes;
    },
    deserialize(bytes: Uint8Array) {
      const buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      return inPlace.formatAt(buffer, 0, buffer.length).decode(buffer, 0, buffer.length);
    },
    ...(prepare && { prepare }),
  };
  return withInPlace(serde, inPlace);
}

// Avro's binary encoding of values that are known to fit.
import type { ByteWriter } from '../../../basics/byte-writer';

const floatBytes = new Uint8Array(8);
const floatView = new DataView(floatBytes.buffer);

/** Writes any safe integer as a long. Ints and lengths are written the same way. */
export function putLong(value: number, out: ByteWriter): void {
  // The sign bit is kept apart, since with it a safe integer needs 54 bits.
  const magnitude = value < 0 ? -value - 1 : value;
  const sign = value < 0 ? 1 : 0;
  if (magnitude < 64) return out.byte((magnitude << 1) | sign);
  const rest = Math.floor(magnitude / 64);
  out.byte(((magnitude - rest * 64) << 1) | sign | 128);
  out.varuint(rest);
}

export function putBigLong(value: bigint, out: ByteWriter): void {
  const rounded = Number(value);
  if (Number.isSafeInteger(rounded)) return putLong(rounded, out);
  let bits = (value << 1n) ^ (value >> 63n);
  for (; bits > 127n; bits >>= 7n) out.byte(Number(bits & 127n) | 128);
  out.byte(Number(bits));
}

export function putFloat(value: number, out: ByteWriter): void {
  floatView.setFloat32(0, value, true);
  out.bytes(floatBytes, 0, 4);
}

export function putDouble(value: number, out: ByteWriter): void {
  floatView.setFloat64(0, value, true);
  out.bytes(floatBytes, 0, 8);
}

export function putBytes(bytes: Uint8Array, out: ByteWriter): void {
  putLong(bytes.length, out);
  out.bytes(bytes);
}

export function isInt(value: unknown): value is number {
  return typeof value === 'number' && (value | 0) === value;
}

export function isBigLong(value: unknown): value is bigint {
  return typeof value === 'bigint' && BigInt.asIntN(64, value) === value;
}

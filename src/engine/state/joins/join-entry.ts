import type { ByteReader } from '../../../base/basics/byte-reader';
import type { ByteWriter } from '../../../base/basics/byte-writer';
import type { StoredValue } from '../stored-value';

// The layout of one record in a join buffer: timestamp (8 bytes), key hash (4), flags (1), format number, and then the
// value with its length.
const HASH_AT = 8;
export const FLAGS_AT = 12;
const FORMAT_AT = 13;

/** Flag: the entry has had a partner, so an outer join must not emit it as unmatched. */
export const MATCHED = 1;
/** Flag: the entry arrived when the watermark was exactly at its expiry, so it lives until the watermark next rises. */
export const ARRIVED_AT_EXPIRY = 2;

export function writeEntry(
  out: ByteWriter,
  time: number,
  hash: number,
  flags: number,
  format: number,
  value: StoredValue,
): void {
  out.float64(time);
  out.int32(hash);
  out.byte(flags);
  out.varuint(format);
  value.writeSized(out);
}

export function entryTime(bytes: Buffer, at: number): number {
  return bytes.readDoubleBE(at);
}

export function entryHash(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at + HASH_AT);
}

/** Steps over an entry, and returns where it starts. */
export function skipEntry(reader: ByteReader): number {
  const at = reader.skip(FORMAT_AT);
  reader.varuint();
  reader.skip(reader.varuint());
  return at;
}

/** Points `reader` at an entry's value, and returns its format number. */
export function locateValue(bytes: Buffer, at: number, reader: ByteReader): number {
  reader.buffer = bytes;
  reader.position = at + FORMAT_AT;
  reader.end = bytes.length;
  const format = reader.varuint();
  const length = reader.varuint();
  reader.end = reader.position + length;
  return format;
}

import type { ByteReader } from '../../../base/basics/byte-reader';
import { type ByteWriter, putVaruint } from '../../../base/basics/byte-writer';
import type { StoredValue } from '../stored-value';

// The layout of one record in a join buffer: timestamp (8 bytes), key hash (4), flags (1), format number, and then the
// value with its length.
const HASH_AT = 8;
export const FLAGS_AT = 12;
const FORMAT_AT = 13;
const LONGEST_VARUINT = 8;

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
  // One check for room in place of four, since this runs for every record of a join.
  out.reserve(FORMAT_AT + LONGEST_VARUINT);
  const { buffer, view, length: at } = out;
  view.setFloat64(at, time);
  view.setInt32(at + HASH_AT, hash);
  buffer[at + FLAGS_AT] = flags;
  out.length = putVaruint(buffer, at + FORMAT_AT, format);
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

import { crc32c } from '@node-rs/crc32';
import type { ByteWriter } from './byte-writer';

// Checksums for the records that Tidemark stores. Kafka's own checksum is computed by whoever writes a batch, so it
// cannot show whether Tidemark wrote the records in it.
export const CHECKSUM_BYTES = 4;

/** Below this many bytes a loop beats a call into native code. */
const SHORT = 80;

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0x82f63b78 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

/** CRC-32C, as a signed number. To checksum data in parts, pass the earlier parts' checksum as `before`. */
export function checksum(bytes: Uint8Array, start = 0, end = bytes.length, before = 0): number {
  if (end - start > SHORT) return crc32c(bytes.subarray(start, end), before >>> 0) | 0;
  let crc = ~before;
  for (let at = start; at < end; at++) crc = TABLE[(crc ^ bytes[at]) & 255] ^ (crc >>> 8);
  return ~crc;
}

/** Appends the checksum of all that has been written. */
export function seal(out: ByteWriter, before = 0): void {
  out.int32(checksum(out.buffer, 0, out.length, before));
}

/** Whether the bytes end with the checksum that `seal` gives them. */
export function hasValidChecksum(bytes: Buffer, start: number, end: number, before = 0): boolean {
  const contentEnd = end - CHECKSUM_BYTES;
  return contentEnd >= start && bytes.readInt32BE(contentEnd) === checksum(bytes, start, contentEnd, before);
}

/** Where each field of a Kafka record batch's header starts (format 2). The checksum covers `attributes` onwards. */
export const At = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  checksum: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  baseSequence: 53,
  count: 57,
} as const;

export const HEADER_BYTES = 61;
/** The bytes that a batch's `length` does not count. */
export const PREFIX_BYTES = 12;
export const MAGIC = 2;

/** The bits of the header's `attributes` field. */
export const Attribute = { codecMask: 7, appendTime: 8, transactional: 16, control: 32 } as const;

/** The type of a transaction marker, which is the second 16-bit number in a control record's key. */
export const Marker = { abort: 0, commit: 1 } as const;

const TWO_TO_32 = 2 ** 32;

/** Reads an int64 as a number. That is exact within ±2⁵³, which holds every real offset, timestamp and producer id. */
export function readInt64(buffer: Buffer, at: number): number {
  return buffer.readInt32BE(at) * TWO_TO_32 + buffer.readUInt32BE(at + 4);
}

export function writeInt64(buffer: Buffer, value: number, at: number): void {
  buffer.writeInt32BE(Math.floor(value / TWO_TO_32), at);
  buffer.writeUInt32BE(value >>> 0, at + 4);
}

export function recordCount(batch: Buffer): number {
  return batch.readInt32BE(At.count);
}

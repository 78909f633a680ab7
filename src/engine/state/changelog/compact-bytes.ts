/** Bytes in the form that takes least memory. A `Buffer` costs over 100 bytes of heap, and a Latin-1 string 16. */
export type CompactBytes = string | Buffer;

const LONGEST_STRING = 256;

/** Copies a range of `bytes` into its compact form. */
export function compact(bytes: Buffer, start: number, end: number): CompactBytes {
  if (end - start <= LONGEST_STRING) return bytes.toString('latin1', start, end);
  // Not from the shared pool, where one long-lived value would pin its neighbours.
  const copy = Buffer.allocUnsafeSlow(end - start);
  bytes.copy(copy, 0, start, end);
  return copy;
}

export function expand(bytes: CompactBytes): Buffer {
  return typeof bytes === 'string' ? Buffer.from(bytes, 'latin1') : bytes;
}

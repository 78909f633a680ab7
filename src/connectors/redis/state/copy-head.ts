import { ByteWriter } from '../../../base/basics/byte-writer';
import { CHECKSUM_BYTES, isSealed, seal } from '../../../base/basics/checksum';
import type { CopyStamp } from '../../../engine/state/changelog/backend';

export const REDIS_COPY_VERSION = 1;

/** Says what a copy is. */
export interface CopyHead {
  /** New each time that the copy is begun from nothing. */
  readonly build: string;
  /** It may also hold some later changes, which the changelog's tail then repeats. */
  readonly stamp: CopyStamp;
}

/** The offset of a copy that has nothing yet. */
export const NOTHING = -1;

export function encodeHead(head: CopyHead): Buffer {
  const out = new ByteWriter();
  out.byte(REDIS_COPY_VERSION);
  out.utf8(JSON.stringify(head));
  seal(out);
  return out.written();
}

/** Nothing for one that is damaged or of another version: a copy can always be made again. */
export function decodeHead(bytes: Buffer): CopyHead | undefined {
  if (bytes[0] !== REDIS_COPY_VERSION || !isSealed(bytes, 0, bytes.length)) return undefined;
  return JSON.parse(bytes.toString('utf8', 1, bytes.length - CHECKSUM_BYTES)) as CopyHead;
}

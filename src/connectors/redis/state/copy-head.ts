import { ByteWriter } from '../../../base/basics/byte-writer';
import { CHECKSUM_BYTES, hasValidChecksum, seal } from '../../../base/basics/checksum';
import type { CopyStamp } from '../../../engine/state/changelog/backend';

export const REDIS_COPY_VERSION = 1;

/** The header of a changelog's copy in Redis, which identifies the copy and says how far it has got. */
export interface CopyHead {
  /** A random id, which is new each time that the copy is rebuilt from nothing. */
  readonly build: string;
  /** The changelog position that the copy has reached. It may also hold some later changes, which a replay repeats. */
  readonly stamp: CopyStamp;
}

/** The offset of a copy that has nothing yet. */
export const EMPTY_OFFSET = -1;

export function encodeHead(head: CopyHead): Buffer {
  const out = new ByteWriter();
  out.byte(REDIS_COPY_VERSION);
  out.utf8(JSON.stringify(head));
  seal(out);
  return out.written();
}

/** Gives `undefined` for a head that is damaged or of another version, since a copy can always be rebuilt. */
export function decodeHead(bytes: Buffer): CopyHead | undefined {
  if (bytes[0] !== REDIS_COPY_VERSION || !hasValidChecksum(bytes, 0, bytes.length)) return undefined;
  return JSON.parse(bytes.toString('utf8', 1, bytes.length - CHECKSUM_BYTES)) as CopyHead;
}

import { type Codec, lazily } from './codec';

/* eslint-disable @typescript-eslint/no-require-imports -- loaded on first use, synchronously */
const decoder = lazily('fzstd', () => require('fzstd') as typeof import('fzstd'));
const encoder = lazily(
  '@bokuweb/zstd-wasm',
  () => require('@bokuweb/zstd-wasm') as typeof import('@bokuweb/zstd-wasm'),
);
/* eslint-enable @typescript-eslint/no-require-imports */

const LEVEL = 3;
const FRAME_MARK = 0xfd2fb528;
const SKIPPABLE_MARK = 0x184d2a5;
const Flag = { checksum: 4, singleSegment: 32 } as const;
const Block = { repeated: 1, compressed: 2 } as const;
const MAX_BLOCK_BYTES = 128 << 10;
const WINDOW_AT = 5;
/** A limit on the decoder's work. It shifts its whole window at every block, and shifting this much takes seconds. */
const MAX_SHIFTED_BYTES = 2 ** 35 + 2 ** 30;

let encoderReady: Promise<void> | undefined;

export const zstd: Codec = {
  name: 'zstd',
  async compressor() {
    const { init, compress } = encoder();
    await (encoderReady ??= init());
    return (bytes) => compress(bytes, LEVEL);
  },
  decompress(bytes, limit) {
    const parts: Uint8Array[] = [];
    let [size, shifted] = [0, 0];
    const overLimit = new Error('over the limit');
    const collect = (part: Uint8Array): void => {
      if ((size += part.length) > limit) throw overLimit;
      parts.push(part);
    };
    try {
      for (let at = 0; at < bytes.length;) {
        if (bytes.readUInt32LE(at) >>> 4 === SKIPPABLE_MARK) {
          at += 8 + bytes.readUInt32LE(at + 4);
          continue;
        }
        const { length, statedSize, sizeBound, blocks } = measureFrame(bytes.subarray(at));
        if (statedSize > limit) return undefined;
        const frame = withWindowAtMost(bytes.subarray(at, at + length), Math.min(sizeBound, limit));
        shifted += blocks * (frame[4] & Flag.singleSegment ? statedSize : 2 ** (10 + (frame[WINDOW_AT] >> 3)));
        if (shifted > MAX_SHIFTED_BYTES) throw new Error('it has too many blocks for the size of its window');
        new (decoder().Decompress)(collect).push(frame, true);
        at += length;
      }
    } catch (error) {
      if (error === overLimit) return undefined;
      throw error;
    }
    return Buffer.concat(parts);
  },
};

/** Reads the headers of the first frame and of its blocks. `statedSize` is 0 where the frame does not say. */
function measureFrame(bytes: Buffer): { length: number; statedSize: number; sizeBound: number; blocks: number } {
  if (bytes.readUInt32LE(0) !== FRAME_MARK) throw new Error('it does not start with a frame');
  const flags = bytes.readUInt8(4);
  const single = (flags & Flag.singleSegment) !== 0;
  const sizeAt = (single ? 5 : 6) + [0, 1, 2, 4][flags & 3];
  const sizeBytes = [single ? 1 : 0, 2, 4, 8][flags >> 6];
  let statedSize = sizeBytes === 2 ? 256 : 0;
  for (let index = 0; index < sizeBytes; index++) statedSize += bytes.readUInt8(sizeAt + index) * 256 ** index;

  let at = sizeAt + sizeBytes;
  let [sizeBound, blocks] = [0, 0];
  for (let last = false; !last; blocks++) {
    const header = bytes.readUIntLE(at, 3);
    const type = (header >> 1) & 3;
    last = (header & 1) === 1;
    sizeBound += type === Block.compressed ? MAX_BLOCK_BYTES : header >> 3;
    at += 3 + (type === Block.repeated ? 1 : header >> 3);
  }
  const length = at + (flags & Flag.checksum ? 4 : 0);
  if (length > bytes.length || statedSize > sizeBound) throw new Error('a frame is cut short');
  return { length, statedSize, sizeBound, blocks };
}

/**
 * Lowers the window size in a frame's header to about `size`, since no window need exceed the content. The decoder
 * would otherwise allocate the stated window, up to 2 GiB, and shift it at every block.
 */
function withWindowAtMost(frame: Buffer, size: number): Buffer {
  const descriptor = Math.max(Math.ceil(Math.log2(size)) - 10, 0) << 3;
  if (frame[4] & Flag.singleSegment || frame[WINDOW_AT] <= descriptor) return frame;
  const narrowed = Buffer.from(frame);
  narrowed[WINDOW_AT] = descriptor;
  return narrowed;
}

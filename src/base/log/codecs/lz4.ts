import { type Codec, lazily } from './codec';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use, synchronously
const library = lazily('lz4-napi', () => require('lz4-napi') as typeof import('lz4-napi'));

const FRAME_MARK = 0x184d2204;
const Flag = { dictionary: 1, contentChecksum: 4, contentSize: 8, blockChecksums: 16 } as const;
const STORED_BLOCK = 2 ** 31;
const MAX_RATIO = 255;
const MIN_MATCH = 4;

export const lz4: Codec = {
  name: 'lz4',
  compressor() {
    const { compressFrameSync } = library();
    return Promise.resolve((bytes) => compressFrameSync(bytes));
  },
  decompress(bytes, limit) {
    // The library takes no limit, so a frame that could exceed ours is measured first.
    if (bytes.length * MAX_RATIO > limit && decompressedSize(bytes) > limit) return undefined;
    return library().decompressFrameSync(bytes);
  },
};

function decompressedSize(frame: Buffer): number {
  if (frame.readUInt32LE(0) !== FRAME_MARK) throw new Error('it does not start with a frame');
  const flags = frame[4];
  let at = 7 + (flags & Flag.contentSize ? 8 : 0) + (flags & Flag.dictionary ? 4 : 0);
  let size = 0;
  for (let header; (header = frame.readUInt32LE(at)) !== 0;) {
    const length = header % STORED_BLOCK;
    size += header >= STORED_BLOCK ? length : blockSize(frame.subarray(at + 4, at + 4 + length));
    at += 4 + length + (flags & Flag.blockChecksums ? 4 : 0);
  }
  if (at + (flags & Flag.contentChecksum ? 8 : 4) !== frame.length) throw new Error('bytes follow the frame');
  return size;
}

/** Adds up the lengths of a block's literals and matches, and copies nothing. */
function blockSize(block: Buffer): number {
  let at = 0;
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15; more && at < block.length; more = block[at++] === 255) length += block[at];
    return length;
  };
  let size = 0;
  while (at < block.length) {
    const token = block[at++];
    const literals = lengthFrom(token >> 4);
    size += literals;
    at += literals + 2;
    if (at <= block.length) size += MIN_MATCH + lengthFrom(token & 15);
  }
  return size;
}

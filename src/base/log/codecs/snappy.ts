import { type Codec, lazily } from './codec';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use, synchronously
const library = lazily('snappy', () => require('snappy') as typeof import('snappy'));

/** Java's producer wraps its blocks in xerial's framing: this mark, two version numbers, then sized blocks. */
const XERIAL_MARK = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

export const snappy: Codec = {
  name: 'snappy',
  compressor() {
    const { compressSync } = library();
    return Promise.resolve((bytes) => compressSync(bytes));
  },
  decompress(bytes, limit) {
    const blocks = XERIAL_MARK.equals(bytes.subarray(0, XERIAL_MARK.length)) ? xerialBlocks(bytes) : [bytes];
    if (blocks.reduce((sum, block) => sum + statedSize(block), 0) > limit) return undefined;
    const parts = blocks.map((block) => library().uncompressSync(block, { asBuffer: true }) as Buffer);
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  },
};

function xerialBlocks(bytes: Buffer): Buffer[] {
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length;) {
    const end = at + 4 + bytes.readUInt32BE(at);
    if (end > bytes.length) throw new Error('a block is cut short');
    blocks.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

/** The decompressed size that a block starts with. The library allocates that much without checking it. */
function statedSize(block: Buffer): number {
  let size = 0;
  for (let at = 0; at < 5 && at < block.length; at++) {
    size += (block[at] & 127) * 128 ** at;
    if (block[at] < 128) return size;
  }
  throw new Error('a block does not state its size');
}

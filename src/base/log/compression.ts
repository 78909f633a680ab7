import { CorruptDataError, TidemarkError } from '../basics/errors';
import { show } from '../basics/show';
import { type Codec, type Compress, reasonOf } from './codecs/codec';
import { gzip } from './codecs/gzip';
import { lz4 } from './codecs/lz4';
import { snappy } from './codecs/snappy';
import { zstd } from './codecs/zstd';

/** One of Kafka's codecs for record batches. */
export type Compression = 'none' | 'gzip' | 'snappy' | 'lz4' | 'zstd';

/** The most that one batch may hold once it is decompressed. */
export const MAX_DECOMPRESSED_BYTES = 64 << 20;

/** The codecs in the order of Kafka's ids, which start at 1. */
const CODECS: readonly Codec[] = [gzip, snappy, lz4, zstd];

export interface Compressor {
  /** Kafka's id for the codec. */
  readonly id: number;
  readonly compress: Compress;
}

/** Loads the compressor of a codec. It gives `undefined` for `'none'`. */
export async function loadCompressor(compression: Compression): Promise<Compressor | undefined> {
  if (compression === 'none') return undefined;
  const index = CODECS.findIndex(({ name }) => name === compression);
  if (index < 0) {
    throw new TidemarkError(
      `compression must be 'none', 'gzip', 'snappy', 'lz4' or 'zstd', but it is ${show(compression)}.`,
    );
  }
  return { id: index + 1, compress: await CODECS[index].compressor() };
}

export function decompress(codecId: number, bytes: Buffer): Buffer {
  if (codecId === 0) return bytes;
  const codec = CODECS.at(codecId - 1);
  if (!codec) throw new CorruptDataError(`The batch has the unknown compression type ${codecId}.`);
  let records: Buffer | undefined;
  try {
    records = codec.decompress(bytes, MAX_DECOMPRESSED_BYTES);
  } catch (error) {
    if (error instanceof TidemarkError) throw error;
    throw new CorruptDataError(`The batch is not valid ${codec.name} data: ${reasonOf(error)}.`, { cause: error });
  }
  if (records) return records;
  throw new TidemarkError(
    `The ${codec.name} batch holds more than ${MAX_DECOMPRESSED_BYTES >> 20} MiB, the limit for one decompressed batch. ` +
      `Have its producer write smaller batches, and start after this one.`,
  );
}

import { compressBatch } from './batch-stamp';
import { type Compression, loadCompressor } from './compression';

/**
 * The sizes of internal batches that are compressed by default. Steady traffic gives such batches, whose keys repeat
 * much. A larger one comes from a backlog, where CPU is scarcer than bytes.
 */
const SMALLEST = 200;
const LARGEST = 16 << 10;

/** Compresses a batch, or leaves it as it is. */
export type CompressionPolicy = (batch: Buffer, isInternal: boolean) => Buffer;

/** With a codec, or `'none'`, all batches are treated alike. With no choice, small internal batches get lz4. */
export async function compressionPolicy(compression: Compression | undefined): Promise<CompressionPolicy> {
  // The default must also work on a platform for which the library has no build.
  const compressor = await (compression === undefined
    ? loadCompressor('lz4').catch(() => undefined)
    : loadCompressor(compression));
  if (compressor === undefined) return (batch) => batch;
  if (compression !== undefined) return (batch) => compressBatch(batch, compressor);
  return (batch, isInternal) =>
    isInternal && batch.length >= SMALLEST && batch.length <= LARGEST ? compressBatch(batch, compressor) : batch;
}

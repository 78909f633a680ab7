import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { type ByteSource, fileSource } from '../../connectors/files/byte-source';
import { EndlessRecord } from '../../connectors/files/file-record';
import { LIMITS } from '../../connectors/files/limits';

const FIRST_LOOK_BYTES = 2 * LIMITS.record;
/** Each check waits for this many times more bytes, so all checks together read little more than the whole copy. */
const GROWTH = 4;

/**
 * Copies a pipe to `path`, so that it can be read twice. Now and then it has `read` go through the copy so far, since a
 * record with no end would otherwise fill the disk.
 */
export async function copyPipe(
  pipe: ByteSource,
  path: string,
  read: (copy: ByteSource) => AsyncIterable<unknown>,
  signal: AbortSignal,
): Promise<ByteSource> {
  async function look(): Promise<void> {
    try {
      const batches = read(fileSource(path, pipe.name))[Symbol.asyncIterator]();
      while (!(await batches.next()).done);
    } catch (error) {
      // Any other error may only mean that the copy is incomplete, so it is left to the check of the whole file.
      if (error instanceof EndlessRecord) throw error;
    }
  }
  async function* watched(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let [copied, nextLook] = [0, FIRST_LOOK_BYTES];
    for await (const chunk of chunks) {
      yield chunk;
      if ((copied += chunk.length) < nextLook) continue;
      nextLook *= GROWTH;
      await look();
    }
  }
  await pipeline(pipe.open(), watched, createWriteStream(path), { signal });
  return fileSource(path, pipe.name);
}

import { createReadStream, statSync } from 'node:fs';
import { Readable, addAbortSignal, pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { TidemarkError, messageOf } from '../../base/basics/errors';
import { FileError } from './file-record';

const CHUNK_BYTES = 128 << 10;
const MAGIC_BYTES = 4;

/** A file or a pipe that bytes are read from. */
export interface ByteSource {
  /** The name that messages use. Its extension tells the format. */
  readonly name: string;
  /** Whether `open` may be called again, and reading never has to wait for a writer. */
  readonly isRepeatable: boolean;
  open(): Readable;
}

export function fileSource(path: string, name = path): ByteSource {
  let stats;
  try {
    stats = statSync(path);
  } catch (cause) {
    const isMissing = (cause as NodeJS.ErrnoException).code === 'ENOENT';
    throw new FileError(
      name,
      undefined,
      isMissing ? 'There is no such file. Check the path.' : messageOf(cause),
      cause,
    );
  }
  if (stats.isDirectory()) throw new FileError(name, undefined, 'It is a folder. Name each file in it.');
  return { name, isRepeatable: stats.isFile(), open: () => createReadStream(path, { highWaterMark: CHUNK_BYTES }) };
}

export function streamSource(stream: Readable, name: string): ByteSource {
  return { name, isRepeatable: false, open: () => stream };
}

/** The source's bytes, unzipped if they are gzip. The first chunk is long enough to tell its kind. */
export async function* readBytes(source: ByteSource, signal?: AbortSignal): AsyncGenerator<Buffer> {
  const stream = source.open();
  if (signal) addAbortSignal(signal, stream);
  try {
    const { head, all } = await peek(withWholeMagic(stream), () => true);
    if (head[0]?.[0] !== 0x1f || head[0][1] !== 0x8b) yield* all;
    else yield* withWholeMagic(pipeline(Readable.from(all), createGunzip({ chunkSize: CHUNK_BYTES }), () => {}));
  } catch (cause) {
    if (cause instanceof TidemarkError) throw cause;
    throw new FileError(source.name, undefined, `It cannot be read: ${messageOf(cause)}.`, cause);
  } finally {
    stream.destroy();
  }
}

async function* withWholeMagic(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let start: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (start === undefined) yield chunk;
    else if ((start = Buffer.concat([start, chunk])).length >= MAGIC_BYTES) {
      yield start;
      start = undefined;
    }
  }
  if (start?.length) yield start;
}

/** A stream whose first items, the `head`, have been read ahead. */
export interface Peeked<T> {
  readonly head: T[];
  /** Whether the head is all that there is. */
  readonly isWhole: boolean;
  /** Everything, the head included. */
  readonly all: AsyncGenerator<T>;
}

/** Reads ahead until `isEnough`. It also stops if no item comes within the milliseconds that `patience` returns. */
export async function peek<T>(
  items: AsyncGenerator<T>,
  isEnough: (head: T[]) => boolean,
  patience?: (head: T[]) => number | undefined,
): Promise<Peeked<T>> {
  const head: T[] = [];
  let pending: Promise<IteratorResult<T>> | undefined;
  let isWhole = false;
  while (!isWhole && (head.length === 0 || !isEnough(head))) {
    const next = await within((pending = items.next()), patience?.(head));
    if (next === undefined) break;
    pending = undefined;
    if (next.done) isWhole = true;
    else head.push(next.value);
  }
  async function* all(): AsyncGenerator<T> {
    try {
      yield* head;
      const next = await pending;
      if (next?.done === false) yield next.value;
      yield* items;
    } finally {
      items.return(undefined).catch(() => {});
    }
  }
  return { head, isWhole, all: all() };
}

function within<T>(promise: Promise<T>, millis: number | undefined): Promise<T | undefined> {
  if (millis === undefined) return promise;
  let timer: NodeJS.Timeout;
  const silence = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), millis)));
  return Promise.race([promise, silence]).finally(() => clearTimeout(timer));
}

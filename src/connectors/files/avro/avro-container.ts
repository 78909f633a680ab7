import { inflateRawSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { show } from '../../../base/basics/show';
import { RECORD_MEMORY } from '../../../base/basics/record-memory';
import { reasonOf } from '../../../base/log/codecs/codec';
import { snappy } from '../../../base/log/codecs/snappy';
import { zstd } from '../../../base/log/codecs/zstd';
import { AvroInput, MAX_EMPTY_ITEMS } from '../../../base/serde/avro/reading/avro-input';
import { Unrepresentable, explain, isStackOverflow } from '../../../base/serde/avro/faults';
import type { Read } from '../../../base/serde/avro/reading/scalar-readers';
import type { SchemaNode } from '../../../base/serde/avro/schema-tree';
import { isEmpty, skipValue } from '../../../base/serde/avro/reading/skip-value';
import { parseFileSchema, readerOf } from './avro-schema';
import { BadValue, FileError, type FileRecord, type ReadOptions, tooDeep } from '../file-record';
import { LIMITS, showLimit } from '../limits';
import { noRecords } from '../no-records';

export const AVRO_MAGIC = Buffer.from('Obj\x01', 'latin1');
const SYNC_BYTES = 16;
const LARGEST_BLOCK = LIMITS.avroBlock;
/** The most bytes that a record may have. With a large heap, this is above the limit for a record of text. */
const LONGEST_RECORD = Math.max(LIMITS.record, RECORD_MEMORY / 4);
const BATCH = { records: 2000, bytes: 1 << 20 };

/** A limit was exceeded. Unlike other errors, this does not mean that the file is damaged. */
class OverLimit extends Error {}

function largeBlock(): OverLimit {
  return new OverLimit(`A block holds over ${showLimit('avroBlock')}, which is the limit. Write smaller blocks.`);
}

function inflate(block: Buffer): Buffer | undefined {
  try {
    return inflateRawSync(block, { maxOutputLength: LARGEST_BLOCK });
  } catch (error) {
    if ((error as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}

const CODECS = new Map<string, (block: Buffer) => Buffer | undefined>([
  ['null', (block) => block],
  ['deflate', inflate],
  ['zstandard', (block) => zstd.decompress(block, LARGEST_BLOCK)],
  [
    'snappy',
    (block) => {
      const bytes = snappy.decompress(block.subarray(0, -4), LARGEST_BLOCK);
      if (bytes && crc32(bytes) !== block.readUInt32BE(block.length - 4)) throw new Error('a checksum is wrong');
      return bytes;
    },
  ],
]);

/** Takes exact numbers of bytes from a stream. */
class Bytes {
  private buffer: Buffer = Buffer.alloc(0);

  constructor(private readonly chunks: AsyncIterator<Buffer>) {}

  async has(count: number): Promise<boolean> {
    const parts = [this.buffer];
    for (let length = this.buffer.length; length < count; length += parts.at(-1)!.length) {
      const next = await this.chunks.next();
      if (next.done) break;
      parts.push(next.value);
    }
    if (parts.length > 1) this.buffer = Buffer.concat(parts);
    return this.buffer.length >= count;
  }

  async take(count: number): Promise<Buffer> {
    if (count < 0) throw new Error(`a block claims ${count} bytes`);
    if (count > LARGEST_BLOCK) throw largeBlock();
    if (!(await this.has(count))) throw new Error('it is cut short');
    const taken = this.buffer.subarray(0, count);
    this.buffer = this.buffer.subarray(count);
    return taken;
  }

  async long(): Promise<number> {
    await this.has(10);
    const input = new AvroInput(this.buffer, 0, this.buffer.length);
    const value = input.long();
    await this.take(input.position);
    return value;
  }
}

/** Reads an Avro container file in batches. A record's `line` is its number in the file. */
export async function* readAvro(
  file: string,
  chunks: AsyncGenerator<Buffer>,
  options: ReadOptions,
): AsyncGenerator<FileRecord[]> {
  const bytes = new Bytes(chunks);
  let line = 0;
  try {
    // Some writers leave out the header until the first record.
    if (!(await bytes.has(1))) return options.warn?.(noRecords(file, 'empty'));
    const metadata = await readMetadata(file, bytes);
    const sync = await bytes.take(SYNC_BYTES);
    const codec = metadata.get('avro.codec')?.toString('utf8', 0, 100) ?? 'null';
    const decompress = CODECS.get(codec);
    if (decompress === undefined)
      throw new FileError(file, undefined, `Its codec is ${show(codec)}. Write it with deflate, snappy or zstandard.`);
    const writer = parseFileSchema(file, metadata.get('avro.schema'));
    const read = readerOf(file, writer, options);
    while (await bytes.has(1)) {
      const count = await bytes.long();
      const packed = await bytes.take(await bytes.long());
      if (!sync.equals(await bytes.take(SYNC_BYTES))) throw new Error('a block does not end with the sync marker');
      const block = decompress(packed);
      if (block === undefined) throw largeBlock();
      if (count > MAX_EMPTY_ITEMS && isEmpty(writer))
        throw new OverLimit(`A block claims ${count} records of no bytes, and the limit is ${MAX_EMPTY_ITEMS}.`);
      let position = 0;
      for (const last = line + count; line < last;) {
        const batch: FileRecord[] = [];
        for (let size = 0; line < last && batch.length < BATCH.records && size < BATCH.bytes; line++) {
          if (block.length - position > LONGEST_RECORD) checkLength(writer, block, position);
          const input = new AvroInput(block, position, block.length);
          batch.push(readRecord(input, line + 1, read, writer));
          size += input.position - position + input.memory;
          position = input.position;
        }
        yield batch;
      }
      if (position < block.length) throw new Error('a block has bytes left over');
    }
    if (line === 0) options.warn?.(noRecords(file, 'header'));
  } catch (cause) {
    if (cause instanceof FileError) throw cause;
    if (cause instanceof OverLimit || isStackOverflow(cause)) {
      const { message } = cause instanceof OverLimit ? cause : tooDeep();
      throw new FileError(`${file} record ${line + 1}`, undefined, message, cause);
    }
    const where = line === 0 ? '' : ` near record ${line}`;
    throw new FileError(file, undefined, `The Avro file is damaged${where}: ${reasonOf(cause)}.`, cause);
  } finally {
    await chunks.return(undefined);
  }
}

async function readMetadata(file: string, bytes: Bytes): Promise<Map<string, Buffer>> {
  if (!(await bytes.has(4)) || !AVRO_MAGIC.equals(await bytes.take(4)))
    throw new FileError(file, undefined, 'It is not an Avro container file. If it is text, name its --format.');
  const metadata = new Map<string, Buffer>();
  const sized = async (): Promise<Buffer> => bytes.take(await bytes.long());
  for (let count = await bytes.long(); count !== 0; count = await bytes.long()) {
    // A negative count is followed by a size.
    if (count < 0) await bytes.long();
    for (let left = Math.abs(count); left > 0; left--) {
      const [key, value] = [(await sized()).toString('utf8', 0, 100), await sized()];
      if (key === 'avro.codec' || key === 'avro.schema') metadata.set(key, value);
    }
  }
  return metadata;
}

/** Refuses the record at `start` if it is too long, before any memory is spent on decoding it. */
function checkLength(writer: SchemaNode, block: Buffer, start: number): void {
  const input = new AvroInput(block, start, block.length);
  skipValue(writer, input);
  if (input.position - start <= LONGEST_RECORD) return;
  throw new OverLimit(
    `It is over ${Math.floor(LONGEST_RECORD / 2 ** 20)} MB long, the limit for a record with this heap. Split it, or raise Node's --max-old-space-size.`,
  );
}

function readRecord(input: AvroInput, line: number, read: Read, writer: SchemaNode): FileRecord {
  const { buffer, position: start } = input;
  try {
    return { line, value: read(input), raw: buffer.subarray(start, input.position) };
  } catch (error) {
    if (!(error instanceof Unrepresentable)) throw error;
    const again = new AvroInput(buffer, start, input.end);
    skipValue(writer, again);
    input.position = again.position;
    const fault = new BadValue(`Cannot read it${explain(error)}`);
    return { line, value: undefined, raw: buffer.subarray(start, input.position), fault };
  }
}

import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rename, rm } from 'node:fs/promises';
import { ByteReader } from '../../base/basics/byte-reader';
import { ByteWriter } from '../../base/basics/byte-writer';
import { CHECKSUM_BYTES, checksum, hasValidChecksum, seal } from '../../base/basics/checksum';
import { CorruptDataError, TidemarkError, checkFormatVersion, messageOf } from '../../base/basics/errors';
import { readValue, writeValue } from '../../base/serde/values/value-codec';
import type { Checkpoint } from '../../engine/task/commits/checkpoint';

// A savepoint file is the magic text, a version byte, and then blocks. Each block is its length, packed items that are
// each prefixed by their size, and a checksum that is seeded with the checksum before it.
export const SAVEPOINT_VERSION = 1;

const MAGIC = Buffer.from('TIDEMARK SAVEPOINT\n');
const LENGTH_BYTES = 4;
const BLOCK_BYTES = 1 << 20;

/**
 * One item of a savepoint file. An `entry` belongs to the `task` before it, and a `row` to the `shuffle` and `format`
 * before it.
 */
export type Item =
  | readonly [kind: 'job', name: string, manifest: string]
  | readonly [kind: 'task', stageId: number, partition: number, checkpoint: Checkpoint | undefined]
  | readonly [kind: 'entry', owner: number, table: string, key: Buffer, value: Buffer]
  | readonly [kind: 'shuffle', topic: string]
  | readonly [kind: 'format', description: string]
  | readonly [kind: 'row', partition: number, watermark: number, timestamp: number, value: Buffer]
  | readonly [kind: 'watermark', reached: number]
  | readonly [kind: 'end'];

async function onFile<Result>(verb: string, path: string, action: Promise<Result>): Promise<Result> {
  try {
    return await action;
  } catch (cause) {
    throw new TidemarkError(`The savepoint ${path} cannot be ${verb}: ${messageOf(cause)}`, { cause });
  }
}

/** Writes a savepoint file atomically: whatever is at `path` stays until the new file is complete and synced. */
export async function writeSavepoint(path: string, items: AsyncIterable<Item>): Promise<void> {
  const temporary = `${path}.${randomUUID()}.partial`;
  const file = await onFile('written', path, open(temporary, 'wx', 0o600));
  const [block, packed] = [new ByteWriter(), new ByteWriter()];
  const head = Buffer.concat([MAGIC, Buffer.of(SAVEPOINT_VERSION)]);
  let before = checksum(head);
  const endBlock = async (): Promise<void> => {
    block.buffer.writeUInt32BE(block.length - LENGTH_BYTES);
    seal(block, before);
    before = block.buffer.readInt32BE(block.length - CHECKSUM_BYTES);
    await onFile('written', path, file.appendFile(block.written()));
    block.reset();
  };
  const add = (item: Item): void => {
    if (block.length === 0) block.int32(0);
    writeValue(item, packed.reset());
    block.sizedBytes(packed.buffer, 0, packed.length);
  };
  try {
    await onFile('written', path, file.appendFile(head));
    for await (const item of items) {
      add(item);
      if (block.length >= BLOCK_BYTES) await endBlock();
    }
    add(['end']);
    await endBlock();
    await onFile('written', path, file.sync());
    await file.close();
    await onFile('written', path, rename(temporary, path));
  } catch (error) {
    await Promise.allSettled([file.close(), rm(temporary, { force: true })]);
    throw error;
  }
}

/**
 * A savepoint file for reading. It stays open, so that every pass reads the same file even if a newer savepoint takes
 * its name.
 */
export class SavepointFile {
  private constructor(
    readonly path: string,
    private readonly file: FileHandle,
  ) {}

  static async open(path: string): Promise<SavepointFile> {
    return new SavepointFile(path, await onFile('read', path, open(path, 'r')));
  }

  /** Yields the items of each block, after verifying its checksum. */
  async *blocks(): AsyncGenerator<Item[]> {
    const { size } = await this.file.stat();
    const head = await this.read(0, Math.min(size, MAGIC.length + 1));
    if (head.length <= MAGIC.length || !head.subarray(0, -1).equals(MAGIC))
      throw new CorruptDataError(`${this.path} is not a savepoint. Name a file that tidemark savepoint wrote.`);
    checkFormatVersion(`The savepoint ${this.path}`, head[MAGIC.length], SAVEPOINT_VERSION);
    for (let at = head.length, before = checksum(head), ended = false; !ended;) {
      const content = at + LENGTH_BYTES <= size ? (await this.read(at, LENGTH_BYTES)).readUInt32BE() : Infinity;
      const length = LENGTH_BYTES + content + CHECKSUM_BYTES;
      if (at + length > size) throw this.damaged(`it ends within the block at byte ${at}`);
      const block = await this.read(at, length);
      if (!hasValidChecksum(block, 0, block.length, before))
        throw this.damaged(`the block at byte ${at} fails its checksum`);
      before = block.readInt32BE(length - CHECKSUM_BYTES);
      at += length;
      const items: Item[] = [];
      for (const reader = new ByteReader(block, LENGTH_BYTES, length - CHECKSUM_BYTES); !reader.done;)
        items.push(readValue(block, reader.skip(reader.varuint()), reader.position) as Item);
      ended = items.at(-1)?.[0] === 'end';
      if (ended && at < size) throw this.damaged('bytes follow its end');
      yield items;
    }
  }

  close(): Promise<void> {
    return this.file.close();
  }

  private async read(position: number, length: number): Promise<Buffer> {
    const bytes = Buffer.alloc(length);
    for (let done = 0; done < length;) {
      const { bytesRead } = await onFile(
        'read',
        this.path,
        this.file.read(bytes, done, length - done, position + done),
      );
      if (bytesRead === 0) throw this.damaged('it shrank while it was being read');
      done += bytesRead;
    }
    return bytes;
  }

  private damaged(why: string): CorruptDataError {
    return new CorruptDataError(`The savepoint ${this.path} is damaged: ${why}. Use another copy, or take a new one.`);
  }
}

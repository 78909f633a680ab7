import { ByteWriter } from '../../../base/basics/byte-writer';
import { CHECKSUM_BYTES, checksum, hasValidChecksum, seal } from '../../../base/basics/checksum';
import { CorruptDataError } from '../../../base/basics/errors';
import type { RecordCursor } from '../../../base/log/record-cursor';
import { decodeVersioned, encodeVersioned } from '../commits/checkpoint';
import { PROGRESS_VERSION, type TaskProgress } from './progress';

/** The value of a progress record. Its checksum also covers the record's key. */
export function encodeProgress(key: Buffer, progress: TaskProgress): Buffer {
  const out = new ByteWriter(1024);
  out.bytes(encodeVersioned(PROGRESS_VERSION, progress));
  seal(out, checksum(key));
  return out.written();
}

function decodeProgress(key: string, bytes: Buffer, topic: string): TaskProgress {
  const what = `The record with key '${key}' in topic '${topic}'`;
  if (!hasValidChecksum(bytes, 0, bytes.length, checksum(Buffer.from(key)))) {
    throw new CorruptDataError(
      `${what} fails its checksum, so something other than Tidemark wrote or altered it. ` +
        `Write a tombstone for that key and start the job again: the topic holds no state.`,
    );
  }
  return decodeVersioned(what, PROGRESS_VERSION, bytes.subarray(0, -CHECKSUM_BYTES)) as TaskProgress;
}

/**
 * The latest progress record of each task. A record is decoded on demand, since most are replaced before they are read.
 */
export class ProgressRecords {
  private readonly latest = new Map<string, Buffer | TaskProgress>();

  constructor(private readonly topic: string) {}

  get tasks(): string[] {
    return [...this.latest.keys()];
  }

  /** Stores the record under the cursor, and returns its key, which is the task's id. */
  add(cursor: RecordCursor): string {
    const task = cursor.key()?.toString() ?? '';
    const value = cursor.value();
    if (value === null) this.latest.delete(task);
    else this.latest.set(task, Buffer.from(value));
    return task;
  }

  readonly get = (task: string): TaskProgress | undefined => {
    const record = this.latest.get(task);
    if (!Buffer.isBuffer(record)) return record;
    const progress = decodeProgress(task, record, this.topic);
    this.latest.set(task, progress);
    return progress;
  };
}

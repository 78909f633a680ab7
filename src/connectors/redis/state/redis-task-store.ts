import { CHECKSUM_BYTES, checksum, hasValidChecksum } from '../../../base/basics/checksum';
import type { ChangelogSource, CopyStamp, StoredEntries, TaskStore } from '../../../engine/state/changelog/backend';
import type { ChangelogRecord } from '../../../engine/state/changelog/changelog-format';
import { MemoryTaskStore } from '../../../engine/state/changelog/memory-backend';
import { EMPTY_OFFSET } from './copy-head';
import { type CopyAtStart, CopyWriter } from './copy-writer';
import { type ByteBudget, PendingChanges } from './pending-changes';
import type { RedisCopy } from './redis-copy';
import type { CopyFailureLog } from './copy-failure-log';

/**
 * Loads a task's state into memory from the changelog's copy in Redis, and then keeps that copy up to date. It writes
 * no record to Redis until the task has committed, which proves that this worker owns the task.
 */
export class RedisTaskStore implements TaskStore {
  private memory = new MemoryTaskStore();
  private changelog!: ChangelogSource;
  private atStart: CopyAtStart = {};
  private from = EMPTY_OFFSET;
  /** The records replayed from the changelog during the restore, which the copy still lacks. */
  private tail: PendingChanges | undefined;
  private writer: CopyWriter | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly copy: RedisCopy,
    private readonly failureLog: CopyFailureLog,
    private readonly budget: ByteBudget,
  ) {}

  async begin(
    isUsable: (stamp: CopyStamp) => boolean,
    signal: AbortSignal,
    changelog: ChangelogSource,
  ): Promise<number | undefined> {
    this.changelog = changelog;
    try {
      const objection = await this.load(isUsable, signal);
      if (objection === undefined) return this.from;
      if (changelog.end > 0) this.failureLog.unfit(this.copy.key, objection);
    } catch (error) {
      signal.throwIfAborted();
      this.failureLog.failed(this.copy.key, error);
    }
    this.memory = new MemoryTaskStore();
    return undefined;
  }

  replay(records: readonly ChangelogRecord[], stamp: CopyStamp): void {
    this.memory.replay(records);
    const copies = records.map(({ key, value }) => ({ key: Buffer.from(key), value: value && Buffer.from(value) }));
    (this.tail ??= new PendingChanges(this.budget, this.from, stamp)).add(copies, stamp);
  }

  finish(stamp: CopyStamp): StoredEntries {
    this.replay([], stamp);
    this.writer = new CopyWriter(this.copy, this.changelog, this.failureLog, this.tail!, this.atStart);
    this.tail = undefined;
    return this.memory.finish();
  }

  committed(records: readonly ChangelogRecord[], stamp: CopyStamp | undefined): void {
    if (stamp !== undefined && this.closing === undefined) this.writer!.committed(records, stamp);
  }

  close(): Promise<void> {
    return (this.closing ??= this.shut());
  }

  private async shut(): Promise<void> {
    this.tail?.release();
    await this.writer?.close();
    this.failureLog.forget(this.copy.key);
  }

  /**
   * Loads the copy into memory. Resolves with the reason if the copy cannot be used, and otherwise with `undefined`.
   */
  private async load(isUsable: (stamp: CopyStamp) => boolean, signal: AbortSignal): Promise<string | undefined> {
    // Fence earlier owners out of the copy. All their commits end before this offset, and none of this owner's will.
    const seen = await this.copy.look(this.changelog.end + 1);
    const { head } = seen;
    this.atStart = { seen };
    if (head === undefined)
      return seen.bytes.length === 0 ? 'is not there' : 'is damaged, or of another format version';
    if (!isUsable(head.stamp)) return 'does not fit the changelog as that is now';
    const ids = new Set<string>();
    let sum = 0;
    for await (const records of this.copy.scan()) {
      signal.throwIfAborted();
      for (const { key, value } of records) {
        if (!hasValidChecksum(value, 0, value.length, checksum(key))) return 'has a record that fails its checksum';
        const id = key.toString('latin1');
        if (!ids.has(id)) sum = (sum + value.readUInt32BE(value.length - CHECKSUM_BYTES)) >>> 0;
        ids.add(id);
      }
      this.memory.replay(records);
    }
    if (!(await this.copy.look()).bytes.equals(seen.bytes)) return 'went or changed while it was being loaded';
    if (sum !== seen.sum) return 'lacks a record, or has an outdated one';
    this.atStart = { seen, build: head.build };
    this.from = head.stamp.offset;
    return undefined;
  }
}

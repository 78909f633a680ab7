import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CorruptDataError, messageOf } from '../../base/basics/errors';
import type { Logger } from '../../base/basics/logger';
import type { CopyStamp, StoredEntries, TaskStore } from '../../engine/state/changelog/backend';
import {
  CHECKPOINT_OWNER,
  type ChangelogEntry,
  type ChangelogRecord,
} from '../../engine/state/changelog/changelog-format';
import type { ColdStore, DuePlace, ScratchFile, TableTotals } from '../../engine/state/cold/cold-store';
import type { StateCache } from '../../engine/state/cold/state-cache';
import { DUE_KINDS, type DueKind } from '../../engine/state/tables/state-row';
import { isSound, noteClosed } from './copy-check';
import { DiskCopy } from './disk-copy';
import { diskError } from './disk-errors';
import { type Database, openDatabase } from './lmdb';
import { UnlinkedFile } from './scratch-file';

/** One task's state on disk: a folder with the changelog's copy in LMDB. It is open until the task is dropped. */
export class DiskTaskStore implements TaskStore, ColdStore {
  readonly commits = { taken: 0, stored: 0 };
  private readonly path: string;
  private db: Database | undefined;
  private copy!: DiskCopy;
  private readonly scratchFiles = new Set<UnlinkedFile>();
  private hasFailed = false;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly folder: string,
    readonly cache: StateCache,
    private readonly logger: Logger,
  ) {
    this.path = join(folder, 'state.mdb');
  }

  async begin(isUsable: (stamp: CopyStamp) => boolean, signal: AbortSignal): Promise<number | undefined> {
    let objection: string;
    try {
      if (!(await isSound(this.path, signal))) throw new CorruptDataError('it is damaged');
      const { stamp } = this.open();
      if (stamp === undefined || isUsable(stamp)) return stamp?.offset;
      objection = 'it does not fit the changelog as that is now';
    } catch (error) {
      signal.throwIfAborted();
      objection = messageOf(error);
    }
    this.logger.info(`The copy of state in '${this.folder}' is made again from the changelog: ${objection}.`);
    await this.db?.close();
    this.guarded(() => {
      this.db = undefined;
      rmSync(this.folder, { recursive: true, force: true });
      this.open();
    });
    return undefined;
  }

  replay(records: readonly ChangelogRecord[], stamp: CopyStamp): void {
    this.guarded(() => this.copy.apply(records, stamp));
  }

  finish(stamp: CopyStamp): StoredEntries {
    this.replay([], stamp);
    const own = this.tables().filter(({ owner }) => owner === CHECKPOINT_OWNER);
    const tables = own.map(({ owner, name }) => ({ owner, name, entries: [...this.scan(owner, name)] }));
    return { tables, pieceCounts: this.copy.pieceCounts(), cold: this };
  }

  committed(records: readonly ChangelogRecord[], stamp: CopyStamp | undefined): void {
    if (stamp !== undefined) this.replay(records, stamp);
    this.commits.stored = this.commits.taken;
    this.cache.onCommitStored();
  }

  close(): Promise<void> {
    return (this.closing ??= this.shut());
  }

  tables(): TableTotals[] {
    return this.copy.tables();
  }

  find(owner: number, table: string, id: Buffer): ChangelogEntry[] {
    try {
      return this.copy.find(owner, table, id);
    } catch (error) {
      throw this.failure(error);
    }
  }

  *scan(owner: number, table: string): Generator<ChangelogEntry> {
    try {
      yield* this.copy.scan(owner, table);
    } catch (error) {
      throw this.failure(error);
    }
  }

  due(owner: number, table: string, kind: DueKind, from: DuePlace, limit: number): (DuePlace & { id: Buffer })[] {
    return this.guarded(() => this.copy.due(owner, table, DUE_KINDS.indexOf(kind), from, limit));
  }

  scratch(bytes: Buffer): ScratchFile {
    return this.guarded(() => new UnlinkedFile(join(this.folder, 'scratch'), bytes, this.scratchFiles));
  }

  private open(): DiskCopy {
    mkdirSync(this.folder, { recursive: true });
    this.db = openDatabase(this.path);
    return (this.copy = new DiskCopy(this.db));
  }

  private async shut(): Promise<void> {
    this.cache.forget(this);
    try {
      for (const file of this.scratchFiles) file.discard();
      if (this.db === undefined) return;
      await this.db.close();
      if (!this.hasFailed) noteClosed(this.path);
    } catch (error) {
      this.logger.debug(`The copy of state in '${this.folder}' was not closed whole: ${messageOf(error)}`);
    }
  }

  private guarded<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw this.failure(error);
    }
  }

  /**
   * Makes the error for a failed disk operation. The next start will scan the copy, and rebuild it if it is damaged.
   */
  private failure(cause: unknown): Error {
    this.hasFailed = true;
    return diskError(this.folder, cause);
  }
}

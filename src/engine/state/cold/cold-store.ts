import type { ChangelogEntry } from '../changelog/changelog-format';
import type { DueKind } from '../tables/state-row';
import type { StateCache } from './state-cache';

/** The counters of a table whose rows are on disk, so that a restore need not read the rows. */
export interface TableTotals {
  readonly owner: number;
  readonly name: string;
  readonly size: number;
  readonly bytes: number;
  readonly nextOrder: number;
  /** How many rows have a due time of each kind, in the order of `DUE_KINDS`. */
  readonly dueCounts: readonly number[];
}

/** A row's position in a schedule: its due time, and its order of creation to break ties. */
export interface DuePlace {
  readonly time: number;
  readonly order: number;
}

/** A temporary file for data that can be rebuilt. It does not outlive the task. */
export interface ScratchFile {
  read(into: Buffer, length: number, position: number): void;
  discard(): void;
}

/** A task's committed changelog entries on disk. They are read on demand, so they need not all be in memory. */
export interface ColdStore {
  readonly cache: StateCache;
  /** How many commits the task has begun (`taken`), and how many of those have reached this store (`stored`). */
  readonly commits: { taken: number; readonly stored: number };
  tables(): TableTotals[];
  /** The rows of one serialised id or, in a table with its own layout, the one entry with this key. */
  find(owner: number, table: string, id: Buffer): ChangelogEntry[];
  /** All of a table's entries, in the order of their keys' bytes. */
  scan(owner: number, table: string): Iterable<ChangelogEntry>;
  /** The first `limit` rows that are due at or after `from`, each with its serialised id. */
  due(
    owner: number,
    table: string,
    kind: DueKind,
    from: DuePlace,
    limit: number,
  ): (DuePlace & { readonly id: Buffer })[];
  /** Writes `bytes` to a new temporary file. */
  scratch(bytes: Buffer): ScratchFile;
}

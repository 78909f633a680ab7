import type { ChangelogEntry } from '../changelog/changelog-format';
import type { DueKind } from '../tables/state-row';
import type { StateCache } from './state-cache';

export interface TableTotals {
  readonly owner: number;
  readonly name: string;
  readonly size: number;
  readonly bytes: number;
  readonly nextOrder: number;
  /** How many rows fall due by each of `DUE_KINDS`. */
  readonly dueCounts: readonly number[];
}

export interface DuePlace {
  readonly time: number;
  readonly order: number;
}

/** Space on disk for what can be worked out again. It does not outlive the task. */
export interface ScratchFile {
  read(into: Buffer, length: number, position: number): void;
  discard(): void;
}

/** A task's committed changelog entries, to be read one at a time, so that they need not all be in memory. */
export interface ColdStore {
  readonly cache: StateCache;
  /** How many of the task's commits have been begun, and how many of those this store has. */
  readonly commits: { taken: number; readonly stored: number };
  tables(): TableTotals[];
  /** The rows under a written key id, or the one entry of a custom table with this key. */
  find(owner: number, table: string, id: Buffer): ChangelogEntry[];
  /** In the order of their keys' bytes. */
  scan(owner: number, table: string): Iterable<ChangelogEntry>;
  /** The first rows that fall due at or after `from`, with their written key ids. */
  due(
    owner: number,
    table: string,
    kind: DueKind,
    from: DuePlace,
    limit: number,
  ): (DuePlace & { readonly id: Buffer })[];
  scratch(bytes: Buffer): ScratchFile;
}

import type { Clock } from '../../../base/basics/clock';
import { TidemarkError } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';
import type { ChangelogRecord } from './changelog-format';
import type { RestoredTable } from './changelog-reader';
import type { ColdStore } from '../cold/cold-store';

/** Says which changelog a copy is of, and how much of it. */
export interface CopyStamp {
  /** The manifest's, which is new whenever the job's topics are. */
  readonly incarnation: string;
  /** The first offset that the copy lacks. */
  readonly offset: number;
  /** No record that it lacks was written before this time. */
  readonly asOf: number;
}

/** Records that are views, and the stamp of a copy that has taken them. */
export interface ChangelogPart {
  readonly records: readonly ChangelogRecord[];
  readonly stamp: CopyStamp;
}

/** A task's changelog, for a store that mends its copy while the task runs. */
export interface ChangelogSource {
  /** Where it ended when the task started. */
  readonly end: number;
  /** Whether a copy can still be caught up now. */
  isUsable(stamp: CopyStamp): Promise<boolean>;
  /** What a copy lacks before `end`, or with no stamp all of that. */
  read(copied: CopyStamp | undefined, end: number): AsyncIterable<ChangelogPart>;
}

/** What a task starts from. */
export interface StoredEntries {
  /** With a cold store, only the checkpoint's. */
  readonly tables: readonly RestoredTable[];
  /** How many pieces each split entry has, by its changelog key. */
  readonly pieceCounts: Map<string, number>;
  readonly cold?: ColdStore;
}

/** Where one start of one task keeps its state. The changelog stays the truth: a backend has only a copy. */
export interface TaskStore {
  /** Takes up its copy if it has one that `isUsable`, and resolves with that one's offset. Otherwise it starts empty. */
  begin(
    isUsable: (stamp: CopyStamp) => boolean,
    signal: AbortSignal,
    changelog: ChangelogSource,
  ): Promise<number | undefined>;
  /** The next records of the changelog. They are views, to be copied if kept. */
  replay(records: readonly ChangelogRecord[], stamp: CopyStamp): void;
  /** The changelog has been read to its end, which is where `stamp` is. */
  finish(stamp: CopyStamp): StoredEntries;
  /** Present if it keeps a copy. Hears of every commit, in order, and with no stamp of one that logged nothing. */
  committed?(records: readonly ChangelogRecord[], stamp: CopyStamp | undefined): void;
  /** It never rejects: a copy that could not be finished only costs time. */
  close(): Promise<void>;
}

export interface BackendEnvironment {
  readonly job: string;
  readonly logger: Logger;
  readonly clock: Clock;
}

/** A backend at work for one worker. */
export interface OpenBackend {
  storeFor(changelog: string, partition: number): TaskStore;
  close(): Promise<void>;
}

/** Where a worker keeps state: `memoryState()`, `diskState()` or `redisState()`. */
export interface StateBackend {
  /** Which of the three it is. */
  readonly kind: 'memory' | 'disk' | 'redis';
  /** @internal */
  open(environment: BackendEnvironment): Promise<OpenBackend>;
}

/** @internal */
export function checkBackend(state: StateBackend | undefined): StateBackend | undefined {
  if (state === undefined || typeof state?.open === 'function') return state;
  throw new TidemarkError(
    'The state option must be made by memoryState(), diskState({ directory }) or redisState({ url }).',
  );
}

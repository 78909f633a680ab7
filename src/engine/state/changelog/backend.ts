import type { Clock } from '../../../base/basics/clock';
import { TidemarkError } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';
import type { ChangelogRecord } from './changelog-format';
import type { RestoredTable } from './changelog-reader';
import type { ColdStore } from '../cold/cold-store';

/** Says which changelog a backend's local copy was made from, and how far the copy has got. */
export interface CopyStamp {
  /** The manifest's incarnation, which changes whenever the job's topics are created anew. */
  readonly incarnation: string;
  /** The first offset that the copy lacks. */
  readonly offset: number;
  /** Every record that the copy lacks was written at or after this time. */
  readonly asOf: number;
}

/** A batch of changelog records, as views of fetched bytes, and the stamp that a copy has once it has applied them. */
export interface ChangelogPart {
  readonly records: readonly ChangelogRecord[];
  readonly stamp: CopyStamp;
}

/** Read access to a task's changelog, for a store that repairs its copy while the task runs. */
export interface ChangelogSource {
  /** The changelog's end offset when the task started. */
  readonly end: number;
  /** Whether a copy with this stamp can still be brought up to date from the changelog. */
  isUsable(stamp: CopyStamp): Promise<boolean>;
  /** Reads the records before `end` that a copy with this stamp lacks. With no stamp, it reads from the start. */
  read(copied: CopyStamp | undefined, end: number): AsyncIterable<ChangelogPart>;
}

/** The restored state that a task starts from. */
export interface StoredEntries {
  /** The restored tables. With a cold store, only the checkpoint's table is here, and the others stay on disk. */
  readonly tables: readonly RestoredTable[];
  /** How many pieces each split entry has, by its changelog key. */
  readonly pieceCounts: Map<string, number>;
  readonly cold?: ColdStore;
}

/**
 * A backend's store for one task, from its start until it stops. The changelog is the source of truth, and the store
 * holds only a copy. A restore calls `begin`, then `replay` for each batch, and then `finish`.
 */
export interface TaskStore {
  /** Opens the stored copy if `isUsable` accepts it, and resolves with its offset. Otherwise the store starts empty. */
  begin(
    isUsable: (stamp: CopyStamp) => boolean,
    signal: AbortSignal,
    changelog: ChangelogSource,
  ): Promise<number | undefined>;
  /** Applies the next records of the changelog. They are views of fetched bytes, so a store must copy what it keeps. */
  replay(records: readonly ChangelogRecord[], stamp: CopyStamp): void;
  /** Called once the changelog has been replayed to its end, which `stamp` describes. */
  finish(stamp: CopyStamp): StoredEntries;
  /** Called after every commit, in order, if the store keeps a copy. A commit that logged nothing has no stamp. */
  committed?(records: readonly ChangelogRecord[], stamp: CopyStamp | undefined): void;
  /** Never rejects, because an unfinished copy only makes the next restore slower. */
  close(): Promise<void>;
}

export interface BackendEnvironment {
  readonly job: string;
  readonly logger: Logger;
  readonly clock: Clock;
}

/** A state backend that one worker has opened. It makes a store for each task. */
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

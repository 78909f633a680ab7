import type { PartitionOffset, PartitionWrite } from '../../../base/log/log';
import type { ChangelogRecord } from '../../state/changelog/changelog-format';
import type { MarkerTiming } from '../shuffles/shuffle-writer';

/** What a task's host wants in a commit, on top of the task's output and changes to state. */
export interface CommitRequest {
  readonly markers: MarkerTiming;
  /** Whether the checkpoint may be stored as a delta, which the first release cannot read. */
  readonly asDelta: boolean;
  /** Whether the changelog gets a checkpoint even if nothing has changed. */
  readonly mustLog: boolean;
  /** Whether to report progress even if no other task is waiting for it. */
  readonly reports: boolean;
}

/** Leaves nothing for a later commit, in the form that every release can read. */
export const COMPLETE_COMMIT: CommitRequest = { markers: 'now', asDelta: false, mustLog: false, reports: true };

/** One task's part of a transaction. */
export interface Commit {
  /** There are none if nothing has changed. */
  readonly writes: readonly PartitionWrite[];
  /** The changelog records among `writes`. It is empty unless the state backend keeps a copy of the changelog. */
  readonly changes: readonly ChangelogRecord[];
  /** The task's position in each input partition, apart from those of broadcasts. It counts only with `writes`. */
  readonly offsets: readonly PartitionOffset[];
  /** Whether the task's progress record is up to date as of this commit. */
  readonly isReported: boolean;
}

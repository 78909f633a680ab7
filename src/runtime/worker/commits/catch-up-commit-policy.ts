import { type Stage, upstreamOf } from '../../../engine/plan/plan';
import type { ProgressBoard } from '../../../engine/task/progress/progress-board';
import type { Task } from '../../../engine/task/task';
import type { TaskInput } from '../../../engine/task/inputs/task-input';

/** A lag, in offsets, at which output is seconds late anyway, so that deferring a commit costs little. */
const FAR_BEHIND = 50_000;
/** The longest time between two commits of a task that is catching up. */
const CATCH_UP_INTERVAL = 1000;
/** Below this many bytes for each partition of a shuffle, the overhead of a batch outweighs its rows. */
const WORTHWHILE_BATCH = 32 << 10;
/** How much a stage collects for a commit if all its rows stay within the worker. */
const LOCAL_BYTES = 4 << 20;

/**
 * Lets a stage that is far behind commit less often. State that comes and goes between two commits is never logged, so
 * it catches up sooner. A stage that feeds a shuffle waits only while its batches are tiny, or its records would reach
 * the next stage in long runs, which that stage would have to keep in its state.
 */
export class CatchUpCommitPolicy {
  /** The stage, and all stages upstream of it. */
  private readonly stages: readonly Stage[];
  /** How many shuffle partitions the stage writes to. */
  private readonly fanOut: number;

  constructor(
    stage: Stage,
    private readonly board: ProgressBoard,
  ) {
    this.stages = [stage, ...upstreamOf(stage)];
    this.fanOut = stage.outgoing.reduce((sum, { partitions }) => sum + partitions, 0);
  }

  /**
   * Whether a worker's tasks of the stage may skip a commit that is due, given the milliseconds since their last.
   * `staysLocal` says that all the tasks that they feed are on the same worker.
   */
  mayDefer(tasks: readonly Task[], sinceLastCommit: number, staysLocal = false): boolean {
    // The time is negative if the wall clock was set back.
    if (sinceLastCommit >= CATCH_UP_INTERVAL || sinceLastCommit < 0) return false;
    const isBehind =
      this.stages.some((stage) => this.board.stage(stage).lag > FAR_BEHIND) ||
      tasks.some(({ inputs, scope }) => inputs.some((input) => isFarBehind(input, scope.now)));
    if (!isBehind || this.fanOut === 0) return isBehind;
    return (
      tasks.reduce((sum, { uncommittedBytes }) => sum + uncommittedBytes, 0) <
      Math.max(this.fanOut * WORTHWHILE_BATCH, staysLocal ? LOCAL_BYTES : 0)
    );
  }
}

/**
 * A source's lag is measured in offsets. A shuffle's is measured by when its current record was sent, because one
 * offset may hold thousands of rows.
 */
function isFarBehind({ spec, bounds, position, cursor }: TaskInput, now: number): boolean {
  return spec.source === undefined
    ? cursor !== undefined && now - cursor.timestamp > CATCH_UP_INTERVAL
    : (bounds?.stable ?? 0) - position > FAR_BEHIND;
}

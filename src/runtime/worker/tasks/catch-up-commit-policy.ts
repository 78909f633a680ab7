import { type Stage, upstreamOf } from '../../../engine/plan/plan';
import type { ProgressBoard } from '../../../engine/task/progress/progress-board';
import type { Task } from '../../../engine/task/task';
import type { TaskInput } from '../../../engine/task/inputs/task-input';

/** With this many source offsets still to read, output is seconds late whenever it is committed. */
const FAR_BEHIND = 50_000;
const CATCH_UP_INTERVAL = 1000;
/** Below this many bytes for each partition of a shuffle, its batches cost more than their rows. */
const WORTHWHILE_BATCH = 8192;

/**
 * Lets a task that is far behind commit less often. State that comes and goes between two commits is never logged, so
 * it catches up sooner. A task that feeds a shuffle waits only while its batches are tiny, or its records would reach
 * the next stage in long runs, which that stage would have to keep in its state.
 */
export class CatchUpCommitPolicy {
  private readonly stages: readonly Stage[];
  private readonly fanOut: number;

  constructor(
    private readonly task: Task,
    private readonly board: ProgressBoard,
  ) {
    const { stage } = task.scope;
    this.stages = [stage, ...upstreamOf(stage)];
    this.fanOut = stage.outgoing.reduce((sum, { partitions }) => sum + partitions, 0);
  }

  mayPutOff(sinceLastCommit: number): boolean {
    const { task, board } = this;
    if (sinceLastCommit >= CATCH_UP_INTERVAL) return false;
    if (this.fanOut > 0 && task.uncommittedBytes >= this.fanOut * WORTHWHILE_BATCH) return false;
    return task.inputs.some(this.isFarBehind) || this.stages.some((stage) => board.stage(stage).lag > FAR_BEHIND);
  }

  /** A shuffle's offset may stand for thousands of rows, but its records say when they were sent. */
  private readonly isFarBehind = ({ spec, bounds, position, cursor }: TaskInput): boolean =>
    spec.source === undefined
      ? cursor !== undefined && this.task.scope.now - cursor.timestamp > CATCH_UP_INTERVAL
      : (bounds?.stable ?? 0) - position > FAR_BEHIND;
}

import type { Operator } from '../../operators/operator';
import { type Stage, upstreamOf } from '../../plan/plan';
import type { ProgressBoard } from '../progress/progress-board';
import { type SourceEnd, distinctEnds } from '../shuffles/shuffle-format';
import type { ObservedEndOffsets, TaskInput } from '../inputs/task-input';
import type { TaskScope } from '../task-scope';
import { UpstreamWatch } from './upstream-watch';
import type { WatermarkValve } from './watermark-valve';

/**
 * Tracks whether a task and the stages upstream of it are caught up, and decides when the task may tell the stages
 * downstream that it is idle.
 */
export class TaskIdleness {
  /** For each input, all the stages that feed it, directly or not. */
  private readonly upstreamStages: ReadonlyMap<TaskInput, readonly Stage[]>;
  /** Only a stage that has a timestamp assigner and reads a shuffle needs this. */
  private readonly upstream: UpstreamWatch | undefined;
  /** The inputs that can move the task's event time. */
  private readonly timeInputs: readonly TaskInput[];
  /** Whether the event time of a stage upstream advances with the wall clock when that stage is idle. */
  private upstreamRunsOn = false;

  constructor(
    private readonly scope: TaskScope,
    /** The task's inputs, apart from broadcasts. */
    private readonly inputs: readonly TaskInput[],
  ) {
    const { job, stage } = scope;
    const assignsTime = stage.operators.some((operator) => operator.assignsTime);
    this.upstreamStages = new Map(
      inputs.map((input) => {
        const from = input.spec.shuffle?.from;
        return [input, from ? [from, ...upstreamOf(from)] : []];
      }),
    );
    this.upstream = assignsTime && stage.incoming.length > 0 ? new UpstreamWatch(job, stage) : undefined;
    this.timeInputs = inputs.filter(({ timed }) => timed || assignsTime);
  }

  /**
   * The latest time at which every input was known to be caught up, and the stages upstream too if they are watched.
   */
  get caughtUpAt(): number {
    return Math.min(this.fetchedAt, this.upstream?.caughtUpAt ?? Infinity);
  }

  /** The partitions whose end offsets must be looked up, to verify that the stages upstream are idle. */
  get endsToObserve(): SourceEnd[] {
    const claimed = this.inputs.flatMap((input) => (input.spec.shuffle ? input.sourceEnds() : []));
    return [...claimed, ...(this.upstream?.watched ?? [])];
  }

  /** Takes in what other tasks have reported. */
  observe(board: ProgressBoard, ends: ObservedEndOffsets | undefined): void {
    this.upstreamRunsOn = false;
    for (const [input, stages] of this.upstreamStages) {
      input.upstreamHasBacklog = stages.some((stage) => board.stage(stage).backlogs.length > 0);
      this.upstreamRunsOn ||= stages.some((stage) => board.stage(stage).runsOn);
    }
    this.upstream?.tick(board, ends, this.fetchedAt, this.scope.now);
  }

  /**
   * The source positions to send downstream with the news that the task is idle, or undefined if it must count as
   * active. Event time downstream moves on without an idle stage, so any row sent afterwards could be late. The task
   * therefore stays active for as long as it can emit rows without a new record.
   */
  claim(valve: WatermarkValve, operators: readonly Operator[]): SourceEnd[] | undefined {
    if (!valve.isFullyIdle) return undefined;
    const owed = operators.map(({ owedOutput }) => owedOutput);
    if (owed.includes('processing-time')) return undefined;
    if ((valve.runsOn || this.upstreamRunsOn) && owed.includes('event-time')) return undefined;
    const ends = this.timeInputs.flatMap((input) => input.sourceEnds());
    return distinctEnds([...ends, ...(this.upstream?.sourceEnds() ?? [])]);
  }

  /**
   * When the task's own inputs were all last known to be caught up, or `-Infinity` if a task upstream has a backlog.
   */
  private get fetchedAt(): number {
    return Math.min(...this.inputs.map((input) => (input.upstreamHasBacklog ? -Infinity : input.caughtUpAt)));
  }
}

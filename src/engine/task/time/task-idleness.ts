import type { Operator } from '../../operators/operator';
import { type Stage, upstreamOf } from '../../plan/plan';
import type { ProgressBoard } from '../progress/progress-board';
import type { SourceEnd } from '../shuffles/shuffle-format';
import { distinctEnds } from '../shuffles/shuffle-input';
import type { ObservedEndOffsets, TaskInput } from '../inputs/task-input';
import type { TaskScope } from '../task-scope';
import { UpstreamWatch } from './upstream-watch';
import type { WatermarkValve } from './watermark-valve';

/** What a task's idleness rests on, and when it may tell the stages after it. */
export class TaskIdleness {
  private readonly stagesBehind: ReadonlyMap<TaskInput, readonly Stage[]>;
  private readonly upstream: UpstreamWatch | undefined;
  /** The inputs that can move its event time. */
  private readonly timeInputs: readonly TaskInput[];
  private upstreamRunsOn = false;

  constructor(
    private readonly scope: TaskScope,
    /** Without broadcasts. */
    private readonly inputs: readonly TaskInput[],
  ) {
    const { job, stage } = scope;
    const assignsTime = stage.operators.some((operator) => operator.assignsTime);
    this.stagesBehind = new Map(
      inputs.map((input) => {
        const from = input.spec.shuffle?.from;
        return [input, from ? [from, ...upstreamOf(from)] : []];
      }),
    );
    this.upstream = assignsTime && stage.incoming.length > 0 ? new UpstreamWatch(job, stage) : undefined;
    this.timeInputs = inputs.filter(({ timed }) => timed || assignsTime);
  }

  /** The latest time at which every input, and all behind it, was known to be caught up. */
  get caughtUpAt(): number {
    return Math.min(this.fetchedAt, this.upstream?.caughtUpAt ?? Infinity);
  }

  get endsToObserve(): SourceEnd[] {
    const claimed = this.inputs.flatMap((input) => (input.spec.shuffle ? input.sourceEnds() : []));
    return [...claimed, ...(this.upstream?.watched ?? [])];
  }

  /** Takes in what other tasks have reported. */
  observe(board: ProgressBoard, ends: ObservedEndOffsets | undefined): void {
    this.upstreamRunsOn = false;
    for (const [input, stages] of this.stagesBehind) {
      input.fedFromBacklog = stages.some((stage) => board.stage(stage).backlogs.length > 0);
      this.upstreamRunsOn ||= stages.some((stage) => board.stage(stage).runsOn);
    }
    this.upstream?.tick(board, ends, this.fetchedAt, this.scope.now);
  }

  /**
   * The source ends to send with word that the task is idle, or nothing if it must count as active. Downstream time
   * passes an idle stage by, so the word must wait until no more rows can come without a new record.
   */
  claim(valve: WatermarkValve, operators: readonly Operator[]): SourceEnd[] | undefined {
    if (!valve.isAtRest) return undefined;
    const owed = operators.map(({ owedOutput }) => owedOutput);
    if (owed.includes('processing-time')) return undefined;
    if ((valve.runsOn || this.upstreamRunsOn) && owed.includes('event-time')) return undefined;
    const ends = this.timeInputs.flatMap((input) => input.sourceEnds());
    return distinctEnds([...ends, ...(this.upstream?.sourceEnds() ?? [])]);
  }

  private get fetchedAt(): number {
    return Math.min(...this.inputs.map((input) => (input.fedFromBacklog ? -Infinity : input.caughtUpAt)));
  }
}

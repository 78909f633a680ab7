import type { Job } from '../../plan/job';
import { type Stage, upstreamOf } from '../../plan/plan';
import { type InputSpec, inputSpecs } from '../inputs/input-specs';
import type { ProgressBoard } from '../progress/progress-board';
import type { SourceEnd } from '../shuffles/shuffle-format';
import type { ObservedEndOffsets } from '../inputs/task-input';

/**
 * Works out when a timestamp assigner downstream of a shuffle was last caught up with the sources. An empty shuffle
 * partition does not prove that, since the tasks that write it may be dead, or not yet started.
 */
export class UpstreamWatch {
  /** The partitions that the upstream tasks read, whose end offsets must be looked up. The offsets here are unused. */
  readonly watched: readonly SourceEnd[];
  private readonly places: { readonly stage: Stage; readonly spec: InputSpec }[];
  /** End offsets that the upstream tasks have yet to read up to. */
  private awaited: ObservedEndOffsets | undefined;
  /** End offsets that the upstream tasks had reached by `seenAt`. This task has yet to fetch what they wrote. */
  private passed: { readonly ends: ObservedEndOffsets; readonly seenAt: number } | undefined;
  /** The latest end offsets up to which this task has received all the results. */
  private reached: ObservedEndOffsets | undefined;

  constructor(job: Job, own: Stage) {
    this.places = [...upstreamOf(own)].flatMap((stage) =>
      Array.from({ length: stage.tasks }, (_, partition) => inputSpecs(job, stage, partition))
        .flat()
        .filter(({ broadcast }) => broadcast === undefined)
        .map((spec) => ({ stage, spec })),
    );
    this.watched = this.places.map(({ spec }) => [spec.topic, spec.partition, -1]);
  }

  get caughtUpAt(): number {
    return this.reached?.askedAt ?? -Infinity;
  }

  /** Where the source partitions ended at `caughtUpAt`. */
  sourceEnds(): SourceEnd[] {
    return this.places
      .filter(({ spec }) => spec.source !== undefined)
      .map(({ spec: { topic, partition } }) => [topic, partition, this.reached?.endOf(topic, partition) ?? -1]);
  }

  /** `fetchedAt` is when the task's own inputs were last known to be caught up. */
  tick(board: ProgressBoard, ends: ObservedEndOffsets | undefined, fetchedAt: number, now: number): void {
    const isWhole = this.watched.every(([topic, partition]) => ends?.endOf(topic, partition) !== undefined);
    const latest = isWhole && ends !== this.reached ? ends : undefined;
    if (this.passed === undefined) {
      const read = [latest, this.awaited].find((each) => each !== undefined && this.isRead(board, each));
      if (read !== undefined) this.passed = { ends: read, seenAt: now };
      if (read !== undefined || this.awaited === undefined) this.awaited = read === latest ? undefined : latest;
    }
    if (this.passed === undefined || fetchedAt < this.passed.seenAt) return;
    this.reached = this.passed.ends;
    this.passed = undefined;
  }

  /** Whether every upstream task has committed a position at or past its partitions' `ends`. */
  private isRead(board: ProgressBoard, ends: ObservedEndOffsets): boolean {
    return this.places.every(({ stage, spec: { topic, partition, source } }) => {
      const input = board
        .task(stage, partition)
        ?.inputs.find((each) => each.topic === topic && each.source === source?.name && !each.broadcast);
      return input !== undefined && input.position >= ends.endOf(topic, partition)!;
    });
  }
}

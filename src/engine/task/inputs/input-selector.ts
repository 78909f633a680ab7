import type { WatermarkInput } from '../../../base/time/watermark-source';
import { SourceInput } from './source-input';
import type { TaskInput } from './task-input';

/** The one place that decides which input a task's next record comes from. */
export class InputSelector {
  /**
   * The lowest watermark of the job's aligned sources, which are those with a `maxDrift`. An input that is more than
   * its `maxDrift` ahead of this is paused.
   */
  alignedAt = Infinity;
  private readonly broadcasts: SourceInput[] = [];
  private readonly timed: TaskInput[] = [];
  /** For each of `timed`, what holds its watermark: the input itself, or the timestamp assigner after it. */
  private readonly watermarkInputs: WatermarkInput[] = [];
  /** For each of `timed`, its `maxDrift`, or `Infinity` if it is not aligned. */
  private readonly maxDrifts: number[] = [];
  private readonly untimed: TaskInput[] = [];
  private roundRobinIndex = 0;

  constructor(inputs: readonly TaskInput[], assigners: ReadonlyMap<TaskInput, WatermarkInput>) {
    for (const input of inputs) {
      if (input instanceof SourceInput && input.spec.broadcast !== undefined) this.broadcasts.push(input);
      else if (!input.timed && !assigners.has(input)) this.untimed.push(input);
      else {
        this.timed.push(input);
        this.watermarkInputs.push(assigners.get(input) ?? input);
        this.maxDrifts.push((input.timed ? input.spec.source?.watermarks.maxDrift : undefined) ?? Infinity);
      }
    }
  }

  /** Whether any input takes part in watermark alignment. */
  get isAligned(): boolean {
    return this.maxDrifts.some((drift) => drift < Infinity);
  }

  /** The lowest watermark of the aligned inputs that are not idle. */
  get ownAlignedAt(): number {
    return Math.min(
      ...this.timed
        .filter(({ idle }, index) => !idle && this.maxDrifts[index] < Infinity)
        .map((input) => input.outputWatermark),
    );
  }

  /** Whether `next` would return an input. It does not advance the round robin. */
  peek(): boolean {
    const { roundRobinIndex } = this;
    const found = this.next() !== undefined;
    this.roundRobinIndex = roundRobinIndex;
    return found;
  }

  /**
   * The input to take a record from, with broadcasts first. Returns undefined if no input has a record, or if the input
   * that must go next has yet to fetch one.
   */
  next(): TaskInput | undefined {
    const { broadcasts, untimed } = this;
    if (broadcasts.length > 0) {
      for (const input of broadcasts) if (input.cursor !== undefined) return input;
      for (const input of broadcasts) if (!input.loaded) return undefined;
    }
    if (untimed.length === 0) return this.lowest();
    // Inputs with no event time take turns with each other, and with the timed ones as a whole.
    for (let tried = 0; tried <= untimed.length; tried++) {
      this.roundRobinIndex = (this.roundRobinIndex + 1) % (untimed.length + 1);
      const input = this.roundRobinIndex < untimed.length ? untimed[this.roundRobinIndex] : this.lowest();
      if (input?.cursor !== undefined) return input;
    }
    return undefined;
  }

  /**
   * The timed input with the lowest watermark, among those that have or expect records, or undefined if it has none
   * yet. Reading in this order keeps a join's state to the join's own time span, whichever topic is larger.
   */
  private lowest(): TaskInput | undefined {
    const { timed, watermarkInputs, maxDrifts } = this;
    let lowest: TaskInput | undefined;
    let lowestTime = Infinity;
    for (let index = 0; index < timed.length; index++) {
      const input = timed[index];
      input.paused = maxDrifts[index] < Infinity && input.outputWatermark > this.alignedAt + maxDrifts[index];
      const isReady = input.cursor !== undefined;
      if (input.paused || !(isReady || input.upstreamHasBacklog || input.expectsMore || input.hasBacklog)) continue;
      const time = watermarkInputs[index].outputWatermark;
      if (
        lowest === undefined ||
        time < lowestTime ||
        (time === lowestTime && isReady && lowest.cursor === undefined)
      ) {
        lowest = input;
        lowestTime = time;
      }
    }
    return lowest?.cursor === undefined ? undefined : lowest;
  }
}

import type { WatermarkInput } from '../../../base/time/watermark-source';
import { SourceInput } from './source-input';
import type { TaskInput } from './task-input';

/** The one place that decides which input a task's next record comes from. */
export class InputSelector {
  /** Alignment pauses a source that is further than its drift beyond this. */
  alignedAt = Infinity;
  private readonly broadcasts: SourceInput[] = [];
  private readonly timed: TaskInput[] = [];
  /** For each timed input: what says how far it has got, and how far ahead it may be. */
  private readonly clocks: WatermarkInput[] = [];
  private readonly drifts: number[] = [];
  private readonly untimed: TaskInput[] = [];
  private turn = 0;

  constructor(inputs: readonly TaskInput[], assigners: ReadonlyMap<TaskInput, WatermarkInput>) {
    for (const input of inputs) {
      if (input instanceof SourceInput && input.spec.broadcast !== undefined) this.broadcasts.push(input);
      else if (!input.timed && !assigners.has(input)) this.untimed.push(input);
      else {
        this.timed.push(input);
        this.clocks.push(assigners.get(input) ?? input);
        this.drifts.push((input.timed ? input.spec.source?.watermarks.maxDrift : undefined) ?? Infinity);
      }
    }
  }

  get isAligned(): boolean {
    return this.drifts.some((drift) => drift < Infinity);
  }

  /** The lowest watermark of the aligned inputs that are not idle. */
  get ownAlignedAt(): number {
    return Math.min(
      ...this.timed
        .filter(({ idle }, index) => !idle && this.drifts[index] < Infinity)
        .map((input) => input.outputWatermark),
    );
  }

  /** Whether `next` would give an input. It takes nobody's turn. */
  peek(): boolean {
    const { turn } = this;
    const found = this.next() !== undefined;
    this.turn = turn;
    return found;
  }

  /** Gives nothing if no input has a record, or if the one whose turn it is must be waited for. */
  next(): TaskInput | undefined {
    const { broadcasts, untimed } = this;
    if (broadcasts.length > 0) {
      for (const input of broadcasts) if (input.cursor !== undefined) return input;
      for (const input of broadcasts) if (!input.loaded) return undefined;
    }
    if (untimed.length === 0) return this.lowest();
    // Inputs with no event time take turns with each other, and with the timed ones as a whole.
    for (let tried = 0; tried <= untimed.length; tried++) {
      this.turn = (this.turn + 1) % (untimed.length + 1);
      const input = this.turn < untimed.length ? untimed[this.turn] : this.lowest();
      if (input?.cursor !== undefined) return input;
    }
    return undefined;
  }

  /** Taking the input that is furthest behind keeps a join's state to its own span, whichever topic is larger. */
  private lowest(): TaskInput | undefined {
    const { timed, clocks, drifts } = this;
    let lowest: TaskInput | undefined;
    let lowestTime = Infinity;
    for (let index = 0; index < timed.length; index++) {
      const input = timed[index];
      input.paused = drifts[index] < Infinity && input.outputWatermark > this.alignedAt + drifts[index];
      const isReady = input.cursor !== undefined;
      if (input.paused || !(isReady || input.fedFromBacklog || input.expectsMore || input.hasBacklog)) continue;
      const time = clocks[index].outputWatermark;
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

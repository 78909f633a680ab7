import { TimestampsAndWatermarks } from '../../base/time/timestamps-and-watermarks';
import { IdlenessTimer } from '../../base/time/idleness-timer';
import type { WatermarkSource } from '../../base/time/watermark-source';
import type { WatermarkSettings } from '../../base/time/watermarks';
import { Operator, type OperatorContext } from './operator';

/**
 * Runs `assignTimestampsAndWatermarks`: it gives records new timestamps, and generates watermarks for its task. It
 * ignores incoming watermarks, except the one that marks the end of input.
 */
export class AssignerOperator extends Operator {
  /** The highest timestamp that the operator has assigned. */
  highest: number;
  private readonly time: TimestampsAndWatermarks;
  private readonly idlenessTimer: IdlenessTimer;
  private readonly state: { outputWatermark: number; idle: boolean; readonly advancesWhenIdle: boolean };

  constructor(
    context: OperatorContext,
    readonly settings: WatermarkSettings,
  ) {
    super(context);
    const { now } = context.task;
    this.highest = context.restored.highest ?? -Infinity;
    this.time = new TimestampsAndWatermarks(settings, now, context.restored.outputWatermark);
    this.idlenessTimer = new IdlenessTimer(settings.idleness?.timeout ?? Infinity, now);
    const advancesWhenIdle = settings.idleness?.advance ?? false;
    this.state = { outputWatermark: context.restored.outputWatermark, idle: false, advancesWhenIdle };
  }

  override get origin(): WatermarkSource {
    return this.state;
  }

  override get outputWatermark(): number {
    return this.state.outputWatermark;
  }

  protected process(_input: number, value: unknown, oldTimestamp: number): void {
    const { out, task } = this.context;
    const timestamp = this.time.timestampOf(value, oldTimestamp, task.now);
    if (timestamp > this.highest) this.highest = timestamp;
    this.state.idle = false;
    this.idlenessTimer.onActivity(task.now);
    out.push(value, timestamp);
    this.time.observe(value, timestamp);
    this.publish();
  }

  protected override onWatermark(): void {
    if (this.watermark === Infinity) this.state.outputWatermark = Infinity;
  }

  protected override onProcessingTime(): void {
    const { task } = this.context;
    this.time.tick(task.now);
    this.state.idle = this.idlenessTimer.isIdle(task.caughtUpAt(), task.now);
    this.publish();
  }

  private publish(): void {
    this.state.outputWatermark = Math.max(this.state.outputWatermark, this.time.watermark);
  }
}

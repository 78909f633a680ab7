import { EventTime } from '../time/event-time';
import { Silence } from '../time/silence';
import type { TimeOrigin } from '../time/time-origin';
import type { WatermarkSettings } from '../time/watermarks';
import { Operator, type OperatorContext } from './operator';

/** Gives a stream new timestamps and watermarks, for each task. Of the old watermarks only the end of input passes. */
export class AssignerOperator extends Operator {
  /** The highest timestamp that it has given. */
  highest: number;
  private readonly time: EventTime;
  private readonly silence: Silence;
  private readonly state: { outputWatermark: number; idle: boolean; readonly advancesWhenIdle: boolean };

  constructor(
    context: OperatorContext,
    readonly settings: WatermarkSettings,
  ) {
    super(context);
    const { now } = context.task;
    this.highest = context.restored.highest ?? -Infinity;
    this.time = new EventTime(settings, now, context.restored.outputWatermark);
    this.silence = new Silence(settings.idleness?.timeout ?? Infinity, now);
    const advancesWhenIdle = settings.idleness?.advance ?? false;
    this.state = { outputWatermark: context.restored.outputWatermark, idle: false, advancesWhenIdle };
  }

  override get origin(): TimeOrigin {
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
    this.silence.broken(task.now);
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
    this.state.idle = this.silence.isIdle(task.caughtUpAt(), task.now);
    this.publish();
  }

  private publish(): void {
    this.state.outputWatermark = Math.max(this.state.outputWatermark, this.time.watermark);
  }
}

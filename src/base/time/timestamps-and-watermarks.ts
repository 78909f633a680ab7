import { TidemarkError } from '../basics/errors';
import { showTime } from '../basics/show';
import { checkMethods, synchronous } from '../basics/user-function';
import { toTimeLimit, toTimestamp } from './timestamp';
import { PERIODIC_INTERVAL, type WatermarkGenerator, type WatermarkOutput, type WatermarkSettings } from './watermarks';

/** Runs a watermark strategy for one partition: it gives records their timestamps, and generates the watermark. */
export class TimestampsAndWatermarks {
  /** How far the watermark stays behind the highest timestamp. Infinite unless a built-in generator follows records. */
  private readonly lag: number;
  private readonly custom: WatermarkGenerator<unknown> | undefined;
  /** True if the strategy is ingestion time. */
  private readonly isIngestionTime: boolean;
  private readonly interval: number;
  private nextPeriodicEmit: number;

  readonly out: WatermarkOutput = {
    emitWatermark: (time) => {
      this.watermark = Math.max(this.watermark, toTimeLimit(time, 'The watermark'));
    },
  };

  constructor(
    private readonly settings: WatermarkSettings,
    now: number,
    /**
     * The current watermark, which starts at the checkpoint's. Ingestion time continues from it, even on a worker whose
     * clock is behind.
     */
    public watermark: number,
  ) {
    const { generator } = settings;
    this.isIngestionTime = generator.kind === 'ingestion';
    this.lag = generator.kind === 'bounded' ? generator.bound + 1 : this.isIngestionTime ? 1 : Infinity;
    this.interval = generator.kind === 'custom' ? generator.interval : PERIODIC_INTERVAL;
    this.nextPeriodicEmit = now + this.interval;
    if (generator.kind === 'custom') {
      this.custom = checkMethods(generator.create(), 'the watermark generator', ['onEvent', 'onPeriodicEmit']);
    }
  }

  timestampOf(value: unknown, recordTimestamp: number, now: number): number {
    const { assigner, maxFutureSkew } = this.settings;
    let timestamp = recordTimestamp;
    if (assigner !== undefined) timestamp = toTimestamp(assigner(value, recordTimestamp), 'The timestamp');
    else if (this.isIngestionTime) timestamp = Math.max(now, this.watermark + 1);
    if (maxFutureSkew !== undefined && timestamp > now + maxFutureSkew) {
      throw new TidemarkError(
        `The timestamp ${showTime(timestamp)} is ${timestamp - now} ms after the wall clock, ` +
          `and withMaxFutureSkew allows ${maxFutureSkew} ms.`,
      );
    }
    return timestamp;
  }

  /**
   * Advances the watermark for a record. Call it after processing, so that the record sees the earlier watermark.
   */
  observe(value: unknown, timestamp: number): void {
    if (this.custom !== undefined) synchronous(this.custom.onEvent(value, timestamp, this.out));
    else if (timestamp - this.lag > this.watermark) this.watermark = timestamp - this.lag;
  }

  /** Emits the periodic watermark, if the interval has passed. */
  tick(now: number): void {
    if (now < this.nextPeriodicEmit) return;
    this.nextPeriodicEmit = now + this.interval - ((now - this.nextPeriodicEmit) % this.interval);
    if (this.custom !== undefined) synchronous(this.custom.onPeriodicEmit(this.out));
    else if (this.isIngestionTime && this.settings.assigner === undefined)
      this.watermark = Math.max(this.watermark, now - 1);
  }
}

import { TidemarkError } from '../basics/errors';
import { showTime } from '../basics/show';
import { checkMethods, synchronous } from '../basics/user-function';
import { toTimeLimit, toTimestamp } from './timestamp';
import { PERIODIC_INTERVAL, type WatermarkGenerator, type WatermarkOutput, type WatermarkSettings } from './watermarks';

/** A strategy at work on one partition: it stamps records and says how far time has got. */
export class TimestampsAndWatermarks {
  /** How far the watermark stays behind the highest timestamp. Infinite unless a built-in generator follows records. */
  private readonly lag: number;
  private readonly custom: WatermarkGenerator<unknown> | undefined;
  private readonly ingests: boolean;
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
    /** As checkpointed, at first: ingestion time goes on from it, also on a worker whose clock is behind. */
    public watermark: number,
  ) {
    const { generator } = settings;
    this.ingests = generator.kind === 'ingestion';
    this.lag = generator.kind === 'bounded' ? generator.bound + 1 : this.ingests ? 1 : Infinity;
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
    else if (this.ingests) timestamp = Math.max(now, this.watermark + 1);
    if (maxFutureSkew !== undefined && timestamp > now + maxFutureSkew) {
      throw new TidemarkError(
        `The timestamp ${showTime(timestamp)} is ${timestamp - now} ms after the wall clock, ` +
          `and withMaxFutureSkew allows ${maxFutureSkew} ms.`,
      );
    }
    return timestamp;
  }

  /** Called after the record has been processed, so that a record sees the watermark from before itself. */
  observe(value: unknown, timestamp: number): void {
    if (this.custom !== undefined) synchronous(this.custom.onEvent(value, timestamp, this.out));
    else if (timestamp - this.lag > this.watermark) this.watermark = timestamp - this.lag;
  }

  tick(now: number): void {
    if (now < this.nextPeriodicEmit) return;
    this.nextPeriodicEmit = now + this.interval - ((now - this.nextPeriodicEmit) % this.interval);
    if (this.custom !== undefined) synchronous(this.custom.onPeriodicEmit(this.out));
    else if (this.ingests && this.settings.assigner === undefined) this.watermark = Math.max(this.watermark, now - 1);
  }
}

import { synchronous } from '../basics/user-function';
import type { KeyId } from '../serde/keys';
import { KeyedTimers } from '../state/keyed-timers';
import { OrderedBuffer, type Released } from '../state/ordered-buffer';
import { Operator, type OperatorContext } from './operator';
import { type FrameSpec, type Frames, framesOf } from './over-frames';

export interface OverSpec extends FrameSpec {
  readonly project: (value: never, result: never) => unknown;
}

/**
 * One row for each record, in event-time order and at the record's time, with an aggregate over the records before it.
 * In a range, records with the same time see each other. A record at or below the watermark is late.
 *
 * An unbounded frame keeps one accumulator. A bounded one keeps its records: a range until the watermark has passed
 * it, and the last rows for ever.
 */
export class OverOperator extends Operator {
  private readonly waiting: OrderedBuffer;
  private readonly frames: Frames;
  private readonly cleanUps: KeyedTimers;

  constructor(
    context: OperatorContext,
    private readonly spec: OverSpec,
  ) {
    super(context);
    const { store } = context;
    this.waiting = new OrderedBuffer(store, 'waiting');
    this.frames = framesOf(context, spec);
    this.cleanUps = new KeyedTimers(store, 'clean-ups', 'event');
  }

  override get timerCount(): number {
    return this.cleanUps.size;
  }

  process(_input: number, value: unknown, timestamp: number, key: KeyId): void {
    if (timestamp <= this.watermark) this.late(value, timestamp, undefined);
    else this.waiting.add(key, timestamp, value);
  }

  protected override onWatermark(): void {
    for (
      let due;
      !this.budget.isSpent && (due = this.waiting.takeDue(this.watermark)) !== undefined;
      this.budget.spend()
    ) {
      if (this.spec.unit === 'range') this.emitPeers(due);
      else for (const value of due.values) this.emitPeers({ ...due, values: [value] });
    }
    this.cleanUps.fireDue(this.watermark, this.budget, this.dropFrame);
  }

  private readonly dropFrame = (key: KeyId): void => this.frames.drop(key);

  private emitPeers({ key, time, values }: Released): void {
    this.postponeCleanUp(key, time);
    for (const value of values) this.frames.add(key, time, value);
    const result = this.frames.result(key);
    for (const value of values)
      this.context.out.push(synchronous(this.spec.project(value as never, result as never)), time);
  }

  /** Comes before a record at `time` is added to the key's frame. */
  private postponeCleanUp(key: KeyId, time: number): void {
    const { unit, preceding } = this.spec;
    if (unit === 'rows' || preceding === Infinity) return;
    const latest = this.frames.latestTime(key);
    if (latest !== undefined) this.cleanUps.delete(key, latest + preceding);
    this.cleanUps.register(key, time + preceding);
  }
}

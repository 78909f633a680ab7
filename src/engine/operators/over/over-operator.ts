import { synchronous } from '../../../base/basics/user-function';
import type { KeyId } from '../../../base/serde/keys/keys';
import { copyValue } from '../../../base/serde/values/copy-value';
import { KeyedTimers } from '../../state/tables/keyed-timers';
import { OrderedBuffer } from '../../state/tables/ordered-buffer';
import { Operator, type OperatorContext } from '../operator';
import { type FrameSpec, type Frames, framesOf } from './over-frames';

export interface OverSpec extends FrameSpec {
  readonly project: (value: never, result: never) => unknown;
}

/** The progress through the records of one key and time (SQL's peers): how many are in the frame, and emitted. */
interface Peers {
  readonly time: number;
  added: number;
  emitted: number;
}

/**
 * Runs an `over` window. It emits one row for each record, in event-time order and at the record's time, with an
 * aggregate over the record's frame: itself and the records of its key that precede it. A `range` frame includes all
 * records with the same time. A record at or below the watermark is late.
 *
 * An unbounded frame keeps one accumulator for ever. A `range` frame keeps its records until the watermark reaches the
 * newest one's time plus the range. A `rows` frame keeps its last records for ever.
 */
export class OverOperator extends Operator {
  private readonly waiting: OrderedBuffer;
  private readonly frames: Frames;
  private readonly cleanUps: KeyedTimers;
  private readonly releases = this.resumable<Peers>((key, peers) => this.release(key, peers));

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

  protected process(_input: number, value: unknown, timestamp: number, key: KeyId): void {
    if (timestamp <= this.watermark) this.late(value, timestamp, undefined);
    else this.waiting.add(key, timestamp, this.context.inputs[0].records.keep(value));
  }

  protected override onWatermark(): void {
    const { turn, watermark } = this;
    for (let due; !turn.isOver && (due = this.waiting.firstDue(watermark)) !== undefined; turn.step(this)) {
      this.postponeCleanUp(due.key, due.time);
      this.releases.start(due.key, { time: due.time, added: 0, emitted: 0 });
    }
    this.cleanUps.fireDue(watermark, turn, this.dropFrame);
  }

  private readonly dropFrame = (key: KeyId): void => this.frames.drop(key);

  private *release(key: KeyId, peers: Peers): Generator<void> {
    const { frames, spec } = this;
    const { inputs, out } = this.context;
    const { time } = peers;
    const records = this.waiting.at(key, time);
    for (let shared: { readonly result: unknown } | undefined; peers.emitted < records.length;) {
      yield;
      // In a range, all the records of one time join the frame before the first gets its row.
      const needed = spec.unit === 'range' ? records.length : peers.emitted + 1;
      if (peers.added < needed) frames.add(key, time, records[peers.added++]);
      if (peers.added < needed) continue;
      if (shared === undefined || spec.unit === 'rows') shared = { result: frames.result(key) };
      const record = inputs[0].records.copy(records[peers.emitted++]);
      const result = peers.emitted < needed ? copyValue(shared.result) : shared.result;
      out.push(synchronous(spec.project(record as never, result as never)), time);
    }
    this.waiting.remove(key, time);
  }

  /** Moves the key's clean-up timer on. It must be called before a record at `time` is added to the key's frame. */
  private postponeCleanUp(key: KeyId, time: number): void {
    const { unit, preceding } = this.spec;
    if (unit === 'rows' || preceding === Infinity) return;
    const latest = this.frames.latestTime(key);
    if (latest !== undefined) this.cleanUps.delete(key, latest + preceding);
    this.cleanUps.register(key, time + preceding);
  }
}

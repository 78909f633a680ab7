import type { KeyId } from '../../../base/serde/keys/keys';
import type { FlatTable } from '../../state/tables/flat-table';
import type { Fold } from '../../state/handles/fold';
import { isolate } from '../../state/ownership/isolated-fold';
import type { NestedTable } from '../../state/tables/nested-table';
import { Frame } from './frame';
import { MergingFold, type SlidingFold, foldRange } from './frame-folds';
import type { OperatorContext } from '../operator';

export interface FrameSpec {
  readonly unit: 'range' | 'rows';
  /** How far back the frame reaches, in ms or in rows before the current one. It may be infinite. */
  readonly preceding: number;
  readonly fold: Fold;
  /** Makes a `SlidingFold` for a long frame, to be used in place of the fold's `merge`. */
  readonly sliding?: () => SlidingFold;
}

/**
 * The frames of an `over` window, one for each key. A frame is the records that the current row aggregates. All that a
 * result depends on is stored, so a task may stop between any two calls.
 */
export interface Frames {
  /** Adds a record in its stored form, and drops those that fall out of the frame. A key's times must not decrease. */
  add(key: KeyId, time: number, value: unknown): void;
  /** The aggregate of the key's frame, which must hold a record. */
  result(key: KeyId): unknown;
  /** The time of the key's newest record, if its records are kept. */
  latestTime(key: KeyId): number | undefined;
  drop(key: KeyId): void;
}

export function framesOf({ store, name, inputs }: OperatorContext, given: FrameSpec): Frames {
  const fold = isolate(given.fold, name, inputs[0].records);
  const spec = { ...given, fold };
  const accumulators = store.flat({ name: 'accumulator', scope: 'key', codec: fold.codec });
  return spec.preceding === Infinity
    ? new UnboundedFrames(spec.fold, accumulators)
    : new BoundedFrames(spec, name, store.nested({ name: 'frame', scope: 'key' }), accumulators);
}

/** Frames that no record ever leaves, so that one accumulator for each key is enough. */
class UnboundedFrames implements Frames {
  constructor(
    private readonly fold: Fold,
    private readonly accumulators: FlatTable<unknown>,
  ) {}

  add(key: KeyId, _time: number, value: unknown): void {
    const { accumulators, fold } = this;
    const row = accumulators.find(key);
    accumulators.set(key, row === undefined ? fold.start(value) : fold.add(accumulators.peek(row), value));
  }

  result(key: KeyId): unknown {
    return this.fold.result(this.accumulators.peek(this.accumulators.find(key)!));
  }

  latestTime(): undefined {
    return undefined;
  }

  drop(key: KeyId): void {
    this.accumulators.delete(key);
  }
}

/** A frame of up to this many records is folded anew for each result, which costs less than keeping partial results. */
const SHORT_FRAME = 32;

/** A frame's record as it is stored. Rows that the first release stored have no position. */
type Stored = readonly [time: number, value: unknown, position?: number];

interface OpenFrame {
  readonly key: KeyId;
  readonly frame: Frame;
  sliding: SlidingFold | undefined;
}

/** Stores each frame's records, and with `retract` also its accumulator. */
class BoundedFrames implements Frames {
  /** A cache of the long frames whose rows are in memory, and of the frame that was used last. */
  private readonly opened = new Map<KeyId, OpenFrame>();
  private last: OpenFrame | undefined;

  constructor(
    private readonly spec: FrameSpec,
    private readonly name: string,
    private readonly records: NestedTable<Stored>,
    private readonly accumulators: FlatTable<unknown>,
  ) {
    records.onEvict = (key) => this.forget(key);
  }

  add(key: KeyId, time: number, value: unknown): void {
    const { records, accumulators } = this;
    const { unit, preceding, fold } = this.spec;
    const { retract } = fold;
    const open = this.open(key);
    const { frame } = open;
    let accumulator = retract && frame.size > 0 ? this.accumulatorOf(open) : undefined;
    while (frame.size > 0 && (unit === 'rows' ? frame.size : time - frame.at(frame.start).time) > preceding) {
      const oldest = frame.takeOldest();
      records.remove(records.find(key, oldest.subId)!);
      open.sliding?.retract?.(oldest.value);
      if (retract) accumulator = retract(accumulator, oldest.value);
    }
    // An empty frame starts again at position 0, so that no result depends on whether it was cleaned up in between.
    if (frame.size === 0) frame.start = 0;
    if (frame.size < SHORT_FRAME) open.sliding = undefined;
    frame.add({ subId: records.append(key, [time, value, frame.end]).subId!, time, value });
    open.sliding?.add?.(value);
    if (retract) accumulators.set(key, frame.size === 1 ? fold.start(value) : fold.add(accumulator, value));
  }

  result(key: KeyId): unknown {
    const { fold } = this.spec;
    const open = this.open(key);
    const { frame } = open;
    if (fold.retract) return fold.result(this.accumulatorOf(open));
    if (frame.size > SHORT_FRAME) open.sliding ??= this.slidingFold(frame);
    return open.sliding ? open.sliding.result() : fold.result(foldRange(fold, frame, frame.start, frame.end));
  }

  latestTime(key: KeyId): number | undefined {
    const { frame } = this.open(key);
    return frame.size === 0 ? undefined : frame.at(frame.end - 1).time;
  }

  drop(key: KeyId): void {
    this.records.delete(key);
    this.dropAccumulator(key);
    this.forget(key);
  }

  private accumulatorOf({ key, frame }: OpenFrame): unknown {
    const row = this.accumulators.find(key);
    return row === undefined ? foldRange(this.spec.fold, frame, frame.start, frame.end) : this.accumulators.peek(row);
  }

  private dropAccumulator(key: KeyId): void {
    if (this.accumulators.size > 0) this.accumulators.delete(key);
  }

  private slidingFold(frame: Frame): SlidingFold | undefined {
    const { fold, sliding } = this.spec;
    if (sliding === undefined) return fold.merge && new MergingFold(fold, frame, this.name);
    const made = sliding();
    for (let position = frame.start; position < frame.end; position++) made.add?.(frame.at(position).value);
    return made;
  }

  private open(key: KeyId): OpenFrame {
    const { last, opened } = this;
    if (last?.key === key) return last;
    if (last !== undefined && last.frame.size <= SHORT_FRAME) opened.delete(last.key);
    let open = opened.get(key);
    if (open === undefined) opened.set(key, (open = { key, frame: this.read(key), sliding: undefined }));
    return (this.last = open);
  }

  private read(key: KeyId): Frame {
    const { records } = this;
    const rows = records.rowsOf(key);
    const newest = rows.length === 0 ? undefined : records.peek(rows.at(-1)!)[2];
    // Drop an accumulator that is not being updated, or a later version of the job could use its stale value.
    if (this.spec.fold.retract === undefined || newest === undefined) this.dropAccumulator(key);
    const inOrder = rows.map((row) => {
      const [time, value] = records.peek(row);
      return { subId: row.subId!, time, value };
    });
    return new Frame(inOrder, newest === undefined ? 0 : newest + 1 - rows.length);
  }

  private forget(key: KeyId): void {
    this.opened.delete(key);
    if (this.last?.key === key) this.last = undefined;
  }
}

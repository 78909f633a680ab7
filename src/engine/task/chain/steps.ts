import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { synchronous } from '../../../base/basics/user-function';
import type { Receiver } from '../../operators/operator';
import type { StepNode } from '../../plan/graph';
import { copyRow } from '../../../base/serde/values/copy-value';
import { describe } from '../../../base/serde/values/objects';
import { RowSnapshot } from '../../../base/serde/values/row-snapshot';
import type { LiveValues } from '../../state/ownership/live-values';
import type { RecordCodec } from '../../state/ownership/record-codec';
import type { WatermarkInput } from '../../../base/time/watermark-source';
import { justAfter } from '../../../base/time/timestamp';
import type { ProcessingClock } from '../../state/tables/table-spec';
import { TwoPhaseReceiver, type AtomicDelivery } from './two-phase-receiver';
import { StepFailure } from './step-failure';
import type { RecordCounter, TaskScope } from '../task-scope';

/** A stateless step, which calls a user's function on each row. */
abstract class Step implements Receiver {
  constructor(
    protected readonly name: string,
    protected readonly fn: (value: never) => unknown,
    protected readonly next: Receiver,
  ) {}

  abstract push(value: unknown, timestamp: number): void;

  protected call(value: unknown): unknown {
    const { fn } = this;
    try {
      return synchronous(fn(value as never));
    } catch (error) {
      throw new StepFailure(this.name, error, true);
    }
  }
}

class MapStep extends Step {
  push(value: unknown, timestamp: number): void {
    this.next.push(this.call(value), timestamp);
  }
}

class FilterStep extends Step {
  push(value: unknown, timestamp: number): void {
    if (this.call(value)) this.next.push(value, timestamp);
  }
}

class FlatMapStep extends Step {
  constructor(
    name: string,
    fn: (value: never) => unknown,
    next: Receiver,
    /**
     * If this is given, the rows of one call are snapshotted, since they may share objects that a later function
     * changes. It is undefined if every row is serialised before any function sees it.
     */
    private readonly delivery: AtomicDelivery | undefined,
  ) {
    super(name, (value) => toRows(fn(value)), next);
  }

  push(value: unknown, timestamp: number): void {
    const { delivery, next } = this;
    const rows = this.call(value) as unknown[];
    if (delivery === undefined || rows.length < 2) {
      for (const row of rows) next.push(row, timestamp);
      return;
    }
    delivery.guardHeldRows();
    for (const snapshot of rows.map((row) => new RowSnapshot(row))) next.push(taken(snapshot, this.name), timestamp);
  }
}

function toRows(result: unknown): unknown[] {
  if (Array.isArray(result)) return result;
  // A string is iterable too, but nobody means its characters. A generator may change one object and yield it again.
  if (typeof result === 'object' && result !== null && Symbol.iterator in result)
    return Array.from(result as Iterable<unknown>, (row) => new RowSnapshot(row)).map((snapshot) => snapshot.take());
  throw new TidemarkError(
    `It must return an array of rows, [] for none, but it returned ${show(synchronous(result))}.`,
  );
}

export function stepFor(
  { kind, fn }: StepNode,
  name: string,
  next: Receiver,
  delivery: AtomicDelivery | undefined,
): Receiver {
  if (kind === 'flatMap') return new FlatMapStep(name, fn, next, delivery);
  return kind === 'map' ? new MapStep(name, fn, next) : new FilterStep(name, fn, next);
}

/** Takes the row from its snapshot. A row that cannot be copied is a fault of the job, so `onError` may not skip it. */
function taken(snapshot: RowSnapshot, step: string): unknown {
  try {
    return snapshot.take();
  } catch (error) {
    throw new StepFailure(step, error, false);
  }
}

/** Gives a row to several branches, so that no branch sees another's changes to it. */
class FanOut implements Receiver {
  constructor(
    private readonly receivers: readonly Receiver[],
    private readonly name: string,
    private readonly records: RecordCodec,
    private readonly scope: TaskScope,
  ) {}

  push(value: unknown, timestamp: number): void {
    const { receivers } = this;
    const snapshot = new RowSnapshot(value);
    if (snapshot.hasInstances && this.pushCopiesBySerde(value, timestamp)) return;
    if (snapshot.hasInstances) this.warnIfUnwatchable(snapshot);
    this.scope.delivery.guardHeldRows();
    receivers[0].push(value, timestamp);
    for (let index = 1; index < receivers.length; index++) receivers[index].push(taken(snapshot, this.name), timestamp);
  }

  /**
   * Gives each branch a copy made by the stream's serde, and the last branch the row itself. Returns false, having done
   * nothing, if the stream has no serde.
   */
  private pushCopiesBySerde(value: unknown, timestamp: number): boolean {
    const { receivers } = this;
    for (let index = 0; index < receivers.length - 1; index++) {
      const copy = this.records.copyBySerde(value);
      if (copy === undefined) return false;
      receivers[index].push(copy, timestamp);
    }
    receivers[receivers.length - 1].push(value, timestamp);
    return true;
  }

  private warnIfUnwatchable({ unwatchable }: RowSnapshot): void {
    if (unwatchable === undefined) return;
    this.scope.host.warnOnce(
      `private fields ${this.name}`,
      `${this.name} shares ${describe(unwatchable)} with other branches, and its methods change private fields, which ` +
        `cannot be copied or watched. If a branch calls one, the others see the change. Give the stream a serde with withSerde.`,
    );
  }
}

/** Discards the rows of an output that nothing reads. */
export const NOWHERE: Receiver = { push() {} };

/** One receiver that passes each row to all of `receivers`. */
export function fanOut(
  receivers: readonly Receiver[],
  name: string,
  records: () => RecordCodec,
  scope: TaskScope,
): Receiver {
  return receivers.length > 1 ? new FanOut(receivers, name, records(), scope) : (receivers.at(0) ?? NOWHERE);
}

/** Passes on a copy of each row. After an operator, it keeps the operator's state and its rows apart. */
export class CopyStep implements Receiver {
  constructor(
    private readonly next: Receiver,
    private readonly live?: LiveValues,
  ) {}

  push(value: unknown, timestamp: number): void {
    this.next.push(copyRow(value, this.live?.copyIfLive), timestamp);
  }
}

/**
 * Gives a broadcast record a timestamp just after the main stream's watermark, so that it cannot be late. The record's
 * own timestamp means nothing to the main stream.
 */
export class BroadcastStamp implements Receiver {
  constructor(
    private readonly main: readonly WatermarkInput[],
    private readonly clock: ProcessingClock,
    private readonly next: Receiver,
  ) {}

  push(value: unknown): void {
    let watermark = Infinity;
    for (const input of this.main) watermark = Math.min(watermark, input.outputWatermark);
    this.next.push(value, justAfter(watermark, this.clock.now));
  }
}

/** Ends a stream by calling a function on each row, for `forEach` and `print`. */
export class EffectStep extends TwoPhaseReceiver<undefined> {
  constructor(
    private readonly scope: TaskScope,
    name: string,
    private readonly meter: RecordCounter,
    private readonly effect: (value: never) => unknown,
  ) {
    super(scope.delivery, name, name);
  }

  protected prepare(): undefined {}

  protected accept(value: unknown): void {
    const { effect } = this;
    synchronous(effect(value as never));
    this.scope.counters.recordsOut++;
    this.meter.records++;
  }
}

import { TidemarkError } from '../basics/errors';
import { show } from '../basics/show';
import { synchronous } from '../basics/user-function';
import type { Receiver } from '../operators/operator';
import type { StepNode } from '../plan/graph';
import { NOT_PLAIN, copyPlain, copyValue } from '../serde/copy-value';
import { RowSnapshot } from '../serde/row-snapshot';
import type { LiveValues } from '../state/live-values';
import type { RecordCodec } from '../state/record-codec';
import type { WatermarkFeeder } from '../time/time-origin';
import { justAfter } from '../time/timestamp';
import type { ProcessingClock } from '../state/table-spec';
import { Boundary, type Gate } from './boundary';
import { StepFailure } from './step-failure';
import type { Meter, TaskScope } from './task-scope';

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
  /** Whether each row becomes bytes before any function sees it. If not, rows that share a part must be copied. */
  nextOnlyEncodes = false;

  push(value: unknown, timestamp: number): void {
    const rows = this.call(value) as unknown[];
    if (this.nextOnlyEncodes || rows.length < 2) {
      for (const row of rows) this.next.push(row, timestamp);
      return;
    }
    for (const snapshot of rows.map((row) => new RowSnapshot(row)))
      this.next.push(taken(snapshot, this.name), timestamp);
  }
}

function toRows(result: unknown): unknown[] {
  if (Array.isArray(result)) return result;
  // A string is iterable too, but nobody means its characters. A generator may change one object and yield it again.
  if (typeof result === 'object' && result !== null && Symbol.iterator in result)
    return Array.from(result as Iterable<unknown>, (row) => copyValue(synchronous(row)));
  throw new TidemarkError(
    `It must return an array of rows, [] for none, but it returned ${show(synchronous(result))}.`,
  );
}

export function stepFor({ kind, fn }: StepNode, name: string, next: Receiver, nextOnlyEncodes: boolean): Receiver {
  if (kind !== 'flatMap') return kind === 'map' ? new MapStep(name, fn, next) : new FilterStep(name, fn, next);
  return Object.assign(new FlatMapStep(name, (value) => toRows(fn(value)), next), { nextOnlyEncodes });
}

/** A row that cannot be copied is a fault of the job, so no `onError` may pass it. */
function taken(snapshot: RowSnapshot, step: string): unknown {
  try {
    return snapshot.take();
  } catch (error) {
    throw new StepFailure(step, error, false);
  }
}

/** Gives a row to several branches, each of which may change it. The last gets the row itself, and the others copies. */
class FanOut implements Receiver {
  constructor(
    private readonly receivers: readonly Receiver[],
    private readonly name: string,
    private readonly records: RecordCodec,
    private readonly gate: Gate,
  ) {}

  push(value: unknown, timestamp: number): void {
    const { receivers, records } = this;
    for (let index = 0; index < receivers.length - 1; index++) {
      let copy = copyPlain(value);
      if (copy === NOT_PLAIN) copy = records.copyBySerde(value);
      if (copy === undefined && value !== undefined) return this.pushSharingInstances(value, timestamp);
      receivers[index].push(copy, timestamp);
    }
    receivers[receivers.length - 1].push(value, timestamp);
  }

  private pushSharingInstances(value: unknown, timestamp: number): void {
    const snapshots = this.receivers.map(() => new RowSnapshot(value));
    this.gate.guardHeldRows();
    for (const [index, receiver] of this.receivers.entries())
      receiver.push(taken(snapshots[index], this.name), timestamp);
  }
}

export const NOWHERE: Receiver = { push() {} };

export function fanOut(receivers: readonly Receiver[], name: string, records: () => RecordCodec, gate: Gate): Receiver {
  return receivers.length > 1 ? new FanOut(receivers, name, records(), gate) : (receivers.at(0) ?? NOWHERE);
}

/** Keeps a later change to an operator's state out of the rows that it has emitted, and the other way round. */
export class CopyStep implements Receiver {
  constructor(
    private readonly live: LiveValues,
    private readonly next: Receiver,
  ) {}

  push(value: unknown, timestamp: number): void {
    this.next.push(copyValue(value, this.live.copyIfLive), timestamp);
  }
}

/** A broadcast record's own time means nothing to the main stream, so it takes one that cannot be late there. */
export class BroadcastStamp implements Receiver {
  constructor(
    private readonly main: readonly WatermarkFeeder[],
    private readonly clock: ProcessingClock,
    private readonly next: Receiver,
  ) {}

  push(value: unknown): void {
    let watermark = Infinity;
    for (const feeder of this.main) watermark = Math.min(watermark, feeder.outputWatermark);
    this.next.push(value, justAfter(watermark, this.clock.now));
  }
}

export class EffectStep extends Boundary<undefined> {
  constructor(
    private readonly scope: TaskScope,
    name: string,
    private readonly meter: Meter,
    private readonly effect: (value: never) => unknown,
  ) {
    super(scope.gate, name, name);
  }

  protected prepare(): undefined {}

  protected accept(value: unknown): void {
    const { effect } = this;
    synchronous(effect(value as never));
    this.scope.counters.recordsOut++;
    this.meter.records++;
  }
}

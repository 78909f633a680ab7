import { showTime } from '../../base/basics/show';
import type { KeyId } from '../../base/serde/keys/keys';
import type { AsyncRequest } from './async-operator';
import type { StoredTtl } from '../state/tables/expiry';
import type { OperatorStore } from '../state/operator-store';
import type { RecordCodec } from '../state/ownership/record-codec';
import type { FormatResolver } from '../state/stored-value';
import type { StateHost } from '../state/tables/table-spec';
import type { Turn } from '../state/turn';
import { ResumableWork, type Steps } from './resumable-work';
import type { WatermarkSource, WatermarkInput } from '../../base/time/watermark-source';

/** Takes the rows of a stream. Within a stage, each step calls the next one directly. */
export interface Receiver {
  push(value: unknown, timestamp: number): void;
}

/** The task, as far as an operator may know it. */
export interface TaskEnvironment extends StateHost {
  readonly partition: number;
  readonly taskCount: number;
  /** The latest time at which every input was known to be caught up, or -Infinity. */
  caughtUpAt(): number;
  /** Stops the task before its next commit, for a fault that is found where a throw would not reach it. */
  fail(error: Error): void;
  readonly resolveFormat: FormatResolver;
  request(request: AsyncRequest): void;
}

export interface OperatorInput {
  /** The key selector, on a keyed input. */
  readonly keyOf: (value: unknown) => KeyId;
  /** An operator stores a record only through this, and copies one with it for each call of a user's function. */
  readonly records: RecordCodec;
}

export interface OperatorContext {
  readonly name: string;
  readonly task: TaskEnvironment;
  readonly store: OperatorStore;
  readonly inputs: readonly OperatorInput[];
  /** Whether watermarks reach it at all. */
  readonly hasEventTime: boolean;
  /** It copies a row before any function downstream gets it, so a row may be part of state. */
  readonly out: Receiver;
  /** Whether any stream reads `out`. */
  readonly isRead: boolean;
  /** Does nothing with the rows of a tag that no stream reads. */
  sideOutput(tag: string): Receiver;
  readsSideOutput(tag: string): boolean;
  /** As checkpointed. */
  readonly restored: OperatorCheckpoint;
}

/** Where the tasks stood whose keys a restore has moved, by the partition of a source that each key was in. */
export interface InheritedTime {
  readonly source: string;
  readonly watermarks: readonly number[];
}

export interface OperatorCheckpoint {
  readonly watermark: number;
  readonly firedUpTo: number;
  readonly outputWatermark: number;
  readonly late: number;
  readonly inherited?: readonly InheritedTime[];
  /** An assigner's highest timestamp. */
  readonly highest?: number;
  /** By table. */
  readonly ttls?: Readonly<Record<string, StoredTtl>>;
}

export const UNSTARTED: OperatorCheckpoint = {
  watermark: -Infinity,
  firedUpTo: -Infinity,
  outputWatermark: -Infinity,
  late: 0,
};

/** What brings out the rows that an operator may still emit with no further record: nothing, or which kind of time. */
export type OwedOutput = 'none' | 'event-time' | 'processing-time';

/**
 * A named step with state. It does no I/O and reads no clock.
 *
 * A subclass declares its tables in its constructor, with `context.store`. Savepoints, expiry, timers and idleness all
 * work from those declarations. A loop over timers stops when `turn.isOver`. Work that can give many rows for one
 * record or timer goes through `resumable`.
 */
export abstract class Operator implements WatermarkInput {
  /** The minimum over its inputs. The task raises it, and then calls `catchUp`. */
  watermark: number;
  /** Below `watermark` while timers are still to fire. Until they have, the task gives no operator a record. */
  firedUpTo: number;
  lateRecords: number;
  protected readonly turn: Turn;
  private work: Pick<ResumableWork<never>, 'isInterrupted' | 'restore' | 'resume' | 'finish'> | undefined = undefined;
  private warnedOfDrop = false;

  constructor(readonly context: OperatorContext) {
    this.turn = context.task.turn;
    this.watermark = context.restored.watermark;
    this.firedUpTo = context.restored.firedUpTo;
    this.lateRecords = context.restored.late;
  }

  /** `key` means something on keyed inputs alone. */
  receive(input: number, value: unknown, timestamp: number, key: KeyId): void {
    if (this.turn.interruptedOperators > 0) this.work?.finish();
    this.process(input, value, timestamp, key);
  }

  protected abstract process(input: number, value: unknown, timestamp: number, key: KeyId): void;

  /** An operator that emits old timestamps holds this back. */
  get outputWatermark(): number {
    return this.firedUpTo;
  }

  /** Set if it makes watermarks of its own. */
  get origin(): WatermarkSource | undefined {
    return undefined;
  }

  get timerCount(): number {
    return 0;
  }

  get nextProcessingTimer(): number | undefined {
    return this.context.store.nextDue('processing');
  }

  /**
   * Idleness asks this before it lets time pass the operator by. By default any row that is due at some time counts, and
   * so does any state of an operator that holds its watermark back.
   */
  get owedOutput(): OwedOutput {
    const hasTimer = (this.nextProcessingTimer ?? Infinity) < Infinity;
    return this.isInterrupted || hasTimer ? 'processing-time' : this.owedInEventTime;
  }

  protected get owedInEventTime(): OwedOutput {
    const { store } = this.context;
    const holdsBack = this.outputWatermark < this.watermark && store.size > 0;
    return holdsBack || (store.nextDue('event') ?? Infinity) < Infinity ? 'event-time' : 'none';
  }

  /** Whether a turn ended in the middle of a record or a timer. The task then calls `resume` before anything else. */
  get isInterrupted(): boolean {
    return this.work?.isInterrupted ?? false;
  }

  resume(): void {
    this.work!.resume();
    this.turn.step();
  }

  /** Works on what the watermark has made due while the turn lasts. Returns whether it got through it. */
  catchUp(): boolean {
    this.onWatermark();
    if (!this.turn.isOver) this.firedUpTo = this.watermark;
    return this.firedUpTo === this.watermark;
  }

  /** Called often, to work on the processing-time timers up to `limit` while the turn lasts. */
  passTime(limit: number): void {
    this.context.store.expire();
    this.onProcessingTime(limit);
  }

  /** Both call `turn.step()` for each timer, stop once the turn is over, and are then called again. */
  protected onWatermark(): void {}

  protected onProcessingTime(_limit: number): void {}

  /** Declares the operator's one kind of work that a turn may cut short. */
  protected resumable<Cursor>(steps: Steps<Cursor>): ResumableWork<Cursor> {
    return (this.work = new ResumableWork(this.context.store, steps));
  }

  /** Loads its state, and pauses after each row. */
  *restore(): Generator<number | void, void> {
    yield* this.context.store.restoreRows();
    this.work?.restore();
    this.restored();
  }

  /** Its store's rows are now there. They are not yet in its constructor. */
  protected restored(): void {}

  open(): void {}

  close(): void {}

  /** Counts a late record, and sends it to the late output if there is one. */
  protected late(value: unknown, timestamp: number, tag: string | undefined): void {
    this.lateRecords++;
    if (tag !== undefined && this.context.readsSideOutput(tag)) this.context.sideOutput(tag).push(value, timestamp);
    else this.warnOfDrop(timestamp);
  }

  private warnOfDrop(timestamp: number): void {
    if (this.warnedOfDrop) return;
    this.warnedOfDrop = true;
    const { name, task } = this.context;
    task.warnOnce(
      `late ${name}`,
      `Operator '${name}' dropped a late record: its time is ${showTime(timestamp)}, and the watermark is at ` +
        `${showTime(this.watermark)}. Widen the watermarks' bound, or give the operator a late output and read it with sideOutput. ` +
        `Further drops are only counted.`,
    );
  }
}

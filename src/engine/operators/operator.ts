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

/** What an operator may know about, and ask of, the task that runs it. */
export interface TaskEnvironment extends StateHost {
  readonly partition: number;
  readonly taskCount: number;
  /** The latest wall-clock time at which every input was known to have no backlog, or -Infinity. */
  caughtUpAt(): number;
  /** Stops the task before its next commit. It is for errors that cannot be thrown, such as in a promise's callback. */
  fail(error: Error): void;
  readonly resolveFormat: FormatResolver;
  /** Asks the task's host to make an asynchronous call, since an operator does no I/O itself. */
  request(request: AsyncRequest): void;
}

/** How an operator reads the records of one of its inputs. */
export interface OperatorInput {
  /** The key selector, on a keyed input. */
  readonly keyOf: (value: unknown) => KeyId;
  /** An operator stores a record only through this, and copies one with it for each call of a user's function. */
  readonly records: RecordCodec;
}

/** Everything that an operator is built with: its task, its state, its inputs and its outputs. */
export interface OperatorContext {
  readonly name: string;
  readonly task: TaskEnvironment;
  readonly store: OperatorStore;
  readonly inputs: readonly OperatorInput[];
  /** Whether the operator's inputs have watermarks. */
  readonly hasEventTime: boolean;
  /** The main output. It copies a row before a function downstream gets it, so an operator may push its own state. */
  readonly out: Receiver;
  /** Whether any stream reads `out`. */
  readonly isRead: boolean;
  /** The side output for a tag. If no stream reads that tag, its rows are dropped. */
  sideOutput(tag: string): Receiver;
  readsSideOutput(tag: string): boolean;
  /** The operator's part of the checkpoint that the task started from, or `UNSTARTED`. */
  readonly restored: OperatorCheckpoint;
}

/**
 * The watermarks that the old tasks had reached, after a savepoint's restore has moved keys between tasks. They are
 * listed by partition of `source`, so that each key's records can be judged late by its old task's watermark.
 */
export interface InheritedTime {
  readonly source: string;
  readonly watermarks: readonly number[];
}

/** What a checkpoint stores for one operator, apart from its tables. */
export interface OperatorCheckpoint {
  readonly watermark: number;
  readonly firedUpTo: number;
  readonly outputWatermark: number;
  /** The number of late records so far. */
  readonly late: number;
  readonly inherited?: readonly InheritedTime[];
  /** The highest timestamp that a watermark assigner has given. Other operators have none. */
  readonly highest?: number;
  /** The time to live of each table whose rows expire, by the table's name. */
  readonly ttls?: Readonly<Record<string, StoredTtl>>;
}

/** The checkpoint of an operator that has never run. */
export const UNSTARTED: OperatorCheckpoint = {
  watermark: -Infinity,
  firedUpTo: -Infinity,
  outputWatermark: -Infinity,
  late: 0,
};

/** Whether an operator may still emit rows with no further input and, if it may, which kind of time releases them. */
export type OwedOutput = 'none' | 'event-time' | 'processing-time';

/**
 * The base class of all operators. An operator is a named step of a job that can have state. It does no I/O and reads
 * no clock.
 *
 * A subclass declares its tables in its constructor, with `context.store`. Savepoints, expiry, timers and idleness all
 * work from those declarations.
 *
 * A task works in short turns, and can commit only between them. So a loop over timers must stop when `turn.isOver`,
 * and work that can give many rows for one record or timer must go through `resumable`.
 */
export abstract class Operator implements WatermarkInput {
  /** The input watermark: the lowest among the operator's inputs. The task raises it, and then calls `catchUp`. */
  watermark: number;
  /**
   * The watermark up to which all event-time timers have fired. While it is below `watermark`, the task gives no record
   * to any of its operators.
   */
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

  /** Takes one record from the input with index `input`. `key` is meaningful only if that input is keyed. */
  receive(input: number, value: unknown, timestamp: number, key: KeyId): void {
    if (this.turn.interruptedOperators > 0) this.work?.finish();
    this.process(input, value, timestamp, key);
  }

  protected abstract process(input: number, value: unknown, timestamp: number, key: KeyId): void;

  /** The watermark that is passed downstream. An operator that emits old timestamps overrides this to hold it back. */
  get outputWatermark(): number {
    return this.firedUpTo;
  }

  /** The operator as a source of watermarks, if it generates its own, as a watermark assigner does. */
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
   * Whether the operator may still emit with no further record. The task checks this before it reports itself idle,
   * because such a row would then be late downstream. By default, every state row with a timer counts, and so does any
   * state of an operator that holds its watermark back.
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
    this.turn.step(this);
  }

  /** Fires the event-time timers up to `watermark` while the turn lasts. Returns whether all of them have fired. */
  catchUp(): boolean {
    this.onWatermark();
    if (!this.turn.isOver) this.firedUpTo = this.watermark;
    return this.firedUpTo === this.watermark;
  }

  /**
   * Expires state, and fires the processing-time timers up to `limit` while the turn lasts. The task calls it often.
   */
  passTime(limit: number): void {
    this.context.store.expire();
    this.onProcessingTime(limit);
  }

  /**
   * Fires the timers that `watermark` has made due. An override calls `turn.step(this)` for each and stops once the turn is
   * over. It is then called again in a later turn.
   */
  protected onWatermark(): void {}

  /** Fires the processing-time timers up to the limit, under the same rules as `onWatermark`. */
  protected onProcessingTime(_limit: number): void {}

  /** Declares work that the end of a turn may interrupt, such as pairing a record. An operator may call this once. */
  protected resumable<Cursor>(steps: Steps<Cursor>): ResumableWork<Cursor> {
    return (this.work = new ResumableWork(this.context.store, steps));
  }

  /** Loads the operator's state. It yields often, so that the task's turn can end. */
  *restore(): Generator<number | void, void> {
    yield* this.context.store.restoreRows();
    this.work?.restore();
    this.restored();
  }

  /** Called once the store's rows have been loaded. They are not yet available in the constructor. */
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

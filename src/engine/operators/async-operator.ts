import { TidemarkError } from '../../base/basics/errors';
import { Queue } from '../../base/basics/queue';
import { synchronous } from '../../base/basics/user-function';
import { type KeyId, keyId } from '../../base/serde/keys/keys';
import type { NestedTable } from '../state/tables/nested-table';
import type { StateRow } from '../state/tables/state-row';
import { Operator, type OperatorContext, type OwedOutput } from './operator';

/** What an asynchronous function gets beside its value. */
export interface AsyncContext {
  /** Aborts when the attempt has timed out, or its task has stopped. */
  readonly signal: AbortSignal;
  /** 1 at first, and one more for each retry. */
  readonly attempt: number;
}

export interface AsyncSpec {
  readonly fn: (value: never, ctx: AsyncContext) => unknown;
  /** Calls with equal keys run one after another. */
  readonly key?: (value: never) => unknown;
  readonly concurrency: number;
  readonly ordered: boolean;
  readonly timeout: number;
  readonly retries: number;
  readonly open?: () => void;
  readonly close?: () => void;
}

/** An error from one of Tidemark's own asynchronous functions. It is reported as it is, with no advice on retries. */
export class FinalCallError extends TidemarkError {}

export type Outcome = { readonly result: unknown } | { readonly error: unknown };

/** A call for the task's host to make. The host later passes the outcome to `answer`, and then lets the task run. */
export interface AsyncRequest {
  readonly spec: AsyncSpec;
  /** Makes a fresh copy of the record, for one attempt. */
  readonly value: () => unknown;
  answer(outcome: Outcome): void;
}

/** A stored input: its timestamp, the watermark when it arrived, and the record as `RecordCodec.keep` gave it. */
type Input = readonly [timestamp: number, watermarkBefore: number, kept: unknown];

const KEYED_CALLS_CANNOT_MOVE =
  'It has unfinished calls, which later calls for the same keys could overtake in other tasks. ' +
  'Keep the parallelism, or take another savepoint when no call is unfinished.';

interface Call {
  readonly row: StateRow<Input>;
  readonly key: KeyId | undefined;
  outcome?: Outcome;
  /** The call of the same key that waits for this one. */
  next?: Call;
}

/** Makes each attempt of one call wait for the previous one to end, since one that timed out may still take effect. */
function withoutOverlap(fn: AsyncSpec['fn']): AsyncSpec['fn'] {
  let running: Promise<unknown> | undefined;
  return async (value, ctx) => {
    if (running !== undefined) await Promise.allSettled([running]);
    ctx.signal.throwIfAborted();
    return (running = Promise.resolve(fn(value, ctx)));
  };
}

/**
 * Runs `mapAsync`. Each input record is stored until its result has been emitted, so after a crash the call is made
 * again. A result has its input's time, and the output watermark stays where it was when the oldest unfinished input
 * arrived.
 *
 * With a `key` option, a key's calls run, and are emitted, in order of arrival. The calls that a restart repeats are
 * therefore always the key's latest, and the newest is again the last.
 */
export class AsyncOperator extends Operator {
  private readonly table: NestedTable<Input>;
  /** All calls in order of arrival, from the oldest whose result has not been emitted. */
  private readonly calls = new Queue<Call>();
  /** The calls that wait for the concurrency limit, in order of arrival. */
  private readonly queued = new Queue<Call>();
  /** In unordered mode, the calls whose outcomes wait to be emitted. */
  private readonly answered = new Queue<Call>();
  /** For each key that has a call under way, the last in line. */
  private readonly lastOfKey = new Map<KeyId, Call>();
  private unfinished = 0;
  private closed = false;

  constructor(
    context: OperatorContext,
    private readonly spec: AsyncSpec,
  ) {
    super(context);
    this.table = context.store.nested<Input>({
      name: 'unfinished',
      scope: 'in-flight',
      keepInMemory: true,
      onMove: ([timestamp, , kept], outputWatermark) => {
        if (spec.key !== undefined) throw new TidemarkError(KEYED_CALLS_CANNOT_MOVE);
        // Calls from several old tasks may be mixed, so each must hold back the watermark at the lowest of all.
        return [timestamp, outputWatermark, kept];
      },
    });
  }

  override get outputWatermark(): number {
    const { first } = this.calls;
    return first === undefined ? this.firedUpTo : this.table.peek(first.row)[1];
  }

  override get owedOutput(): OwedOutput {
    return this.isWaiting ? 'processing-time' : 'none';
  }

  get isWaiting(): boolean {
    return this.unfinished > 0;
  }

  /**
   * Whether the concurrency limit is reached, so that the task must take no more records. One source record can still
   * become many inputs here, which are queued.
   */
  get isFull(): boolean {
    return this.unfinished >= this.spec.concurrency;
  }

  get hasAnswer(): boolean {
    return (this.spec.ordered ? this.calls : this.answered).first?.outcome !== undefined;
  }

  protected override restored(): void {
    const rows = this.table.ids().flatMap((id) => this.table.rowsOf(id));
    for (const row of rows.sort((a, b) => a.order - b.order)) this.enqueue(row);
  }

  override open(): void {
    synchronous(this.spec.open?.());
    this.startQueued();
  }

  override close(): void {
    this.closed = true;
    synchronous(this.spec.close?.());
  }

  protected process(_input: number, value: unknown, timestamp: number): void {
    this.enqueue(this.table.append(0, [timestamp, this.firedUpTo, this.context.inputs[0].records.keep(value)]));
    this.startQueued();
  }

  /** Emits one result, so that the watermark can advance after each. If the call failed, this throws its error. */
  emitAnswer(): void {
    const { calls, table } = this;
    const { row, outcome } = (this.spec.ordered ? calls : this.answered).take();
    if ('error' in outcome!) throw outcome.error;
    this.context.out.push(outcome!.result, table.peek(row)[0]);
    table.remove(row);
    this.unfinished--;
    while (calls.first?.row.removed) calls.take();
    this.startQueued();
  }

  private enqueue(row: StateRow<Input>): void {
    const { key } = this.spec;
    const call = { row, key: key && keyId(synchronous(key(this.recordOf(row) as never))) };
    this.calls.add(call);
    this.queued.add(call);
    this.unfinished++;
  }

  private startQueued(): void {
    const { spec, queued } = this;
    while (queued.size > 0 && this.unfinished - queued.size < spec.concurrency) {
      const call = queued.take();
      const before = call.key === undefined ? undefined : this.lastOfKey.get(call.key);
      if (call.key !== undefined) this.lastOfKey.set(call.key, call);
      if (before === undefined) this.start(call);
      else before.next = call;
    }
  }

  private start(call: Call): void {
    const spec = call.key === undefined ? this.spec : { ...this.spec, fn: withoutOverlap(this.spec.fn) };
    const answer = (outcome: Outcome): void => {
      call.outcome = outcome;
      if (!spec.ordered) this.answered.add(call);
      // A call that has failed still blocks its key, since it will be made again after a restart.
      if (call.key === undefined || 'error' in outcome || this.closed) return;
      if (call.next === undefined) this.lastOfKey.delete(call.key);
      else this.start(call.next);
    };
    this.context.task.request({ spec, value: () => this.recordOf(call.row), answer });
  }

  private recordOf(row: StateRow<Input>): unknown {
    return this.context.inputs[0].records.copy(this.table.peek(row)[2]);
  }
}

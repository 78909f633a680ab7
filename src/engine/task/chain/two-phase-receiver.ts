import type { Receiver } from '../../operators/operator';
import { RowSnapshot } from '../../../base/serde/values/row-snapshot';
import { StepFailure, unskippable } from './step-failure';

/**
 * Makes a source record all or nothing where stateless steps branch. Rows that reach a `TwoPhaseReceiver` are held here
 * until every branch has succeeded, so a record that fails leaves no trace and can be skipped.
 */
export class AtomicDelivery {
  /** True while `pushWhole` runs the branches, during which receivers must `hold` their rows. */
  holding = false;
  /** Four items for each held row: its receiver, the row, its timestamp and the result of `prepare`. */
  private readonly held: unknown[] = [];
  private isGuarding = false;

  /** Makes `hold` snapshot this record's rows from now on. They share objects, which a later branch may change. */
  guardHeldRows(): void {
    this.isGuarding = this.holding;
  }

  hold<Prepared>(receiver: TwoPhaseReceiver<Prepared>, value: unknown, timestamp: number, prepared: Prepared): void {
    this.held.push(
      receiver,
      this.isGuarding && receiver.readsRowLater ? new RowSnapshot(value) : value,
      timestamp,
      prepared,
    );
  }

  /**
   * Pushes a record through all its branches, and then delivers the held rows. If a branch throws, none is delivered.
   */
  pushWhole(receiver: Receiver, value: unknown, timestamp: number): void {
    const { held } = this;
    this.holding = true;
    try {
      receiver.push(value, timestamp);
      this.holding = false;
      for (let at = 0; at < held.length; at += 4) {
        const row = held[at + 1];
        (held[at] as TwoPhaseReceiver<unknown>).deliver(
          row instanceof RowSnapshot ? row.take() : row,
          held[at + 2] as number,
          held[at + 3],
        );
      }
    } finally {
      this.holding = this.isGuarding = false;
      held.length = 0;
    }
  }
}

/**
 * A place where a row first has a lasting effect: an operator, a shuffle or a sink. It takes a row in two phases, so
 * that `AtomicDelivery` can prepare all the rows of a record before any is accepted.
 */
export abstract class TwoPhaseReceiver<Prepared> implements Receiver {
  /** Whether `accept` looks at the row, and not only at what `prepare` made of it. */
  readonly readsRowLater: boolean = true;

  constructor(
    protected readonly delivery: AtomicDelivery,
    /** `preparing` and `accepting` name the two phases in errors. */
    private readonly preparing: string,
    private readonly accepting: string,
  ) {}

  /** The first phase, which has no lasting effect, such as selecting the key. */
  protected abstract prepare(value: unknown, timestamp: number): Prepared;
  /** The second phase, which changes state or writes output. */
  protected abstract accept(value: unknown, timestamp: number, prepared: Prepared): void;

  push(value: unknown, timestamp: number): void {
    let prepared: Prepared;
    try {
      prepared = this.prepare(value, timestamp);
    } catch (error) {
      throw error instanceof StepFailure ? error : new StepFailure(this.preparing, error, true);
    }
    if (this.delivery.holding) this.delivery.hold(this, value, timestamp, prepared);
    else this.deliver(value, timestamp, prepared);
  }

  deliver(value: unknown, timestamp: number, prepared: Prepared): void {
    try {
      this.accept(value, timestamp, prepared);
    } catch (error) {
      throw unskippable(this.accepting, error);
    }
  }
}

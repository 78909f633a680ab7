import type { Receiver } from '../../operators/operator';
import { RowSnapshot } from '../../../base/serde/values/row-snapshot';
import { StepFailure, harmful } from './step-failure';

/**
 * Makes a record all or nothing where a source's stateless steps branch: what reaches a boundary waits here until
 * every branch has succeeded.
 */
export class AtomicDelivery {
  holding = false;
  private readonly held: unknown[] = [];
  private isGuarding = false;

  /** Says that the rows of this record share objects, which a later branch may change while a row is held. */
  guardHeldRows(): void {
    this.isGuarding = this.holding;
  }

  hold<Prepared>(boundary: TwoPhaseReceiver<Prepared>, value: unknown, timestamp: number, prepared: Prepared): void {
    this.held.push(
      boundary,
      this.isGuarding && boundary.readsRowLater ? new RowSnapshot(value) : value,
      timestamp,
      prepared,
    );
  }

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

/** Where a row first has a lasting effect: an operator, a shuffle or a sink. */
export abstract class TwoPhaseReceiver<Prepared> implements Receiver {
  /** Whether `accept` looks at the row, and not only at what `prepare` made of it. */
  readonly readsRowLater: boolean = true;

  constructor(
    protected readonly delivery: AtomicDelivery,
    /** The names of its two halves, for errors. */
    private readonly preparing: string,
    private readonly accepting: string,
  ) {}

  /** The half with no effect, such as selecting the key. */
  protected abstract prepare(value: unknown, timestamp: number): Prepared;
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
      throw harmful(this.accepting, error);
    }
  }
}

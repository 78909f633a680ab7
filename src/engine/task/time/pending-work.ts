import { AsyncOperator } from '../../operators/async-operator';
import type { Operator } from '../../operators/operator';
import { unskippable } from '../chain/step-failure';
import type { WatermarkValve } from './watermark-valve';

/**
 * What a task must do before its next record: resume work that the end of a turn interrupted, fire the timers that are
 * due, and emit the results of `mapAsync` calls.
 */
export class PendingWork {
  /** The `mapAsync` operators, furthest downstream first, so that what one emits does not pile up in a later one. */
  private readonly asyncOperators: readonly AsyncOperator[];

  constructor(
    private readonly operators: readonly Operator[],
    private readonly valve: WatermarkValve,
  ) {
    this.asyncOperators = operators.filter((operator) => operator instanceof AsyncOperator).reverse();
  }

  /** Whether there is pending work, during which the task may take no record. */
  get blocksInput(): boolean {
    return this.valve.isBehind || (this.asyncOperators.length > 0 && this.firstAsyncOperator() !== undefined);
  }

  /** Whether the pending work can go on now. It cannot while it waits for a full `mapAsync` that has no result yet. */
  get canStep(): boolean {
    return this.lastInterrupted() !== undefined || (this.firstAsyncOperator()?.hasAnswer ?? true);
  }

  /** Whether an asynchronous call is unfinished. */
  get isWaiting(): boolean {
    return this.asyncOperators.some(({ isWaiting }) => isWaiting);
  }

  get nextProcessingTimer(): number {
    if (this.holdsTimersBack) return Infinity;
    return Math.min(...this.operators.map(({ nextProcessingTimer }) => nextProcessingTimer ?? Infinity));
  }

  /** Does the next piece of pending work. */
  readonly step = (): void => {
    const interrupted = this.lastInterrupted();
    const asyncOperator = interrupted === undefined ? this.firstAsyncOperator() : undefined;
    try {
      interrupted?.resume();
      asyncOperator?.emitAnswer();
    } catch (error) {
      throw unskippable(`Operator '${(interrupted ?? asyncOperator)!.context.name}'`, error);
    }
    if (interrupted === undefined && asyncOperator === undefined) this.valve.resume();
    else this.valve.watermarkRose();
  };

  fireProcessingTimers(limit: number): void {
    if (this.valve.isBehind) return;
    const upTo = this.holdsTimersBack ? -Infinity : limit;
    for (const operator of this.operators) {
      try {
        operator.passTime(upTo);
      } catch (error) {
        throw unskippable(`Operator '${operator.context.name}'`, error);
      }
    }
  }

  /** A full `mapAsync` stops timers as it stops records, or their rows would pile up in it. */
  private get holdsTimersBack(): boolean {
    return this.valve.isBehind || this.asyncOperators.some(({ isFull }) => isFull);
  }

  /**
   * The interrupted operator that is furthest downstream. It resumes first, so that it is free when those before it
   * emit again. Returns undefined if a full `mapAsync` comes after it.
   */
  private lastInterrupted(): Operator | undefined {
    const { operators } = this;
    for (let index = operators.length - 1; index >= 0; index--) {
      const operator = operators[index];
      if (operator.isInterrupted) return operator;
      if (operator instanceof AsyncOperator && operator.isFull) return undefined;
    }
    return undefined;
  }

  /**
   * The `mapAsync` that goes next: one that has a result to emit, or that is full and so blocks the steps before it.
   */
  private firstAsyncOperator(): AsyncOperator | undefined {
    return this.asyncOperators.find(
      (asyncOperator) => (asyncOperator.isFull || asyncOperator.hasAnswer) && !this.valve.isBehindAfter(asyncOperator),
    );
  }
}

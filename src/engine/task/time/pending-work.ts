import { AsyncOperator } from '../../operators/async-operator';
import type { Operator } from '../../operators/operator';
import { harmful } from '../chain/step-failure';
import type { WatermarkValve } from './watermark-valve';

/** What a task must do before its next record: resume what a turn cut short, fire the timers that are due, and emit what `mapAsync` has answered. */
export class PendingWork {
  /** Last first, so that what one emits does not pile up in a later one. */
  private readonly asyncOperators: readonly AsyncOperator[];

  constructor(
    private readonly operators: readonly Operator[],
    private readonly valve: WatermarkValve,
  ) {
    this.asyncOperators = operators.filter((operator) => operator instanceof AsyncOperator).reverse();
  }

  /** Whether no record may be taken. */
  get comesFirst(): boolean {
    return this.valve.isBehind || (this.asyncOperators.length > 0 && this.firstAsyncOperator() !== undefined);
  }

  /** Given that it comes first: false while a `mapAsync` is full and has no answer. */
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

  readonly step = (): void => {
    const interrupted = this.lastInterrupted();
    const asyncOperator = interrupted === undefined ? this.firstAsyncOperator() : undefined;
    try {
      interrupted?.resume();
      asyncOperator?.emitAnswer();
    } catch (error) {
      throw harmful(`Operator '${(interrupted ?? asyncOperator)!.context.name}'`, error);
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
        throw harmful(`Operator '${operator.context.name}'`, error);
      }
    }
  }

  /** A full `mapAsync` stops timers as it stops records, or their rows would pile up in it. */
  private get holdsTimersBack(): boolean {
    return this.valve.isBehind || this.asyncOperators.some(({ isFull }) => isFull);
  }

  /** The one furthest downstream, so that it is free again when those before it go on. A full `mapAsync` holds it up. */
  private lastInterrupted(): Operator | undefined {
    const { operators } = this;
    for (let index = operators.length - 1; index >= 0; index--) {
      const operator = operators[index];
      if (operator.isInterrupted) return operator;
      if (operator instanceof AsyncOperator && operator.isFull) return undefined;
    }
    return undefined;
  }

  /** The `mapAsync` that has the next step, or that holds up all steps before it. */
  private firstAsyncOperator(): AsyncOperator | undefined {
    return this.asyncOperators.find(
      (asyncOperator) => (asyncOperator.isFull || asyncOperator.hasAnswer) && !this.valve.isBehindAfter(asyncOperator),
    );
  }
}

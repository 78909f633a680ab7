import { TidemarkError } from '../../base/basics/errors';
import { showTime } from '../../base/basics/show';
import { synchronous } from '../../base/basics/user-function';
import { toTimestamp } from '../../base/time/timestamp';
import { Operator, type OperatorContext } from './operator';

/**
 * Runs `reassignTimestamps`: it gives each record a new timestamp, at most `maxEarlier` ms before the old one. It holds
 * the watermark back by that much, so that no record becomes late. It has no state.
 */
export class ReassignOperator extends Operator {
  constructor(
    context: OperatorContext,
    private readonly assign: (value: never, timestamp: number) => unknown,
    private readonly maxEarlier: number,
  ) {
    super(context);
  }

  override get outputWatermark(): number {
    return this.firedUpTo - this.maxEarlier;
  }

  protected process(_input: number, value: unknown, before: number): void {
    const timestamp = toTimestamp(synchronous(this.assign(value as never, before)), 'The timestamp');
    if (timestamp < before - this.maxEarlier) {
      throw new TidemarkError(
        `The timestamp goes back from ${showTime(before)} to ${showTime(timestamp)}, and maxEarlier allows ` +
          `${this.maxEarlier} ms. Raise it.`,
      );
    }
    this.context.out.push(value, timestamp);
  }
}

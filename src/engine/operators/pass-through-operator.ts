import { Operator } from './operator';

/** The far end of a shuffle that only moves records. */
export class PassThroughOperator extends Operator {
  protected process(_input: number, value: unknown, timestamp: number): void {
    this.context.out.push(value, timestamp);
  }
}

import { Operator } from './operator';

/** Forwards each record unchanged. It is the receiving end of a shuffle with no key, such as `rebalance`. */
export class PassThroughOperator extends Operator {
  protected process(_input: number, value: unknown, timestamp: number): void {
    this.context.out.push(value, timestamp);
  }
}

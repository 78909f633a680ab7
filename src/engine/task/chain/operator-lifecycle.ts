import { TidemarkError } from '../../../base/basics/errors';
import type { Operator } from '../../operators/operator';
import { sentence } from './step-failure';

/** Opens and closes a task's operators. Each one that was opened is closed once. */
export class OperatorLifecycle {
  private readonly opened: Operator[] = [];

  constructor(private readonly operators: readonly Operator[]) {}

  open(): void {
    for (const operator of this.operators) {
      call(operator, 'open');
      this.opened.push(operator);
    }
  }

  close(): void {
    for (let operator; (operator = this.opened.shift()) !== undefined;) call(operator, 'close');
  }

  /** Closes the operators that are still open after a failure. Further errors go to `warn`, so as not to hide it. */
  abandon(warn: (message: string) => void): void {
    while (this.opened.length > 0) {
      try {
        this.close();
      } catch (error) {
        warn(sentence(error));
      }
    }
  }
}

function call(operator: Operator, method: 'open' | 'close'): void {
  try {
    operator[method]();
  } catch (cause) {
    throw new TidemarkError(`Operator '${operator.context.name}' failed in ${method}: ${sentence(cause)}`, { cause });
  }
}

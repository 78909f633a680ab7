import type { KeyId } from '../../base/serde/keys/keys';
import type { FlatTable } from '../state/tables/flat-table';
import type { Fold } from '../state/handles/fold';
import { type IsolatedFold, isolate } from '../state/ownership/isolated-fold';
import { Operator, type OperatorContext } from './operator';

/**
 * Runs `reduce`, `sum` and the like on a keyed stream. For every record it emits the key's result so far, at that
 * record's time. Its state never expires.
 */
export class RollingOperator extends Operator {
  private readonly fold: IsolatedFold;
  private readonly results: FlatTable<unknown>;

  constructor(context: OperatorContext, fold: Fold) {
    super(context);
    this.fold = isolate(fold, context.name, context.inputs[0].records);
    this.results = context.store.flat({ name: 'result', scope: 'key', codec: this.fold.codec });
  }

  protected process(_input: number, value: unknown, timestamp: number, key: KeyId): void {
    const { results, fold } = this;
    const row = results.find(key);
    const result = row === undefined ? fold.start(value) : fold.add(results.peek(row), value);
    if (row === undefined) results.insert(key, undefined, result);
    else results.write(row, result);
    // The task copies an emitted row's plain data, but only a serde can copy a class instance.
    this.context.out.push(fold.codec.hasSerde ? fold.result(result) : result, timestamp);
  }
}

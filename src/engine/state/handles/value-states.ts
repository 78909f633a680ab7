import { TidemarkError } from '../../../base/basics/errors';
import type { FlatTable } from '../tables/flat-table';
import type { Fold } from './fold';
import type { NestedTable } from '../tables/nested-table';
import type { StateRow } from '../tables/state-row';
import type { StateScope } from './state-scope';
import type { AggregatingState, ValueState } from './state-types';

export function valueStateOn(table: FlatTable<unknown>, scope: StateScope): ValueState<unknown> {
  const { live } = scope;
  return {
    value() {
      const row = table.find(scope.currentId());
      return row && live.read(table, row);
    },
    update(value) {
      const id = scope.currentId();
      if (value === undefined) return table.delete(id);
      const row = table.find(id);
      if (row === undefined) live.insert(table, id, undefined, value);
      else live.write(table, row, value);
    },
    clear: () => table.delete(scope.currentId()),
  };
}

/**
 * Reducing and aggregating state. An id has one accumulator, or several just after its windows have merged. They are
 * merged here, on first use, since only a descriptor knows how.
 */
export function foldingStateOn(
  table: NestedTable<unknown>,
  /** The user's functions, with no protective copies. */
  plain: Fold,
  /** The same functions, wrapped to work on copies. */
  fold: Fold,
  scope: StateScope,
): AggregatingState<unknown, unknown> {
  const { live } = scope;
  const accumulator = (): StateRow<unknown> | undefined => {
    const rows = table.rowsOf(scope.currentId());
    for (let index = 1; index < rows.length; index++) {
      if (fold.merge === undefined) {
        throw new TidemarkError(
          `Session windows merge, but the aggregator of state '${table.encoding.stateName}' has no merge(a, b). Add one.`,
        );
      }
      table.write(rows[0], fold.merge(table.peek(rows[0]), table.peek(rows[index])));
      table.remove(rows[index]);
    }
    return rows[0];
  };
  return {
    add(value) {
      const row = accumulator();
      if (row === undefined) table.append(scope.currentId(), fold.start(value));
      else if (row.loan === undefined) table.write(row, fold.add(table.peek(row), value));
      else live.write(table, row, plain.add(row.loan.value, fold.copyInput(value)));
    },
    get() {
      const row = accumulator();
      return row && plain.result(live.read(table, row));
    },
    clear: () => table.delete(scope.currentId()),
  };
}

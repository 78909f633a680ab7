import type { KeyId } from '../../../base/serde/keys/keys';
import type { LiveValues } from '../ownership/live-values';
import type { NestedTable } from '../tables/nested-table';
import type { StateRow } from '../tables/state-row';
import type { StateScope } from './state-scope';
import type { ListState } from './state-types';

export function listStateOn(table: NestedTable<unknown>, scope: StateScope): ListState<unknown> {
  const { live } = scope;
  return {
    add: (value) => live.insert(table, scope.currentId(), table.nextSubId, value),
    get: () => table.rowsOf(scope.currentId()).map((row) => live.read(table, row)),
    update: (values) => replaceItems(table, live, scope.currentId(), Array.from(values)),
    clear: () => table.delete(scope.currentId()),
  };
}

/**
 * Replaces a list's items and changes as few rows as it can, so that editing one item of a long list logs that item
 * alone. It pairs old rows with new items either by position, which suits a replaced item, or by skipping rows, which
 * suits removed ones.
 */
function replaceItems(table: NestedTable<unknown>, live: LiveValues, id: KeyId, items: readonly unknown[]): void {
  const rows = table.rowsOf(id);
  const holds = (row: StateRow<unknown>, index: number): boolean =>
    index < items.length && Object.is(live.current(table, row), items[index]);
  const keptByPlace = rows.filter(holds).length;
  let keptBySkipping = 0;
  for (const row of rows) if (holds(row, keptBySkipping)) keptBySkipping++;

  const bySkipping =
    rows.length + items.length - 2 * keptBySkipping <= Math.max(rows.length, items.length) - keptByPlace;
  const rewrites: [StateRow<unknown>, unknown][] = [];
  let placed = 0;
  for (const row of rows) {
    if (holds(row, placed)) {
      if (table.expiry.isOn) table.touch(row);
      placed++;
      continue;
    }
    // Release every row before writing any, so that later changes in place still count for an item that only moves.
    live.release(row);
    if (bySkipping || placed >= items.length) table.remove(row);
    else rewrites.push([row, items[placed++]]);
  }
  for (const [row, item] of rewrites) live.write(table, row, item);
  for (; placed < items.length; placed++) live.insert(table, id, table.nextSubId, items[placed]);
}

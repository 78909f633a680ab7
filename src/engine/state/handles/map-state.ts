import { TidemarkError } from '../../../base/basics/errors';
import { keyId, keyOf } from '../../../base/serde/keys/keys';
import type { NestedTable } from '../tables/nested-table';
import type { StateScope } from './state-scope';
import type { MapState } from './state-types';
import type { StateRow } from '../tables/state-row';

export function mapStateOn(table: NestedTable<unknown>, scope: StateScope): MapState<unknown, unknown> {
  return {
    ...readers(table, scope, (row) => scope.live.read(table, row)),
    set(key, value) {
      const id = scope.currentId();
      const subId = keyId(key);
      const row = table.find(id, subId);
      if (row === undefined) scope.live.insert(table, id, subId, value);
      else scope.live.write(table, row, value);
    },
    delete(key) {
      const row = table.find(scope.currentId(), keyId(key));
      if (row !== undefined) table.remove(row);
    },
    clear: () => table.delete(scope.currentId()),
  };
}

/** A map that only the broadcast side may change, by its methods or in place. */
export function broadcastMapStateOn(
  table: NestedTable<unknown>,
  scope: StateScope,
  name: string,
  isWritable: () => boolean,
): MapState<unknown, unknown> {
  const map = mapStateOn(table, scope);
  const writable = (): MapState<unknown, unknown> => {
    if (isWritable()) return map;
    throw new TidemarkError(
      `Broadcast state '${name}' is read-only here, since every task must hold the same. Change it in processBroadcastElement.`,
    );
  };
  return {
    ...readers(table, scope, (row) => scope.live.read(table, row, isWritable() ? 'read' : 'read-only')),
    set: (key, value) => writable().set(key, value),
    delete: (key) => writable().delete(key),
    clear: () => writable().clear(),
  };
}

function readers(
  table: NestedTable<unknown>,
  scope: StateScope,
  read: (row: StateRow<unknown>) => unknown,
): Omit<MapState<unknown, unknown>, 'set' | 'delete' | 'clear'> {
  const rows = (): StateRow<unknown>[] => table.rowsOf(scope.currentId());
  return {
    get(key) {
      const row = table.find(scope.currentId(), keyId(key));
      return row && read(row);
    },
    has: (key) => table.find(scope.currentId(), keyId(key)) !== undefined,
    keys: () => rows().map((row) => keyOf(row.subId!)),
    values: () => rows().map(read),
    entries: () => rows().map((row) => [keyOf(row.subId!), read(row)]),
  };
}

import type { KeyId } from '../../../base/serde/keys/keys';
import { StateRow } from './state-row';
import { StateTable } from './state-table';

/**
 * A state table with many rows for each id, told apart by a sub-id: the entries of a map, the items of a list, or a
 * key's timers. Each row is logged by itself.
 */
export class NestedTable<V> extends StateTable<V> {
  /** Each id's rows. A single row is held directly, since most ids have one and a `Map` costs more than a row. */
  private readonly groups = new Map<KeyId, StateRow<V> | Map<KeyId, StateRow<V>>>();

  find(id: KeyId, subId: KeyId): StateRow<V> | undefined {
    this.pager?.ensure(id);
    const group = this.groups.get(id);
    if (group instanceof StateRow) return group.subId === subId ? this.alive(group) : undefined;
    return this.alive(group?.get(subId));
  }

  /** Returns the id's only row, or `'several'`, without allocating an array. The table must have no time to live. */
  sole(id: KeyId): StateRow<V> | 'several' | undefined {
    this.pager?.ensure(id);
    const group = this.groups.get(id);
    return group === undefined || group instanceof StateRow ? group : 'several';
  }

  set(id: KeyId, subId: KeyId, value: V): StateRow<V> {
    const row = this.find(id, subId);
    if (row === undefined) return this.insert(id, subId, value);
    this.write(row, value);
    return row;
  }

  /** A sub-id that no row has, above those of all appended rows. */
  get nextSubId(): number {
    return this.nextOrder;
  }

  append(id: KeyId, value: V): StateRow<V> {
    return this.insert(id, this.nextSubId, value);
  }

  /** The id's unexpired rows, oldest first, in a new array. */
  rowsOf(id: KeyId): StateRow<V>[] {
    const rows = this.loadedRows(id);
    return this.schedules.expiry.count === 0 ? rows : rows.filter((row) => this.alive(row) !== undefined);
  }

  has(id: KeyId): boolean {
    this.pager?.ensure(id);
    const group = this.groups.get(id);
    if (group instanceof StateRow) return this.alive(group) !== undefined;
    for (const row of group?.values() ?? []) if (this.alive(row) !== undefined) return true;
    return false;
  }

  /** Removes and returns an id's rows, for `adopt`. */
  detach(id: KeyId): StateRow<V>[] {
    const rows = this.rowsOf(id);
    for (const row of rows) this.remove(row);
    return rows;
  }

  /** Appends the values of detached rows to `id`. It does not decode them, since their serde may not be known yet. */
  adopt(id: KeyId, rows: readonly StateRow<V>[]): void {
    for (const { value, stored, loggedBytes } of rows) {
      const row = this.append(id, value);
      row.stored = stored;
      if (stored !== undefined) this.changes.resize(row, loggedBytes);
    }
  }

  linked(id: KeyId): StateRow<V>[] {
    const group = this.groups.get(id);
    return group === undefined ? [] : group instanceof StateRow ? [group] : [...group.values()];
  }

  protected sortRows(id: KeyId): void {
    if (this.groups.get(id) instanceof StateRow) return;
    const rows = this.linked(id);
    if (rows.every((row, index) => index === 0 || rows[index - 1].order < row.order)) return;
    this.groups.set(id, new Map(rows.sort((a, b) => a.order - b.order).map((row) => [row.subId!, row])));
  }

  protected linkedIds(): Iterable<KeyId> {
    return this.groups.keys();
  }

  protected link(row: StateRow<V>): void {
    const group = this.groups.get(row.id);
    if (group === undefined) this.groups.set(row.id, row);
    else if (group instanceof StateRow)
      this.groups.set(row.id, new Map<KeyId, StateRow<V>>().set(group.subId!, group).set(row.subId!, row));
    else group.set(row.subId!, row);
  }

  protected unlink(row: StateRow<V>): void {
    const group = this.groups.get(row.id)!;
    if (group instanceof StateRow) this.groups.delete(row.id);
    else if (group.delete(row.subId!) && group.size === 1) this.groups.set(row.id, group.values().next().value!);
  }
}

import type { KeyId } from '../../../base/serde/keys/keys';
import type { StateRow } from './state-row';
import { StateTable } from './state-table';

/** A state table with at most one row for each id. */
export class FlatTable<V> extends StateTable<V> {
  private readonly rows = new Map<KeyId, StateRow<V>>();

  find(id: KeyId): StateRow<V> | undefined {
    this.pager?.ensure(id);
    return this.alive(this.rows.get(id));
  }

  set(id: KeyId, value: V): StateRow<V> {
    const row = this.find(id);
    if (row === undefined) return this.insert(id, undefined, value);
    this.write(row, value);
    return row;
  }

  has(id: KeyId): boolean {
    return this.find(id) !== undefined;
  }

  protected link(row: StateRow<V>): void {
    this.rows.set(row.id, row);
  }

  protected unlink(row: StateRow<V>): void {
    this.rows.delete(row.id);
  }

  linked(id: KeyId): StateRow<V>[] {
    const row = this.rows.get(id);
    return row === undefined ? [] : [row];
  }

  protected sortRows(): void {}

  protected linkedIds(): Iterable<KeyId> {
    return this.rows.keys();
  }
}

import type { KeyId } from '../serde/keys';
import type { Row } from './row';
import { Table } from './table';

/** One value for each id. */
export class FlatTable<V> extends Table<V> {
  private readonly rows = new Map<KeyId, Row<V>>();

  find(id: KeyId): Row<V> | undefined {
    this.residency?.ensure(id);
    return this.alive(this.rows.get(id));
  }

  set(id: KeyId, value: V): Row<V> {
    const row = this.find(id);
    if (row === undefined) return this.insert(id, undefined, value);
    this.write(row, value);
    return row;
  }

  has(id: KeyId): boolean {
    return this.find(id) !== undefined;
  }

  protected link(row: Row<V>): void {
    this.rows.set(row.id, row);
  }

  protected unlink(row: Row<V>): void {
    this.rows.delete(row.id);
  }

  linked(id: KeyId): Row<V>[] {
    const row = this.rows.get(id);
    return row === undefined ? [] : [row];
  }

  protected sortRows(): void {}

  protected linkedIds(): Iterable<KeyId> {
    return this.rows.keys();
  }
}

import type { KeyId } from '../../../base/serde/keys/keys';
import type { NestedTable } from './nested-table';
import type { OperatorStore } from '../operator-store';

/** Holds records back until the watermark reaches them, and gives them out in event-time order. */
export class OrderedBuffer {
  private readonly table: NestedTable<unknown[]>;

  constructor(store: OperatorStore, name: string) {
    this.table = store.nested({ name, scope: 'key' });
  }

  /** Buffers a record. `kept` is its stored form, from `RecordCodec.keep`. */
  add(key: KeyId, time: number, kept: unknown): void {
    const { table } = this;
    const row = table.find(key, time);
    if (row === undefined) return table.schedules.event.set(table.set(key, time, [kept]), time);
    table.peek(row).push(kept);
    table.appendedTo(row, kept);
  }

  /** The earliest key and time that is due by `limit`. It stays the first until it is removed. */
  firstDue(limit: number): { readonly key: KeyId; readonly time: number } | undefined {
    const row = this.table.schedules.event.firstDue(limit);
    return row && { key: row.id, time: row.subId as number };
  }

  /** The records of one key and time, in order of arrival. */
  at(key: KeyId, time: number): readonly unknown[] {
    return this.table.peek(this.table.find(key, time)!);
  }

  remove(key: KeyId, time: number): void {
    this.table.remove(this.table.find(key, time)!);
  }
}

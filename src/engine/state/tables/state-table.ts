import type { KeyId } from '../../../base/serde/keys/keys';
import { estimateBytes } from '../../../base/serde/values/walk-value';
import { ChangeTracker } from './change-tracker';
import type { ChangelogEntry, ChangelogWriter } from '../changelog/changelog-format';
import type { ColdStore, DuePlace, TableTotals } from '../cold/cold-store';
import { TablePager, type PagedTable } from '../cold/table-pager';
import { longestDeclaredTtl } from './declared-ttls';
import { type ExpiringTable, Expiry, type StoredTtl } from './expiry';
import { DUE_KINDS, type DueKind, StateRow, readRowHead } from './state-row';
import type { RowCodec } from './row-codec';
import { RowEncoding, rowOfEntry } from './row-encoding';
import { Schedule } from './schedule';
import type { StateHost } from './table-spec';

/** What a table needs from the `OperatorStore` that it belongs to. */
export interface TableOwner {
  /** The operator's id in the manifest. */
  readonly owner: number;
  readonly host: StateHost;
  /** The store on disk, if the backend lets rows leave memory. */
  readonly cold: ColdStore | undefined;
  /** Checks whether a user's function has changed the row's value in place, and counts such a change as a write. */
  noticeChange(row: StateRow<unknown>): void;
  /** Called after a row with a decoded value has been written to the changelog. */
  logged<V>(table: StateTable<V>, row: StateRow<V>): void;
}

/**
 * One table of an operator's state. It holds rows of decoded values, and serialises the changed ones once per commit.
 *
 * Each row has an id, which is usually the record's key. Subclasses keep the in-memory index from ids to rows, and a
 * row is "linked" while it is in that index. With state on disk, a row may exist and not be linked.
 */
export abstract class StateTable<V> implements PagedTable, ExpiringTable<V> {
  /** The number of rows, including those that are only on disk. */
  size = 0;
  /** The size of the rows in the changelog, as of the latest commit. */
  bytes = 0;
  /** Called when an id's rows have left memory, so that the operator can drop what it has cached of them. */
  onEvict: ((id: KeyId) => void) | undefined = undefined;
  readonly changes: ChangeTracker<V>;
  readonly expiry: Expiry<V>;
  /** The rows in order of due time, for each of expiry, event time and processing time. */
  readonly schedules: Record<DueKind, Schedule<V>>;
  readonly encoding: RowEncoding<V>;
  /** Moves rows between memory and disk. It is `undefined` when all state is in memory. */
  readonly pager: TablePager | undefined;
  /** The `order` that the next new row gets. */
  protected nextOrder = 0;

  constructor(
    readonly name: string,
    private readonly store: TableOwner,
    storedTtl: StoredTtl | undefined,
  ) {
    const { owner, host, cold } = store;
    this.pager = cold && new TablePager(cold, owner, this);
    const [expiry, event, processing] = DUE_KINDS.map((kind) => new Schedule<V>(kind, this.pager));
    this.schedules = { expiry, event, processing };
    this.changes = new ChangeTracker(host.turn);
    this.expiry = new Expiry(this, expiry, host, storedTtl, longestDeclaredTtl(name.slice(name.indexOf('/') + 1)));
    this.encoding = new RowEncoding(name.slice(name.indexOf(':') + 1));
  }

  /** Adds a row to the in-memory index. */
  protected abstract link(row: StateRow<V>): void;
  protected abstract unlink(row: StateRow<V>): void;
  /** An id's rows that are in memory, oldest first. */
  abstract linked(id: KeyId): StateRow<V>[];
  protected abstract linkedIds(): Iterable<KeyId>;
  /** Sorts an id's rows oldest first. A restore or a load from disk may link them in any order. */
  protected abstract sortRows(id: KeyId): void;
  /** Whether anything is stored under `id`. */
  abstract has(id: KeyId): boolean;

  configure(codec: RowCodec<V>, ttl = Infinity): this {
    this.encoding.codec = codec;
    this.expiry.setTtl(ttl);
    return this;
  }

  /** The ids in memory and on disk. Some of them may have no rows. */
  ids(): KeyId[] {
    return this.pager?.ids() ?? [...this.linkedIds()];
  }

  /** Returns all of an id's rows, expired ones included, and loads them from disk if need be. */
  loadedRows(id: KeyId): StateRow<V>[] {
    this.pager?.ensure(id);
    return this.linked(id);
  }

  delete(id: KeyId): void {
    for (const row of this.loadedRows(id)) this.remove(row);
  }

  /**
   * Returns the row's value with no copy, and decodes it on first use. The value must not reach a user's function. A
   * caller that changes it must then call `touch`, `appendedTo` or `markChanged`.
   */
  peek(row: StateRow<V>): V {
    if (row.stored !== undefined) {
      row.value = this.encoding.decode(row, row.stored);
      row.stored = undefined;
    }
    return row.value;
  }

  /** Adds a row. The caller must know that no row has this id and sub-id. The table now owns `value`. */
  insert(id: KeyId, subId: KeyId | undefined, value: V): StateRow<V> {
    const row = new StateRow(id, subId, this.nextOrder++, value);
    this.size++;
    this.link(row);
    this.touch(row);
    this.pager?.resized(id, 1, 0);
    return row;
  }

  /** Replaces the row's value. The table now owns `value`. */
  write(row: StateRow<V>, value: V): void {
    row.value = value;
    row.stored = undefined;
    this.touch(row);
  }

  /** Records a write of the row's current value, such as after a change in place. This renews its time to live. */
  touch(row: StateRow<V>): void {
    this.markChanged(row);
    this.expiry.renew(row);
    const { value } = row;
    if (row.stored !== undefined || (typeof value !== 'object' && typeof value !== 'string')) return;
    const { sizeOf = estimateBytes } = this.encoding.codec;
    this.changes.resize(row, sizeOf(value));
  }

  /** Makes the next commit log the row, but renews neither its time to live nor its estimated size. */
  markChanged(row: StateRow<V>): void {
    if (this.changes.add(row)) this.pager?.changed(row.id);
  }

  /** Records that `item` was pushed onto the row's value, an array, without measuring the whole array again. */
  appendedTo(row: StateRow<V>, item: unknown): void {
    this.markChanged(row);
    this.changes.grow(row, estimateBytes(item));
  }

  noticeChange(row: StateRow<V>): void {
    this.store.noticeChange(row);
  }

  remove(row: StateRow<V>): void {
    if (row.removed) return;
    // Load the id's rows first. The disk may still have this row, and a later load would bring it back.
    this.pager?.ensure(row.id);
    const { schedules, changes } = this;
    row.removed = true;
    this.size--;
    this.unlink(row);
    if (row.expiry !== undefined) schedules.expiry.clear(row);
    if (row.event !== undefined) schedules.event.clear(row);
    if (row.processing !== undefined) schedules.processing.clear(row);
    if (row.loggedBytes > 0) {
      this.markChanged(row);
      changes.resize(row, 0);
    } else {
      changes.forget(row);
      this.pager?.resized(row.id, -1, 0);
    }
  }

  /** Writes the rows that have changed since the last commit to the changelog. */
  flush(out: ChangelogWriter): void {
    if (this.changes.count > 0) out.selectTable(this.store.owner, this.name);
    this.changes.drain((row) => {
      const { removed, loggedBytes } = row;
      this.encoding.log(row, out);
      this.bytes += row.loggedBytes - loggedBytes;
      this.pager?.resized(row.id, removed ? -1 : 0, row.loggedBytes - loggedBytes);
      if (!removed && row.stored === undefined) this.store.logged(this, row);
    });
  }

  /** Loads all the table's rows into memory. It yields after each, so that the task's turn can end. */
  *restore(entries: Iterable<ChangelogEntry>): Generator<void> {
    for (const entry of entries) {
      const row = this.load(entry);
      this.nextOrder = Math.max(this.nextOrder, row.order + 1);
      this.size++;
      this.bytes += row.loggedBytes;
      for (const kind of DUE_KINDS) if (row[kind] !== undefined) this.schedules[kind].count++;
      yield;
    }
    for (const id of this.linkedIds()) yield this.sortRows(id);
  }

  /** Restores only the table's counters, and leaves its rows on disk. */
  restoreTotals({ size, bytes, nextOrder, dueCounts }: TableTotals): void {
    Object.assign(this, { size, bytes, nextOrder });
    DUE_KINDS.forEach((kind, index) => (this.schedules[kind].count = dueCounts[index]));
  }

  admit(id: KeyId, entries: readonly ChangelogEntry[]): void {
    for (const entry of this.notLinked(id, entries)) this.pager!.resized(id, 1, this.load(entry).loggedBytes);
    this.sortRows(id);
  }

  /**
   * Filters an id's entries from disk down to those that are not in memory. An append does not load the id's older
   * rows, so the appended rows can be in both places.
   */
  notLinked(id: KeyId, entries: readonly ChangelogEntry[]): readonly ChangelogEntry[] {
    const firstAppended = this.linked(id).at(0)?.order;
    return firstAppended === undefined
      ? entries
      : entries.filter(({ value }) => readRowHead(value).order < firstAppended);
  }

  evict(id: KeyId, due: (kind: DueKind, place: DuePlace) => void): void {
    for (const row of this.linked(id)) {
      this.unlink(row);
      for (const kind of DUE_KINDS) {
        if (row[kind] === undefined) continue;
        due(kind, row[kind]);
        this.schedules[kind].dequeue(row);
      }
    }
    this.onEvict?.(id);
  }

  /** Returns the row, or removes it and returns `undefined` if its time to live has passed. */
  protected alive(row: StateRow<V> | undefined): StateRow<V> | undefined {
    return row?.expiry === undefined || this.expiry.isAlive(row) ? row : undefined;
  }

  private load(entry: ChangelogEntry): StateRow<V> {
    const head = readRowHead(entry.value);
    const row = rowOfEntry<V>(entry, head);
    for (const [index, time] of head.dueTimes.entries())
      if (time !== undefined) this.schedules[DUE_KINDS[index]].enqueue(row, time);
    this.link(row);
    return row;
  }
}

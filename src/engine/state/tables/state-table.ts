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

/** What a table needs from the operator's store that it is part of. */
export interface TableOwner {
  readonly owner: number;
  readonly host: StateHost;
  readonly cold: ColdStore | undefined;
  /** Renews a row that a user's function has changed in place, if that has not been noticed yet. */
  noticeChange(row: StateRow<unknown>): void;
  /** Hears of each row that is logged with a decoded value. */
  logged<V>(table: StateTable<V>, row: StateRow<V>): void;
}

/**
 * Rows of decoded values, whose changes are serialised once per commit. Subclasses decide how rows are found.
 * It hands each other job to a part: `changes`, `expiry`, `schedules`, `encoding` and, for state on disk, `residency`.
 */
export abstract class StateTable<V> implements PagedTable, ExpiringTable<V> {
  size = 0;
  /** What its rows take in the changelog. */
  bytes = 0;
  /** Hears of an id whose rows have left memory. */
  onEvict: ((id: KeyId) => void) | undefined = undefined;
  readonly changes: ChangeTracker<V>;
  readonly expiry: Expiry<V>;
  readonly schedules: Record<DueKind, Schedule<V>>;
  readonly encoding: RowEncoding<V>;
  /** Set if rows may be on disk alone. */
  readonly pager: TablePager | undefined;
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

  protected abstract link(row: StateRow<V>): void;
  protected abstract unlink(row: StateRow<V>): void;
  /** An id's rows that are in memory, oldest first. */
  abstract linked(id: KeyId): StateRow<V>[];
  protected abstract linkedIds(): Iterable<KeyId>;
  /** Puts an id's rows in order of age, after they were linked in another. */
  protected abstract sortRows(id: KeyId): void;
  /** Whether anything is stored under `id`. */
  abstract has(id: KeyId): boolean;

  configure(codec: RowCodec<V>, ttl = Infinity): this {
    this.encoding.codec = codec;
    this.expiry.setTtl(ttl);
    return this;
  }

  /** Some may have no rows. */
  ids(): KeyId[] {
    return this.pager?.ids() ?? [...this.linkedIds()];
  }

  /** All of an id's rows, expired ones included. */
  loadedRows(id: KeyId): StateRow<V>[] {
    this.pager?.ensure(id);
    return this.linked(id);
  }

  delete(id: KeyId): void {
    for (const row of this.loadedRows(id)) this.remove(row);
  }

  /** The table's own object. It must not reach a user's function, and a caller that changes it must say so. */
  peek(row: StateRow<V>): V {
    if (row.stored !== undefined) {
      row.value = this.encoding.decode(row, row.stored);
      row.stored = undefined;
    }
    return row.value;
  }

  /** Only where `find` has just found none. The table takes `value` over. */
  insert(id: KeyId, subId: KeyId | undefined, value: V): StateRow<V> {
    const row = new StateRow(id, subId, this.nextOrder++, value);
    this.size++;
    this.link(row);
    this.touch(row);
    this.pager?.resized(id, 1, 0);
    return row;
  }

  /** The table takes `value` over. */
  write(row: StateRow<V>, value: V): void {
    row.value = value;
    row.stored = undefined;
    this.touch(row);
  }

  /** Counts as a write of the value that the row has, such as after a change in place. */
  touch(row: StateRow<V>): void {
    this.markChanged(row);
    this.expiry.renew(row);
    const { value } = row;
    if (row.stored !== undefined || (typeof value !== 'object' && typeof value !== 'string')) return;
    const { sizeOf = estimateBytes } = this.encoding.codec;
    this.changes.resize(row, sizeOf(value));
  }

  /** For a change that is no write and leaves the size as it was, such as to when the row falls due. */
  markChanged(row: StateRow<V>): void {
    if (this.changes.add(row)) this.pager?.changed(row.id);
  }

  /** For a row whose value is an array to which `item` was added in place. */
  appendedTo(row: StateRow<V>, item: unknown): void {
    this.markChanged(row);
    this.changes.grow(row, estimateBytes(item));
  }

  noticeChange(row: StateRow<V>): void {
    this.store.noticeChange(row);
  }

  remove(row: StateRow<V>): void {
    if (row.removed) return;
    // Or the disk, which may still have the row, would later bring it back with the id's others.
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

  /** Takes all its rows into memory, and pauses after each. */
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

  /** Leaves its rows on disk. */
  restoreTotals({ size, bytes, nextOrder, dueCounts }: TableTotals): void {
    Object.assign(this, { size, bytes, nextOrder });
    DUE_KINDS.forEach((kind, index) => (this.schedules[kind].count = dueCounts[index]));
  }

  admit(id: KeyId, entries: readonly ChangelogEntry[]): void {
    for (const entry of this.notLinked(id, entries)) this.pager!.resized(id, 1, this.load(entry).loggedBytes);
    this.sortRows(id);
  }

  /** Leaves out the entries of rows that were appended to `id`, and so are in memory, while its others were not. */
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

  /** Gives nothing for a row whose time to live has passed. */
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

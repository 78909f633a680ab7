import type { KeyId } from '../serde/keys';
import { estimateBytes } from '../serde/walk-value';
import { ChangeTracker } from './change-tracker';
import type { ChangelogEntry, ChangelogWriter } from './changelog-format';
import type { ColdStore, DuePlace, TableTotals } from './cold/cold-store';
import { Residency, type ResidentTable } from './cold/residency';
import { longestDeclaredTtl } from './declared-ttls';
import { type ExpiringTable, Expiry, type StoredTtl } from './expiry';
import { DUE_KINDS, type DueKind, Row, readRowHead } from './row';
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
  noticeChange(row: Row<unknown>): void;
  /** Hears of each row that is logged with a decoded value. */
  logged<V>(table: Table<V>, row: Row<V>): void;
}

/**
 * Rows of decoded values, whose changes are serialised once per commit. Subclasses decide how rows are found.
 * It hands each other job to a part: `changes`, `expiry`, `schedules`, `encoding` and, for state on disk, `residency`.
 */
export abstract class Table<V> implements ResidentTable, ExpiringTable<V> {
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
  readonly residency: Residency | undefined;
  protected nextOrder = 0;

  constructor(
    readonly name: string,
    private readonly store: TableOwner,
    storedTtl: StoredTtl | undefined,
  ) {
    const { owner, host, cold } = store;
    this.residency = cold && new Residency(cold, owner, this);
    const [expiry, event, processing] = DUE_KINDS.map((kind) => new Schedule<V>(kind, this.residency));
    this.schedules = { expiry, event, processing };
    this.changes = new ChangeTracker(host.turn);
    this.expiry = new Expiry(this, expiry, host, storedTtl, longestDeclaredTtl(name.slice(name.indexOf('/') + 1)));
    this.encoding = new RowEncoding(name.slice(name.indexOf(':') + 1));
  }

  protected abstract link(row: Row<V>): void;
  protected abstract unlink(row: Row<V>): void;
  /** An id's rows that are in memory, oldest first. */
  abstract linked(id: KeyId): Row<V>[];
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
    return this.residency?.ids() ?? [...this.linkedIds()];
  }

  /** All of an id's rows, expired ones included. */
  loadedRows(id: KeyId): Row<V>[] {
    this.residency?.ensure(id);
    return this.linked(id);
  }

  delete(id: KeyId): void {
    for (const row of this.loadedRows(id)) this.remove(row);
  }

  /** The table's own object. It must not reach a user's function, and a caller that changes it must say so. */
  peek(row: Row<V>): V {
    if (row.stored !== undefined) {
      row.value = this.encoding.decode(row, row.stored);
      row.stored = undefined;
    }
    return row.value;
  }

  /** Only where `find` has just found none. The table takes `value` over. */
  insert(id: KeyId, subId: KeyId | undefined, value: V): Row<V> {
    const row = new Row(id, subId, this.nextOrder++, value);
    this.size++;
    this.link(row);
    this.touch(row);
    this.residency?.resized(id, 1, 0);
    return row;
  }

  /** The table takes `value` over. */
  write(row: Row<V>, value: V): void {
    row.value = value;
    row.stored = undefined;
    this.touch(row);
  }

  /** Counts as a write of the value that the row has, such as after a change in place. */
  touch(row: Row<V>): void {
    this.markChanged(row);
    this.expiry.renew(row);
    const { value } = row;
    if (row.stored !== undefined || (typeof value !== 'object' && typeof value !== 'string')) return;
    const { sizeOf = estimateBytes } = this.encoding.codec;
    this.changes.resize(row, sizeOf(value));
  }

  /** For a change that is no write and leaves the size as it was, such as to when the row falls due. */
  markChanged(row: Row<V>): void {
    if (this.changes.add(row)) this.residency?.changed(row.id);
  }

  /** For a row whose value is an array to which `item` was added in place. */
  appendedTo(row: Row<V>, item: unknown): void {
    this.markChanged(row);
    this.changes.grow(row, estimateBytes(item));
  }

  noticeChange(row: Row<V>): void {
    this.store.noticeChange(row);
  }

  remove(row: Row<V>): void {
    if (row.removed) return;
    // Or the disk, which may still have the row, would later bring it back with the id's others.
    this.residency?.ensure(row.id);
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
      this.residency?.resized(row.id, -1, 0);
    }
  }

  flush(out: ChangelogWriter): void {
    if (this.changes.count > 0) out.selectTable(this.store.owner, this.name);
    this.changes.drain((row) => {
      const { removed, loggedBytes } = row;
      this.encoding.log(row, out);
      this.bytes += row.loggedBytes - loggedBytes;
      this.residency?.resized(row.id, removed ? -1 : 0, row.loggedBytes - loggedBytes);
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
    for (const entry of this.notLinked(id, entries)) this.residency!.resized(id, 1, this.load(entry).loggedBytes);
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
  protected alive(row: Row<V> | undefined): Row<V> | undefined {
    return row?.expiry === undefined || this.expiry.isAlive(row) ? row : undefined;
  }

  private load(entry: ChangelogEntry): Row<V> {
    const head = readRowHead(entry.value);
    const row = rowOfEntry<V>(entry, head);
    for (const [index, time] of head.dueTimes.entries())
      if (time !== undefined) this.schedules[DUE_KINDS[index]].enqueue(row, time);
    this.link(row);
    return row;
  }
}

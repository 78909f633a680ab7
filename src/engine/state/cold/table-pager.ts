import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { type KeyId, readKeyId, writeKeyId } from '../../../base/serde/keys/keys';
import type { ChangelogEntry } from '../changelog/changelog-format';
import type { DueKind } from '../tables/state-row';
import type { ColdStore, DuePlace } from './cold-store';
import type { CacheUser } from './state-cache';

// Rough costs on the heap: of an id, of a row, and of each byte of a decoded value.
const ID_BYTES = 150;
const ROW_BYTES = 200;
const DECODED_FACTOR = 3;
const DUE_BATCH = 256;

/** What a `TablePager` needs from its table. */
export interface PagedTable {
  readonly name: string;
  /** Loads an id's entries from disk into memory, beside any rows that were appended to the id before. */
  admit(id: KeyId, entries: readonly ChangelogEntry[]): void;
  /** Drops an id's rows from memory, and reports each of their due times to `due`. */
  evict(id: KeyId, due: (kind: DueKind, place: DuePlace) => void): void;
}

/** The bookkeeping for an id whose rows are in memory, or that is known to have none. */
class CachedId {
  /** Whether the id's rows on disk have been loaded. An append does not load them. */
  complete = false;
  /** Whether the id has been read again since it was loaded or last spared from eviction. */
  used = false;
  bytes = ID_BYTES;
  /** The number of the commit that logs the id's latest change. The id cannot be evicted until the disk has it. */
  changedInCommit = 0;
}

const idBytes = new ByteWriter();

function isAfter(a: DuePlace, b: DuePlace): boolean {
  return a.time > b.time || (a.time === b.time && a.order > b.order);
}

/** Loads a table's rows from disk on demand, and evicts them again. All the rows of one id move together. */
export class TablePager implements CacheUser {
  residentBytes = 0;
  /** True if the table's rows must never be evicted. */
  pinned = false;
  /** In order of eviction: the id that was loaded or spared longest ago comes first. */
  private readonly cachedIds = new Map<KeyId, CachedId>();
  /** For each kind of due time, a lower bound for the rows that are only on disk. */
  private readonly coldFrom: Record<DueKind, DuePlace | undefined>;

  constructor(
    private readonly cold: ColdStore,
    private readonly owner: number,
    private readonly table: PagedTable,
  ) {
    const start = { time: -Infinity, order: 0 };
    this.coldFrom = { expiry: start, event: start, processing: start };
    cold.cache.add(cold, this);
  }

  /** Loads an id's rows unless they are in memory. It must be called before they are read. */
  ensure(id: KeyId): void {
    const cached = this.cachedIds.get(id);
    if (cached?.complete) cached.used = true;
    else this.load(id, cached ?? this.add(id));
  }

  /** The entries that `ensure` would load. This leaves them on disk. */
  unloaded(id: KeyId): ChangelogEntry[] {
    if (this.cachedIds.get(id)?.complete) return [];
    writeKeyId(id, idBytes.reset());
    return this.cold.find(this.owner, this.table.name, idBytes.written());
  }

  /** Keeps an id in memory until the next commit has reached the disk. */
  changed(id: KeyId): void {
    (this.cachedIds.get(id) ?? this.add(id)).changedInCommit = this.cold.commits.taken + 1;
  }

  /** Adjusts the estimate of memory by a change in an id's number of rows and in their logged size. */
  resized(id: KeyId, rows: number, loggedBytes: number): void {
    const bytes = rows * ROW_BYTES + loggedBytes * DECODED_FACTOR;
    (this.cachedIds.get(id) ?? this.add(id)).bytes += bytes;
    this.residentBytes += bytes;
  }

  /** A lower bound on when a row that is not in memory falls due. */
  coldTime(kind: DueKind): number | undefined {
    return this.coldFrom[kind]?.time;
  }

  hasDueAfter(kind: DueKind, time: number): boolean {
    return this.cold.due(this.owner, this.table.name, kind, { time: time + 1, order: 0 }, 1).length > 0;
  }

  /**
   * Loads the next batch of due rows from disk, if one could be due by `limit` and before `first`, the earliest row in
   * memory. Returns whether it read the disk.
   */
  loadDue(kind: DueKind, limit: number, first: DuePlace | undefined): boolean {
    const from = this.coldFrom[kind];
    if (from === undefined || from.time > limit || (first !== undefined && isAfter(from, first))) return false;
    const due = this.cold.due(this.owner, this.table.name, kind, from, DUE_BATCH + 1);
    const taken = due.slice(0, DUE_BATCH).filter(({ time }) => time <= limit);
    this.coldFrom[kind] = due.at(taken.length);
    for (const { id } of taken) this.ensure(readKeyId(new ByteReader(id)));
    return true;
  }

  /** The ids on disk and in memory. Some of them may have no rows. */
  ids(): KeyId[] {
    const ids = new Set(this.cachedIds.keys());
    for (const { key } of this.cold.scan(this.owner, this.table.name)) ids.add(readKeyId(new ByteReader(key)));
    return [...ids];
  }

  /**
   * Evicts by the second-chance rule: a recently used id is spared once. An id with changes that the disk lacks stays.
   */
  shrinkTo(bytes: number): void {
    if (this.pinned) return;
    const { cachedIds } = this;
    const { stored } = this.cold.commits;
    let visitsLeft = cachedIds.size * 2;
    for (const [id, cached] of cachedIds) {
      if (this.residentBytes <= bytes || visitsLeft-- === 0) return;
      if (cached.changedInCommit > stored) continue;
      cachedIds.delete(id);
      if (cached.used) cachedIds.set(id, cached);
      else {
        this.residentBytes -= cached.bytes;
        this.table.evict(id, this.noteCold);
      }
      cached.used = false;
    }
  }

  private readonly noteCold = (kind: DueKind, { time, order }: DuePlace): void => {
    const from = this.coldFrom[kind];
    if (from === undefined || isAfter(from, { time, order })) this.coldFrom[kind] = { time, order };
  };

  private add(id: KeyId): CachedId {
    const cached = new CachedId();
    this.cachedIds.set(id, cached);
    this.residentBytes += cached.bytes;
    return cached;
  }

  private load(id: KeyId, cached: CachedId): void {
    cached.complete = true;
    writeKeyId(id, idBytes.reset());
    const entries = this.cold.find(this.owner, this.table.name, idBytes.written());
    if (entries.length > 0) this.table.admit(id, entries);
  }
}

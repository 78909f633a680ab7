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

/** The table, as its residency sees it. */
export interface PagedTable {
  readonly name: string;
  /** Brings in an id's stored rows, beside any that were appended before. */
  admit(id: KeyId, entries: readonly ChangelogEntry[]): void;
  /** Drops an id's rows from memory, and says when they fall due. */
  evict(id: KeyId, due: (kind: DueKind, place: DuePlace) => void): void;
}

/** An id whose rows are in memory, or that is known to have none. */
class Resident {
  /** False while it has only been appended to, which takes no look at the rows that it had. */
  complete = false;
  used = false;
  bytes = ID_BYTES;
  changedInCommit = 0;
}

const idBytes = new ByteWriter();

function isAfter(a: DuePlace, b: DuePlace): boolean {
  return a.time > b.time || (a.time === b.time && a.order > b.order);
}

/** Which of a table's ids are in memory. All the rows of one id come and go together. */
export class TablePager implements CacheUser {
  residentBytes = 0;
  pinned = false;
  /** Least recently brought in, or spared, first. */
  private readonly residents = new Map<KeyId, Resident>();
  /** No row that is only on disk falls due before this. */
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

  /** Comes before any look at an id's rows. */
  ensure(id: KeyId): void {
    const resident = this.residents.get(id);
    if (resident?.complete) resident.used = true;
    else this.load(id, resident ?? this.add(id));
  }

  /** What `ensure` would bring in. */
  unloaded(id: KeyId): ChangelogEntry[] {
    if (this.residents.get(id)?.complete) return [];
    writeKeyId(id, idBytes.reset());
    return this.cold.find(this.owner, this.table.name, idBytes.written());
  }

  changed(id: KeyId): void {
    (this.residents.get(id) ?? this.add(id)).changedInCommit = this.cold.commits.taken + 1;
  }

  resized(id: KeyId, rows: number, loggedBytes: number): void {
    const bytes = rows * ROW_BYTES + loggedBytes * DECODED_FACTOR;
    (this.residents.get(id) ?? this.add(id)).bytes += bytes;
    this.residentBytes += bytes;
  }

  /** A lower bound on when a row that is not in memory falls due. */
  coldTime(kind: DueKind): number | undefined {
    return this.coldFrom[kind]?.time;
  }

  hasDueAfter(kind: DueKind, time: number): boolean {
    return this.cold.due(this.owner, this.table.name, kind, { time: time + 1, order: 0 }, 1).length > 0;
  }

  /** Brings in the next few rows to fall due, if one could be due by `limit` and before `first`. Says whether it did. */
  loadDue(kind: DueKind, limit: number, first: DuePlace | undefined): boolean {
    const from = this.coldFrom[kind];
    if (from === undefined || from.time > limit || (first !== undefined && isAfter(from, first))) return false;
    const due = this.cold.due(this.owner, this.table.name, kind, from, DUE_BATCH + 1);
    const taken = due.slice(0, DUE_BATCH).filter(({ time }) => time <= limit);
    this.coldFrom[kind] = due.at(taken.length);
    for (const { id } of taken) this.ensure(readKeyId(new ByteReader(id)));
    return true;
  }

  /** Those on disk and those in memory. Some may have no rows. */
  ids(): KeyId[] {
    const ids = new Set(this.residents.keys());
    for (const { key } of this.cold.scan(this.owner, this.table.name)) ids.add(readKeyId(new ByteReader(key)));
    return [...ids];
  }

  /** An id that has been used since the last sweep is spared once. One with changes that the disk lacks must stay. */
  shrinkTo(bytes: number): void {
    if (this.pinned) return;
    const { residents } = this;
    const { stored } = this.cold.commits;
    let turns = residents.size * 2;
    for (const [id, resident] of residents) {
      if (this.residentBytes <= bytes || turns-- === 0) return;
      if (resident.changedInCommit > stored) continue;
      residents.delete(id);
      if (resident.used) residents.set(id, resident);
      else {
        this.residentBytes -= resident.bytes;
        this.table.evict(id, this.noteCold);
      }
      resident.used = false;
    }
  }

  private readonly noteCold = (kind: DueKind, { time, order }: DuePlace): void => {
    const from = this.coldFrom[kind];
    if (from === undefined || isAfter(from, { time, order })) this.coldFrom[kind] = { time, order };
  };

  private add(id: KeyId): Resident {
    const resident = new Resident();
    this.residents.set(id, resident);
    this.residentBytes += resident.bytes;
    return resident;
  }

  private load(id: KeyId, resident: Resident): void {
    resident.complete = true;
    writeKeyId(id, idBytes.reset());
    const entries = this.cold.find(this.owner, this.table.name, idBytes.written());
    if (entries.length > 0) this.table.admit(id, entries);
  }
}

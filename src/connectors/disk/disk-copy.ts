import { ByteReader } from '../../base/basics/byte-reader';
import { ByteWriter } from '../../base/basics/byte-writer';
import { CHECKSUM_BYTES, checksum, hasValidChecksum, seal } from '../../base/basics/checksum';
import { CorruptDataError } from '../../base/basics/errors';
import type { CopyStamp } from '../../engine/state/changelog/backend';
import {
  type ChangelogEntry,
  type ChangelogRecord,
  parseRecordKey,
  pieceKey as changelogPieceKey,
} from '../../engine/state/changelog/changelog-format';
import type { DuePlace, TableTotals } from '../../engine/state/cold/cold-store';
import { DUE_KINDS, NESTED, holdsRows, readRowHead } from '../../engine/state/tables/state-row';
import {
  META_KEY,
  dueKey,
  duePlaceOf,
  duePrefix,
  entryKey,
  idLength,
  pieceKey,
  rangeOf,
  tablePrefix,
} from './disk-keys';
import type { Database } from './lmdb';

export const DISK_VERSION = 1;

interface Totals extends TableTotals {
  size: number;
  bytes: number;
  nextOrder: number;
  readonly dueCounts: number[];
}

/** The copy's metadata, written in the same transaction as the entries. A table's number is its index in `tables`. */
interface Meta {
  readonly version: number;
  stamp: CopyStamp | undefined;
  /** The sum of the checksums that all other values end with, so that a lost or stale page shows. */
  sum: number;
  readonly tables: Totals[];
  /** By changelog key: the piece count of each split entry, negative while a piece of it has not been seen. */
  readonly pieces: Record<string, number>;
}

const out = new ByteWriter();

/** One task's changelog entries in LMDB, with an index of when rows fall due. */
export class DiskCopy {
  private readonly meta: Meta;
  private readonly numbers = new Map<number, Map<string, number>>();

  constructor(private readonly db: Database) {
    const stored = this.get(META_KEY);
    const fresh = { version: DISK_VERSION, stamp: undefined, sum: 0, tables: [], pieces: {} };
    this.meta = stored === undefined ? fresh : (JSON.parse(stored.toString()) as Meta);
    if (this.meta.version !== DISK_VERSION) throw new CorruptDataError(`it has format version ${this.meta.version}`);
    for (const [number, { owner, name }] of this.meta.tables.entries()) this.numbersOf(owner).set(name, number);
  }

  get stamp(): CopyStamp | undefined {
    return this.meta.stamp;
  }

  tables(): TableTotals[] {
    return this.meta.tables.filter(({ size }) => size > 0);
  }

  pieceCounts(): Map<string, number> {
    const counts = new Map(Object.entries(this.meta.pieces));
    if ([...counts.values()].some((count) => count < 0))
      throw new CorruptDataError('a piece of a large entry is missing');
    return counts;
  }

  find(owner: number, table: string, id: Buffer): ChangelogEntry[] {
    const number = this.numbersOf(owner).get(table);
    if (number === undefined || this.meta.tables[number].size === 0) return [];
    const key = entryKey(number, id, id.length);
    if (table.startsWith(NESTED)) return [...this.range(owner, table, key)];
    const stored = this.get(key);
    return stored === undefined ? [] : [toEntry(owner, table, stored)];
  }

  scan(owner: number, table: string): Iterable<ChangelogEntry> {
    const number = this.numbersOf(owner).get(table);
    return number === undefined ? [] : this.range(owner, table, tablePrefix(number));
  }

  due(owner: number, table: string, kind: number, from: DuePlace, limit: number): (DuePlace & { id: Buffer })[] {
    const number = this.numbersOf(owner).get(table);
    if (number === undefined) return [];
    const range = { ...rangeOf(duePrefix(number, kind)), start: dueKey(number, kind, from), limit };
    return Array.from(this.db.getRange(range), ({ key, value }) => ({ ...duePlaceOf(key), id: opened(key, value) }));
  }

  /** Applies changelog records in one transaction. If it throws, this object is out of step and must be dropped. */
  apply(records: readonly ChangelogRecord[], stamp: CopyStamp): void {
    this.db.transactionSync(() => {
      for (const record of records) this.applyRecord(record);
      this.meta.stamp = stamp;
      out.reset().utf8(JSON.stringify(this.meta));
      seal(out, checksum(META_KEY));
      this.db.putSync(META_KEY, out.written());
    });
  }

  private applyRecord(record: ChangelogRecord): void {
    const { piece, owner, table, key } = parseRecordKey(record.key);
    const content = record.value?.subarray(0, -CHECKSUM_BYTES);
    if (piece > 0) return void this.replace(pieceKey(record.key), content && out.reset(), content);
    const value = content && this.whole(record.key, content);
    if (content === undefined || content[0] === 0) delete this.meta.pieces[record.key.toString('latin1')];

    const number = this.numberFor(owner, table);
    const idEnd = idLength(table, key);
    const diskKey = entryKey(number, key, idEnd);
    if (value !== undefined) out.reset().sizedBytes(key);
    const before = this.replace(diskKey, value && out, value);
    this.account(number, key, idEnd, before && toEntry(owner, table, before).value, value);
  }

  /**
   * An entry's whole value, or `undefined` if a piece is missing. The pieces of a split entry wait under keys of their
   * own until the record that counts them comes, and are then joined and removed.
   */
  private whole(changelogKey: Buffer, content: Buffer): Buffer | undefined {
    const reader = new ByteReader(content);
    const count = reader.varuint();
    if (count === 0) return content.subarray(reader.position);
    const pieces = [];
    for (let piece = 1; piece <= count; piece++)
      pieces.push(this.replace(pieceKey(changelogPieceKey(changelogKey, piece)), undefined));
    // Compaction may have taken a piece of a version that a later record replaces.
    const isWhole = pieces.every((piece) => piece !== undefined);
    this.meta.pieces[changelogKey.toString('latin1')] = isWhole ? count : -count;
    return isWhole ? Buffer.concat(pieces) : undefined;
  }

  /** Updates a table's totals and the index of due times for an entry that changes from `before` to `now`. */
  private account(
    number: number,
    key: Buffer,
    idEnd: number,
    before: Buffer | undefined,
    now: Buffer | undefined,
  ): void {
    const totals = this.meta.tables[number];
    totals.size += Number(now !== undefined) - Number(before !== undefined);
    totals.bytes += (now ? key.length + now.length : 0) - (before ? key.length + before.length : 0);
    if (!holdsRows(totals.name)) return;
    const [old, head] = [before && readRowHead(before), now && readRowHead(now)];
    totals.nextOrder = Math.max(totals.nextOrder, (head?.order ?? -1) + 1);
    for (let kind = 0; kind < DUE_KINDS.length; kind++) {
      const [oldTime, time] = [old?.dueTimes[kind], head?.dueTimes[kind]];
      if (oldTime === time && (time === undefined || old!.order === head!.order)) continue;
      if (oldTime !== undefined) this.replace(dueKey(number, kind, { time: oldTime, order: old!.order }), undefined);
      if (time !== undefined)
        this.replace(dueKey(number, kind, { time, order: head!.order }), out.reset(), key.subarray(0, idEnd));
      totals.dueCounts[kind] += Number(time !== undefined) - Number(oldTime !== undefined);
    }
  }

  /** Stores what `start` holds followed by `rest`, or with no `start` deletes. Returns what was there. */
  private replace(key: Buffer, start: ByteWriter | undefined, rest?: Buffer): Buffer | undefined {
    const { db, meta } = this;
    const before = db.get(key);
    if (before !== undefined) meta.sum = (meta.sum - before.readInt32BE(before.length - CHECKSUM_BYTES)) | 0;
    if (start !== undefined) {
      start.bytes(rest!);
      seal(start, checksum(key));
      meta.sum = (meta.sum + start.buffer.readInt32BE(start.length - CHECKSUM_BYTES)) | 0;
      db.putSync(key, start.written());
    } else if (before !== undefined) db.removeSync(key);
    return before && opened(key, before);
  }

  private get(key: Buffer): Buffer | undefined {
    const stored = this.db.get(key);
    return stored && opened(key, stored);
  }

  private *range(owner: number, table: string, prefix: Buffer): Generator<ChangelogEntry> {
    for (const { key, value } of this.db.getRange(rangeOf(prefix))) yield toEntry(owner, table, opened(key, value));
  }

  private numbersOf(owner: number): Map<string, number> {
    let numbers = this.numbers.get(owner);
    if (numbers === undefined) this.numbers.set(owner, (numbers = new Map<string, number>()));
    return numbers;
  }

  private numberFor(owner: number, name: string): number {
    const numbers = this.numbersOf(owner);
    if (!numbers.has(name)) {
      numbers.set(
        name,
        this.meta.tables.push({ owner, name, size: 0, bytes: 0, nextOrder: 0, dueCounts: DUE_KINDS.map(() => 0) }) - 1,
      );
    }
    return numbers.get(name)!;
  }
}

/** Verifies and removes the checksum that ends every stored value, which covers the key and the value. */
function opened(key: Buffer, stored: Buffer): Buffer {
  if (!hasValidChecksum(stored, 0, stored.length, checksum(key)))
    throw new CorruptDataError('an entry fails its checksum');
  return stored.subarray(0, -CHECKSUM_BYTES);
}

/** Decodes a stored entry. Its row key is stored before its value, since the LMDB key may hold only a hash of it. */
function toEntry(owner: number, table: string, stored: Buffer): ChangelogEntry {
  const reader = new ByteReader(stored);
  return { owner, table, key: reader.sizedBytes(), value: stored.subarray(reader.position) };
}

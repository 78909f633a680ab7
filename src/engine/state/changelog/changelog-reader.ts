import { ByteReader } from '../../../base/basics/byte-reader';
import { CHECKSUM_BYTES } from '../../../base/basics/checksum';
import { CorruptDataError } from '../../../base/basics/errors';
import { type ChangelogEntry, parseRecordKey, pieceKey } from './changelog-format';
import { type CompactBytes, compact, expand } from './compact-bytes';

/** One table's entries, as a restore finds them. */
export interface RestoredTable {
  readonly owner: number;
  readonly name: string;
  /** Can be iterated once. Each entry is released as it is yielded, so that a restore never holds the state twice. */
  readonly entries: Iterable<ChangelogEntry>;
}

interface LatestValues {
  readonly owner: number;
  readonly name: string;
  /** What the changelog keys of all its entries start with. */
  readonly prefix: Buffer;
  /** Each entry's latest value, by its row key as Latin-1. For a split entry, it is the number of pieces. */
  readonly values: Map<string, CompactBytes | number>;
}

/** Replays changelog records, oldest first, and keeps the latest value of each entry. */
export class ChangelogReader {
  /** How many pieces each split entry has, by its changelog key. */
  readonly pieceCounts = new Map<string, number>();
  private readonly pieces = new Map<string, CompactBytes>();
  private readonly latest = new Map<string, LatestValues>();
  /** The previous record's table. A commit writes table by table, so the next record is usually in it too. */
  private recent: LatestValues | undefined;

  add(key: Buffer, value: Buffer | null): void {
    const end = (value?.length ?? 0) - CHECKSUM_BYTES;
    const table = this.tableOf(key);
    if (table === undefined) {
      if (value === null) this.pieces.delete(key.toString('latin1'));
      else this.pieces.set(key.toString('latin1'), compact(value, 0, end));
      return;
    }
    const rowKey = key.toString('latin1', table.prefix.length);
    if (this.pieceCounts.size > 0) this.pieceCounts.delete(key.toString('latin1'));
    if (value === null) return void table.values.delete(rowKey);
    const reader = new ByteReader(value, 0, end);
    const pieces = reader.varuint();
    if (pieces > 0) this.pieceCounts.set(key.toString('latin1'), pieces);
    table.values.set(rowKey, pieces > 0 ? pieces : compact(value, reader.position, end));
  }

  /** The tables that have at least one entry. */
  tables(): RestoredTable[] {
    return [...this.latest.values()]
      .filter(({ values }) => values.size > 0)
      .map((table) => ({ owner: table.owner, name: table.name, entries: this.drain(table) }));
  }

  /** The table that a record belongs to, or `undefined` if the record is a piece of a split entry. */
  private tableOf(recordKey: Buffer): LatestValues | undefined {
    const prefix = this.recent?.prefix;
    if (prefix?.every((byte, index) => byte === recordKey[index])) return this.recent;
    const { piece, owner, table: name, key } = parseRecordKey(recordKey);
    if (piece > 0) return undefined;
    const id = recordKey.toString('latin1', 0, recordKey.length - key.length);
    if (!this.latest.has(id))
      this.latest.set(id, { owner, name, prefix: Buffer.from(id, 'latin1'), values: new Map() });
    return (this.recent = this.latest.get(id));
  }

  private *drain({ owner, name: table, prefix, values }: LatestValues): Generator<ChangelogEntry> {
    for (const [rowKey, stored] of values) {
      values.delete(rowKey);
      const key = Buffer.from(rowKey, 'latin1');
      const value =
        typeof stored === 'number' ? this.join(Buffer.concat([prefix, key]), stored, table) : expand(stored);
      yield { owner, table, key, value };
    }
  }

  private join(entryKey: Buffer, count: number, table: string): Buffer {
    const pieces = [];
    for (let number = 1; number <= count; number++) {
      const id = pieceKey(entryKey, number).toString('latin1');
      const piece = this.pieces.get(id);
      if (piece === undefined)
        throw new CorruptDataError(`piece ${number} of ${count} of an entry of '${table}' is missing`);
      this.pieces.delete(id);
      pieces.push(expand(piece));
    }
    return Buffer.concat(pieces);
  }
}

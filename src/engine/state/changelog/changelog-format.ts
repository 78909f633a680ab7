import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { CHECKSUM_BYTES, checksum, hasValidChecksum, seal } from '../../../base/basics/checksum';
import { CorruptDataError, checkFormatVersion } from '../../../base/basics/errors';

// The layout of a changelog record. An entry that is too large for one record is split into pieces.
// Key:   version, piece number (0 for the entry itself), owner id, table name, row key.
// Value: the number of pieces that hold the bytes; if that is 0, the bytes themselves follow.
// Each value ends with a checksum of the key and itself. A tombstone has its key's checksum in a header.
export const CHANGELOG_VERSION = 1;

/** The bytes of a key before its owner id, when the piece number is 0. */
const HEAD_LENGTH = 2;
const CHECKSUM_HEADER = 'c';

type Header = readonly [name: string, value: Buffer | null];

/** A changelog record as it was fetched from Kafka, before its checksum has been verified. */
export interface FetchedRecord {
  readonly offset: number;
  key(): Buffer | null;
  value(): Buffer | null;
  headers(): readonly Header[];
}

/**
 * Takes one changelog record. The buffers are reused, and only the given lengths count. A null value is a tombstone.
 */
export type RecordSink = (
  key: Buffer,
  keyLength: number,
  value: Buffer | null,
  valueLength: number,
  headers?: readonly Header[],
) => void;

/** One entry of a table, with its pieces joined and no checksum. `owner` is its operator's id in the manifest. */
export interface ChangelogEntry {
  readonly owner: number;
  readonly table: string;
  readonly key: Buffer;
  readonly value: Buffer;
}

/** A record as `ChangelogWriter` made it, checksum included. */
export interface ChangelogRecord {
  readonly key: Buffer;
  readonly value: Buffer | null;
}

/** The owner id under which a task's checkpoint is logged. No operator has this id. */
export const CHECKPOINT_OWNER = 0;

export function parseRecordKey(recordKey: Buffer): Omit<ChangelogEntry, 'value'> & { readonly piece: number } {
  const key = new ByteReader(recordKey, 1);
  return {
    piece: key.varuint(),
    owner: key.varuint(),
    table: key.sizedBytes().toString(),
    key: recordKey.subarray(key.position),
  };
}

/** The record key for one piece of a split entry. */
export function pieceKey(entryKey: Buffer, piece: number): Buffer {
  const key = new ByteWriter(entryKey.length + 8);
  key.byte(CHANGELOG_VERSION);
  key.varuint(piece);
  key.bytes(entryKey, HEAD_LENGTH);
  return key.written();
}

/** Writes entries as changelog records, and cuts a value that is too large for one into pieces. */
export class ChangelogWriter {
  private readonly key = new ByteWriter();
  private readonly value = new ByteWriter();
  private readonly keyChecksum = Buffer.alloc(CHECKSUM_BYTES);
  private readonly tombstoneHeaders: readonly Header[] = [[CHECKSUM_HEADER, this.keyChecksum]];
  private tableEnd = 0;

  constructor(
    private readonly sink: RecordSink,
    private readonly maxValueBytes: number,
    /** How many pieces each split entry has, by its key. Pieces need tombstones when their entry shrinks or goes. */
    private readonly pieceCounts: Map<string, number>,
  ) {}

  selectTable(owner: number, table: string): void {
    const key = this.key.reset();
    key.byte(CHANGELOG_VERSION);
    key.varuint(0);
    key.varuint(owner);
    key.varuint(Buffer.byteLength(table));
    key.utf8(table);
    this.tableEnd = key.length;
  }

  /** Begins an entry of the selected table. Write its row key to the result. */
  beginKey(): ByteWriter {
    this.key.length = this.tableEnd;
    return this.key;
  }

  beginValue(): ByteWriter {
    this.value.reset().byte(0);
    return this.value;
  }

  /** Writes the entry whose key and value were built with `beginKey` and `beginValue`. */
  put(): void {
    const { key, value } = this;
    const room = this.maxValueBytes - CHECKSUM_BYTES;
    if (value.length <= room) {
      this.write(key.buffer, key.length, value);
      this.keepPieces(0);
      return;
    }
    let count = 0;
    const piece = new ByteWriter(this.maxValueBytes);
    for (let start = 1; start < value.length; start += room) {
      piece.reset().bytes(value.buffer, start, Math.min(start + room, value.length));
      const name = pieceKey(key.written(), ++count);
      this.write(name, name.length, piece);
    }
    value.reset().varuint(count);
    this.write(key.buffer, key.length, value);
    this.keepPieces(count);
  }

  /** Writes a tombstone for the key that was built with `beginKey`. */
  remove(): void {
    this.writeTombstone(this.key.buffer, this.key.length);
    this.keepPieces(0);
  }

  private write(key: Buffer, keyLength: number, value: ByteWriter): void {
    seal(value, checksum(key, 0, keyLength));
    this.sink(key, keyLength, value.buffer, value.length);
  }

  private writeTombstone(key: Buffer, keyLength: number): void {
    this.keyChecksum.writeInt32BE(checksum(key, 0, keyLength));
    this.sink(key, keyLength, null, 0, this.tombstoneHeaders);
  }

  /** Notes that the current entry now has `count` pieces, and writes tombstones for any further ones that it had. */
  private keepPieces(count: number): void {
    if (count === 0 && this.pieceCounts.size === 0) return;
    const id = this.key.buffer.toString('latin1', 0, this.key.length);
    for (let piece = this.pieceCounts.get(id) ?? 0; piece > count; piece--) {
      const name = pieceKey(this.key.written(), piece);
      this.writeTombstone(name, name.length);
    }
    if (count > 0) this.pieceCounts.set(id, count);
    else this.pieceCounts.delete(id);
  }
}

function isIntact(key: Buffer | null, value: Buffer | null, record: FetchedRecord): boolean {
  if (key === null) return false;
  const ofKey = checksum(key);
  if (value !== null) return hasValidChecksum(value, 0, value.length, ofKey);
  const stated = record.headers().find(([name]) => name === CHECKSUM_HEADER)?.[1];
  return stated?.length === CHECKSUM_BYTES && stated.readInt32BE() === ofKey;
}

/**
 * Verifies a record's checksum and version. Even a record that a later one replaces must be checked: if its key was
 * altered, it really belongs to another entry.
 */
export function checkedRecord(record: FetchedRecord): ChangelogRecord {
  const key = record.key();
  const value = record.value();
  if (!isIntact(key, value, record)) {
    throw new CorruptDataError(
      `the record at offset ${record.offset} fails its checksum, so something other than Tidemark wrote or altered it`,
    );
  }
  checkFormatVersion('A changelog record', key![0] ?? 0, CHANGELOG_VERSION);
  return { key: key!, value };
}

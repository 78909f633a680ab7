import { createHash } from 'node:crypto';
import { ByteReader } from '../../base/basics/byte-reader';
import { ByteWriter } from '../../base/basics/byte-writer';
import { readKeyId } from '../../base/serde/keys/keys';
import type { DuePlace } from '../../engine/state/cold/cold-store';
import { holdsRows } from '../../engine/state/tables/state-row';

// The layout of LMDB keys. The first byte says what a key holds: the metadata, a table's entry, an entry of the index
// of due times, or a piece of a large entry that the changelog has split.
export const META_KEY = Buffer.from('m');
const ENTRY = 0x65;
const DUE = 0x64;
const PIECE = 0x70;

/** LMDB limits a key's length, so a longer part is replaced by its hash. */
const LONGEST_PART = 256;
const ORDER_BYTES = 6;
const DUE_PLACE_BYTES = 8 + ORDER_BYTES;

const out = new ByteWriter();

function begin(kind: number, table: number): void {
  out.reset().byte(kind);
  out.varuint(table);
}

function addPart(bytes: Buffer, start: number, end: number): void {
  const isLong = end - start > LONGEST_PART;
  out.byte(Number(isLong));
  if (isLong) out.bytes(createHash('sha256').update(bytes.subarray(start, end)).digest());
  else out.bytes(bytes, start, end);
}

/** The length of the key id at the start of a row's key. A custom table's key counts as an id in full. */
export function idLength(tableName: string, key: Buffer): number {
  if (!holdsRows(tableName)) return key.length;
  const reader = new ByteReader(key);
  readKeyId(reader);
  return reader.position;
}

export function tablePrefix(table: number): Buffer {
  begin(ENTRY, table);
  return out.toBuffer();
}

/** The LMDB key of a table's entry. If `key` is only a key id, the result is the prefix of all that id's rows. */
export function entryKey(table: number, key: Buffer, idEnd: number): Buffer {
  begin(ENTRY, table);
  addPart(key, 0, idEnd);
  if (idEnd < key.length) addPart(key, idEnd, key.length);
  return out.toBuffer();
}

export function pieceKey(changelogKey: Buffer): Buffer {
  begin(PIECE, 0);
  addPart(changelogKey, 0, changelogKey.length);
  return out.toBuffer();
}

export function duePrefix(table: number, kind: number): Buffer {
  begin(DUE, table);
  out.byte(kind);
  return out.toBuffer();
}

/** The LMDB key of a row in the index of due times. Such keys sort by time, and then by order. */
export function dueKey(table: number, kind: number, { time, order }: DuePlace): Buffer {
  begin(DUE, table);
  out.byte(kind);
  out.reserve(DUE_PLACE_BYTES);
  const at = out.length;
  out.float64(time + 0);
  flipForSorting(out.buffer, at, time < 0);
  out.length = out.buffer.writeUIntBE(order, out.length, ORDER_BYTES);
  return out.toBuffer();
}

export function duePlaceOf(key: Buffer): DuePlace {
  const place = Buffer.from(key.subarray(-DUE_PLACE_BYTES));
  flipForSorting(place, 0, place[0] < 0x80);
  return { time: place.readDoubleBE(0), order: place.readUIntBE(8, ORDER_BYTES) };
}

/** A double's bytes sort as its value does with the sign bit flipped, or all bits if it is negative. */
function flipForSorting(bytes: Buffer, at: number, isNegative: boolean): void {
  if (!isNegative) bytes[at] ^= 0x80;
  else for (let index = at; index < at + 8; index++) bytes[index] ^= 0xff;
}

/** The range of the keys that extend `prefix`. */
export function rangeOf(prefix: Buffer): { start: Buffer; end: Buffer } {
  return { start: prefix, end: Buffer.concat([prefix, LAST]) };
}

const LAST = Buffer.alloc(DUE_PLACE_BYTES + 1, 0xff);

import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { TidemarkError, messageOf } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { keyOf, readKeyId, writeKeyId } from '../../../base/serde/keys/keys';
import { type CompactBytes, compact, expand } from '../changelog/compact-bytes';
import type { ChangelogEntry, ChangelogWriter } from '../changelog/changelog-format';
import { StateRow, type RowHead, writeRowHead } from './state-row';
import { type RowCodec, rowCodec } from './row-codec';

const scratch = new ByteWriter();

/** Builds a row from a changelog entry and its parsed head. The value stays as bytes until it is first read. */
export function rowOfEntry<V>({ key, value }: ChangelogEntry, { order, valueStart }: RowHead): StateRow<V> {
  const ids = new ByteReader(key);
  const row = new StateRow(readKeyId(ids), ids.done ? undefined : readKeyId(ids), order, undefined as V);
  row.stored = compact(value, valueStart, value.length);
  row.loggedBytes = key.length + value.length;
  return row;
}

/** Turns one table's rows into bytes and back. A failure names the state and the key. */
export class RowEncoding<V> {
  codec: RowCodec<V> = rowCodec();

  constructor(
    /** The name that the user gave the state. */
    readonly stateName: string,
  ) {}

  decode(row: StateRow<V>, bytes: CompactBytes): V {
    try {
      return this.codec.read(expand(bytes));
    } catch (error) {
      throw this.failure('read', row, error);
    }
  }

  /** The bytes of `value`, which is or was the row's. */
  encode(row: StateRow<V>, value: V): Buffer {
    this.write(row, value, scratch.reset());
    return scratch.toBuffer();
  }

  bytesOf(row: StateRow<V>): Buffer {
    return row.stored === undefined ? this.encode(row, row.value) : Buffer.from(expand(row.stored));
  }

  /** Writes the row's entry, or its tombstone, to the table that is selected in `out`. */
  log(row: StateRow<V>, out: ChangelogWriter): void {
    const key = out.beginKey();
    const keyStart = key.length;
    writeKeyId(row.id, key);
    if (row.subId !== undefined) writeKeyId(row.subId, key);
    row.loggedBytes = 0;
    if (row.removed) return out.remove();
    const value = out.beginValue();
    const valueStart = value.length;
    writeRowHead(row, value);
    if (row.stored !== undefined) value.bytes(expand(row.stored));
    else this.write(row, row.value, value);
    row.loggedBytes = key.length - keyStart + value.length - valueStart;
    out.put();
  }

  private write(row: StateRow<V>, value: V, out: ByteWriter): void {
    try {
      this.codec.write(value, out);
    } catch (error) {
      throw this.failure('stored', row, error);
    }
  }

  private failure(verb: string, row: StateRow<V>, cause: unknown): TidemarkError {
    const entry = `Entry ${show(keyOf(row.id))} of state '${this.stateName}'`;
    return new TidemarkError(`${entry} cannot be ${verb}: ${messageOf(cause)}`, { cause });
  }
}

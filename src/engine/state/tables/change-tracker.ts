import type { StateRow } from './state-row';
import type { Turn } from '../turn';

/** What a changelog record takes beside its value: its key, head and checksum. */
const RECORD_BYTES = 32;

/** The rows of one table that the next commit must log, and roughly how many bytes that will take. */
export class ChangeTracker<V> {
  count = 0;
  bytes = 0;
  /** In order of first change, so that a key's tombstone comes before its next row. */
  private rows: (StateRow<V> | undefined)[] = [];

  constructor(private readonly turn: Turn) {}

  /** Returns whether this is the row's first change since the last commit. */
  add(row: StateRow<V>): boolean {
    if (row.pendingAt >= 0) return false;
    row.pendingAt = this.rows.push(row) - 1;
    this.count++;
    this.resize(row, row.loggedBytes);
    return true;
  }

  /** Says how large a changed row's value now is. */
  resize(row: StateRow<V>, valueBytes: number): void {
    const growth = RECORD_BYTES + valueBytes - row.pendingBytes;
    row.pendingBytes += growth;
    this.bytes += growth;
    this.turn.wrote(growth);
  }

  grow(row: StateRow<V>, bytes: number): void {
    this.resize(row, row.pendingBytes - RECORD_BYTES + bytes);
  }

  /**
   * Drops a row that was created and removed between two commits, and so needs no tombstone. Releasing it now lets the
   * garbage collector free it cheaply, before it is promoted to the old generation.
   */
  forget(row: StateRow<V>): void {
    this.rows[row.pendingAt] = undefined;
    this.count--;
    this.bytes -= row.pendingBytes;
  }

  /** Visits the changed rows, and starts afresh. */
  drain(visit: (row: StateRow<V>) => void): void {
    for (const row of this.rows) {
      if (row === undefined) continue;
      row.pendingAt = -1;
      row.pendingBytes = 0;
      visit(row);
    }
    this.rows = [];
    this.count = this.bytes = 0;
  }
}

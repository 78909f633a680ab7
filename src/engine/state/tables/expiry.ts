import type { KeyId } from '../../../base/serde/keys/keys';
import type { StateRow } from './state-row';
import type { Schedule } from './schedule';
import type { ProcessingClock } from './table-spec';

/** The batch size of expiry, so that a great many rows which expire at once do not hold everything else up. */
const ROWS_AT_ONCE = 4096;
/** How much longer the rows of a state are kept when the job's code seems to have no descriptor for it. */
const UNUSED_STATE_GRACE = 90 * 24 * 3_600_000;

/**
 * Checkpointed for each table whose rows expire. A row's stored expiry is the time of its last write plus `offset`,
 * which is the table's first time to live and stays when that changes. So a new one applies at once, with no rewrite.
 */
export type StoredTtl = readonly [offset: number, ttl: number];

/** What `Expiry` needs from its table. */
export interface ExpiringTable<V> {
  readonly size: number;
  ids(): KeyId[];
  loadedRows(id: KeyId): StateRow<V>[];
  markChanged(row: StateRow<V>): void;
  remove(row: StateRow<V>): void;
  /** Checks whether a user's function has changed the row's value in place, and counts such a change as a write. */
  noticeChange(row: StateRow<V>): void;
}

/** Removes a table's rows once they have not been written for its time to live. */
export class Expiry<V> {
  /** The time to live. It is unknown until the table is opened, which for a user's state is at its first use. */
  private ttl: number | undefined;
  /** What is added to the time of a write to give the row's stored expiry. See `StoredTtl`. */
  private offset: number | undefined;
  /** The ids that may have rows written before the time to live was set. `sweep` handles a batch at a time. */
  private unswept: KeyId[] | 'all' | undefined;

  constructor(
    private readonly table: ExpiringTable<V>,
    private readonly schedule: Schedule<V>,
    private readonly clock: ProcessingClock,
    private readonly restored: StoredTtl | undefined,
    /** The longest time to live that the job's code may turn out to give the table, if that is known. */
    private readonly longestExpected: number | undefined,
  ) {
    this.offset = restored?.[0];
  }

  get isOn(): boolean {
    return this.ttl !== undefined && this.ttl !== Infinity;
  }

  /** What the checkpoint records for the table, or `undefined` if no row has an expiry. */
  get stored(): StoredTtl | undefined {
    if (this.schedule.count === 0) return undefined;
    return this.ttl === undefined || this.offset === undefined ? this.restored : [this.offset, this.ttl];
  }

  /**
   * Rows whose stored expiry is at or before the result have expired at `now`. While the time to live is still unknown,
   * the result errs towards keeping rows.
   */
  deadUpTo(now: number): number {
    const { ttl, restored, longestExpected } = this;
    if (ttl !== undefined) return ttl === Infinity ? -Infinity : now - ttl + this.offset!;
    const [offset, lastTtl] = restored ?? [0, 0];
    if (longestExpected === undefined) return now - lastTtl + offset - UNUSED_STATE_GRACE;
    if (restored === undefined) return longestExpected === Infinity ? -Infinity : now;
    return now - Math.max(lastTtl, longestExpected) + offset;
  }

  setTtl(ttl: number): void {
    this.ttl = ttl;
    if (!this.isOn) return;
    this.offset ??= ttl;
    this.unswept = 'all';
  }

  /** Restarts the time to live of a row that has been written. The caller must have marked the row as changed. */
  renew(row: StateRow<V>): void {
    if (this.isOn) this.schedule.set(row, this.clock.now + this.offset!);
    else if (row.expiry !== undefined) this.schedule.clear(row);
  }

  /** Returns whether the row is still alive, and removes it if it has expired. */
  isAlive(row: StateRow<V>): boolean {
    if (row.expiry === undefined || row.expiry.time > this.deadUpTo(this.clock.now)) return true;
    this.table.noticeChange(row);
    if ((row.expiry?.time ?? Infinity) > this.deadUpTo(this.clock.now)) return true;
    this.table.remove(row);
    return false;
  }

  /** Removes one batch of expired rows. The task calls it often enough to work through the rest. */
  removeDead(): void {
    if (this.unswept !== undefined) this.sweep();
    const { schedule } = this;
    if (schedule.count === 0) return;
    const limit = this.deadUpTo(this.clock.now);
    for (let left = ROWS_AT_ONCE, row; left > 0 && (row = schedule.firstDue(limit)); left--) this.isAlive(row);
  }

  /** A row with no expiry, or with one from an unrecorded and longer time to live, counts as written now. */
  private sweep(): void {
    const { table, schedule } = this;
    const latest = this.clock.now + this.offset!;
    if (this.unswept === 'all')
      this.unswept = table.size > schedule.count || schedule.mayHaveAfter(latest) ? table.ids() : [];
    for (const id of this.unswept!.splice(-ROWS_AT_ONCE)) {
      for (const row of table.loadedRows(id)) {
        if ((row.expiry?.time ?? Infinity) <= latest) continue;
        table.markChanged(row);
        this.renew(row);
      }
    }
    if (this.unswept!.length === 0) this.unswept = undefined;
  }
}

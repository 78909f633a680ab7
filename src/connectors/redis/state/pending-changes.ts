import type { CopyStamp } from '../../../engine/state/changelog/backend';
import type { ChangelogRecord } from '../../../engine/state/changelog/changelog-format';

/** Roughly what a record costs on the heap beside its bytes. */
const RECORD_OVERHEAD = 300;

/** The bytes still available for pending changes. All of a worker's tasks share one budget. */
export interface ByteBudget {
  left: number;
}

function costOf({ key, value }: ChangelogRecord): number {
  return RECORD_OVERHEAD + 2 * key.length + (value?.length ?? 0);
}

/**
 * The committed changes that are not in Redis yet: each key's latest record from offset `from` up to `stamp`. If they
 * outgrow the budget they are all dropped, since they can be read back from the changelog.
 */
export class PendingChanges {
  readonly records = new Map<string, ChangelogRecord>();
  private bytes = 0;

  constructor(
    private readonly budget: ByteBudget,
    public from: number,
    public stamp: CopyStamp,
  ) {}

  add(records: readonly ChangelogRecord[], stamp: CopyStamp): void {
    this.stamp = stamp;
    for (const record of records) {
      const id = record.key.toString('latin1');
      const replaced = this.records.get(id);
      const growth = costOf(record) - (replaced === undefined ? 0 : costOf(replaced));
      if (growth > this.budget.left) return this.release();
      this.records.set(id, record);
      this.bytes += growth;
      this.budget.left -= growth;
    }
  }

  /** Drops the records, returns their bytes to the budget, and moves `from` past them. */
  release(): void {
    this.budget.left += this.bytes;
    this.bytes = 0;
    this.records.clear();
    this.from = this.stamp.offset;
  }

  /** An empty buffer for the changes that come after these. */
  next(): PendingChanges {
    return new PendingChanges(this.budget, this.stamp.offset, this.stamp);
  }
}

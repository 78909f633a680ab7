import type { CopyStamp } from '../../../engine/state/changelog/backend';
import type { ChangelogRecord } from '../../../engine/state/changelog/changelog-format';

/** Roughly what a record costs on the heap beside its bytes. */
const RECORD_OVERHEAD = 300;

/** Shared by a worker's tasks. */
export interface ByteBudget {
  left: number;
}

function costOf({ key, value }: ChangelogRecord): number {
  return RECORD_OVERHEAD + 2 * key.length + (value?.length ?? 0);
}

/** Each key's latest record from offset `from` up to `stamp`. What does not fit is let go: the changelog has it. */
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

  release(): void {
    this.budget.left += this.bytes;
    this.bytes = 0;
    this.records.clear();
    this.from = this.stamp.offset;
  }

  /** An empty one, for the changes after these. */
  next(): PendingChanges {
    return new PendingChanges(this.budget, this.stamp.offset, this.stamp);
  }
}

import { childrenOf } from '../../../base/serde/values/walk-value';
import type { StateRow } from '../tables/state-row';
import { Sampler } from './sampler';
import type { StateTable } from '../tables/state-table';
import type { StateHost } from '../tables/table-spec';

/** How many objects from earlier calls are watched at once. */
const WATCHED_READS = 16;
/** A value up to this size is cheap to compare at every commit. A larger one is compared once. */
const SMALL_BYTES = 4096;
/** A smaller row's accumulators are copied after every record, and so share nothing. */
const FEWEST_SHARING_BYTES = 100;

interface OldRead {
  readonly table: StateTable<unknown>;
  readonly row: StateRow<unknown>;
  readonly bytes: Buffer;
}

/**
 * Warns of the slips with objects that copying cannot make right. None stops the job, since each can be harmless.
 * They are costly to find, so a worker looks only at a sample.
 */
export class OwnershipChecks {
  private readonly reads: Sampler;
  private readonly largeValues: Sampler;
  private readonly readOnlyValues: Sampler;
  /** Objects that functions read or stored in calls which have ended, oldest first. */
  private readonly oldReads = new Map<unknown, OldRead>();
  private readonly holders = new WeakMap<object, StateRow<unknown>>();
  /** Set by each call of the function, which is when an old object could have been changed. */
  hasBeenCalled = false;

  constructor(
    private readonly operator: string,
    private readonly host: StateHost,
  ) {
    this.reads = new Sampler(host.checksAll);
    this.largeValues = new Sampler(host.checksAll);
    this.readOnlyValues = new Sampler(host.checksAll);
  }

  samplesReadOnly(): boolean {
    return this.readOnlyValues.take();
  }

  /** A value that can no longer be encoded has changed too. */
  isUnchanged(table: StateTable<unknown>, row: StateRow<unknown>, value: unknown, bytes: Buffer): boolean {
    try {
      return table.encoding.encode(row, value).equals(bytes);
    } catch {
      return false;
    }
  }

  warnOfReadOnlyChange({ encoding: { stateName } }: StateTable<unknown>): void {
    this.warn(
      `read-only ${stateName}`,
      `changed a value of broadcast state '${stateName}' outside processBroadcastElement. Every task must hold the same, ` +
        `so the change is not kept. Make it in processBroadcastElement, or change a copy.`,
    );
  }

  /** For an object that a function read or stored in the call which has just ended. */
  watchRead(table: StateTable<unknown>, row: StateRow<unknown>, value: object): void {
    // A value that cannot be encoded is the commit's to refuse, and only if it is still there by then.
    if (!this.reads.take()) return;
    try {
      this.watch(value, { table, row, bytes: table.encoding.encode(row, value) });
    } catch {
      return;
    }
  }

  /** For an object that a function stores again, which is the right way to change one from an earlier call. */
  forgetRead(value: object): void {
    if (this.oldReads.size > 0) this.oldReads.delete(value);
  }

  checkOldReads(): void {
    if (!this.hasBeenCalled) return;
    this.hasBeenCalled = false;
    for (const [value, read] of this.oldReads) {
      this.checkOldRead(value, read);
      if (read.bytes.length > SMALL_BYTES) this.oldReads.delete(value);
    }
  }

  /** For a value too large to copy for each call, at the commit that turns it into `bytes`. */
  checkExposed(table: StateTable<unknown>, row: StateRow<unknown>, value: unknown, bytes: Buffer): void {
    if (!this.largeValues.take()) return;
    this.checkNotShared(row, value);
    this.watch(value, { table, row, bytes });
  }

  /** For a row that has just been logged. */
  checkAccumulators(row: StateRow<unknown>, accumulators: unknown): void {
    if (row.loggedBytes >= FEWEST_SHARING_BYTES && this.largeValues.take()) this.checkNotShared(row, accumulators);
  }

  private watch(value: unknown, read: OldRead): void {
    const { oldReads } = this;
    if (oldReads.set(value, read).size <= WATCHED_READS) return;
    const [[oldest, oldestRead]] = oldReads;
    this.checkOldRead(oldest, oldestRead);
    oldReads.delete(oldest);
  }

  private checkOldRead(value: unknown, { table, row, bytes }: OldRead): void {
    if (row.removed || this.isUnchanged(table, row, value, bytes)) return;
    const { stateName } = table.encoding;
    this.oldReads.delete(value);
    this.warn(
      `old read ${stateName}`,
      `changed a value that it had read from or put into state '${stateName}' in an earlier call. That change is not stored. ` +
        `Read the value again in each call, or store it again after changing it.`,
    );
  }

  private checkNotShared(row: StateRow<unknown>, root: unknown): void {
    const seen = new Set<object>();
    for (const stack = [root]; stack.length > 0;) {
      const value = stack.pop();
      if (typeof value !== 'object' || value === null || seen.has(value)) continue;
      seen.add(value);
      for (const child of childrenOf(value)) if (typeof child === 'object') stack.push(child);
      const holder = this.holders.get(value);
      this.holders.set(value, row);
      if (holder === undefined || holder === row || holder.removed || Object.isFrozen(value)) continue;
      return this.warn(
        'shared',
        `has put one object into two entries of its state, which are too large to copy on every call. A change to it ` +
          `would show in both, until a restart. Give each entry its own copy, or freeze the object if it never changes.`,
      );
    }
  }

  private warn(topic: string, what: string): void {
    this.host.warnOnce(`${topic} ${this.operator}`, `Operator '${this.operator}' ${what}`);
  }
}

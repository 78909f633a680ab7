import { childrenOf } from '../../../base/serde/values/walk-value';
import type { StateRow } from '../tables/state-row';
import { Sampler } from './sampler';
import type { StateTable } from '../tables/state-table';
import type { StateHost } from '../tables/table-spec';

/** How many objects from earlier calls are watched at once. */
const WATCHED_READS = 16;
/** A value up to this size is cheap to compare at every commit. A larger one is compared once. */
const SMALL_BYTES = 4096;
/** Rows below this size are not checked for shared objects, since their accumulators are copied after every record. */
const FEWEST_SHARING_BYTES = 100;

/** The row of an object that a function held in an earlier call, and the object's bytes at that time. */
interface OldRead {
  readonly table: StateTable<unknown>;
  readonly row: StateRow<unknown>;
  readonly bytes: Buffer;
}

/**
 * Warns of three mistakes in users' functions that copying cannot put right:
 *
 * - changing an object that was read from state, or stored, in an earlier call;
 * - changing broadcast state where it is read-only;
 * - putting one object into two large rows.
 *
 * None stops the job, since each can be harmless. They are costly to find, so a worker checks only a sample.
 */
export class OwnershipChecks {
  private readonly reads: Sampler;
  private readonly largeValues: Sampler;
  private readonly readOnlyValues: Sampler;
  /** Objects that functions read or stored in calls which have ended, oldest first. */
  private readonly oldReads = new Map<unknown, OldRead>();
  /** The row in which each checked object was last seen. */
  private readonly holders = new WeakMap<object, StateRow<unknown>>();
  /** Whether the function has run since `checkOldReads` last did. Only then can an old object have changed. */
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

  /** Whether `value` still encodes to `bytes`. A value that can no longer be encoded counts as changed. */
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

  /** Starts to watch an object that the function read or stored in the call which has just ended. */
  watchRead(table: StateTable<unknown>, row: StateRow<unknown>, value: object): void {
    // An encoding error is ignored here. The commit reports it, if the value is still in state by then.
    if (!this.reads.take()) return;
    try {
      this.watch(value, { table, row, bytes: table.encoding.encode(row, value) });
    } catch {
      return;
    }
  }

  /** Stops watching an object that the function stores again, which is the right way to change an old one. */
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

  /** Checks a value that was lent with no copy, at the commit that encodes it as `bytes`. */
  checkExposed(table: StateTable<unknown>, row: StateRow<unknown>, value: unknown, bytes: Buffer): void {
    if (!this.largeValues.take()) return;
    this.checkNotShared(row, value);
    this.watch(value, { table, row, bytes });
  }

  /** Checks that the accumulators of a row that has just been logged share no object with another row. */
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

import { NOT_PLAIN, copyPlain, copyValue } from '../../../base/serde/values/copy-value';
import type { KeyId } from '../../../base/serde/keys/keys';
import { rebaseValue } from '../../../base/serde/values/rebase-value';
import { childrenOf, countFields, isSameValue } from '../../../base/serde/values/walk-value';
import { compact } from '../changelog/compact-bytes';
import type { OwnershipChecks } from './ownership-checks';
import type { StateRow } from '../tables/state-row';
import type { StateTable } from '../tables/state-table';
import type { Turn } from '../turn';

/** How many fields the reads of one call may copy in all. Values beyond that are exposed instead of copied. */
const COPIED_FIELDS = 256;
/** A value with a serde that replaces an exposed one is copied, unless its row was logged with more bytes than this. */
const COPIED_SERDE_BYTES = 4096;
/** How many of a call's loans are offered to `OwnershipChecks`, which looks for changes made after the call. */
const WATCHED_LOANS_PER_CALL = 4;

/** An object that the user's function holds during one call, and the row whose value it is. */
export interface Loan {
  readonly table: StateTable<unknown>;
  readonly row: StateRow<unknown>;
  readonly value: object;
  /** How the function came to hold the object: by reading state that it may or may not change, or by storing it. */
  readonly origin: 'read' | 'read-only' | 'written';
  /** Whether `value` is the row's own object, and not a copy of it. */
  readonly isExposed: boolean;
  /** The exposed value that this one has replaced. The new value may share parts with it. */
  readonly replaced?: object;
}

/** The note that a function has been given a row's own object, and not a copy, since the last commit. */
interface Exposure {
  readonly table: StateTable<unknown>;
  readonly value: unknown;
  /** The value's bytes when it was exposed, to compare with later. Left out if the row will be logged anyway. */
  readonly before: Buffer | undefined;
  isReadOnly: boolean;
}

/**
 * Lets a user's function change state values in place, while no two rows ever share an object. A value is "live", or on
 * loan, from when the function reads or stores it until the call returns. There are two ways to lend one:
 *
 * - A small value is copied. When the call returns, the copy is compared with the row, and a changed one is copied back
 *   into the row.
 * - A large value, or one whose state has a serde, is "exposed": the function gets the row's own object. The next
 *   commit compares that with its earlier bytes, and keeps only bytes, so the function's reference no longer reaches
 *   state.
 */
export class LiveValues {
  /** The bytes that are held to compare exposed values with. */
  exposedBytes = 0;
  /** The record that the function was called with. If the function stores it, the row gets a copy at once. */
  private record: unknown = undefined;
  private readonly loans: Loan[] = [];
  /** The first `indexed` loans, by their objects. It is filled on demand, since most calls never need it. */
  private readonly byValue = new Map<unknown, Loan>();
  private indexed = 0;
  private readonly exposures = new Map<StateRow<unknown>, Exposure>();
  private fieldsLeft = COPIED_FIELDS;

  constructor(
    private readonly checks: OwnershipChecks,
    private readonly turn: Turn,
  ) {}

  /** Lends the row's value to the function. Within one call, every read returns the same object. */
  read(table: StateTable<unknown>, row: StateRow<unknown>, origin: 'read' | 'read-only' = 'read'): unknown {
    if (row.loan !== undefined) return row.loan.value;
    const value = table.peek(row);
    if (typeof value !== 'object' || value === null) return value;
    const fields =
      table.encoding.codec.hasSerde || this.exposures.has(row) ? Infinity : countFields(value, this.fieldsLeft);
    if (fields === Infinity) {
      this.expose(table, row, origin);
      return this.lend({ table, row, value, origin, isExposed: true });
    }
    this.fieldsLeft -= fields;
    return this.lend({ table, row, value: copyValue(value), origin, isExposed: false });
  }

  /** The row's value as the function would see it now. This starts no loan. */
  current(table: StateTable<unknown>, row: StateRow<unknown>): unknown {
    return row.loan === undefined ? table.peek(row) : row.loan.value;
  }

  /** Stores a function's value in a new row. */
  insert(table: StateTable<unknown>, id: KeyId, subId: KeyId | undefined, value: unknown): void {
    if (typeof value !== 'object' || value === null) table.insert(id, subId, value);
    else this.write(table, table.insert(id, subId, undefined), value);
  }

  /** Stores a function's value in a row. A new object stays live, so later changes within the call count too. */
  write(table: StateTable<unknown>, row: StateRow<unknown>, value: unknown): void {
    const { loan } = row;
    if (loan !== undefined && loan.value === value) return table.touch(row);
    this.release(row);
    if (typeof value !== 'object' || value === null) return table.write(row, value);
    this.checks.forgetRead(value);
    if (this.hasOtherOwner(table, value)) return this.store(table, row, value);
    const replaced = loan?.isExposed ? loan.value : loan?.replaced;
    // A serde may refuse a value that is still being filled in, so it is not copied before the call has ended.
    const copy = replaced !== undefined || table.encoding.codec.hasSerde ? NOT_PLAIN : copyPlain(value);
    table.write(row, copy === NOT_PLAIN ? value : copy);
    this.lend({ table, row, value, origin: 'written', isExposed: false, replaced });
  }

  /** Ends the row's loan and drops its changes, so that the object is free to be stored elsewhere. */
  release(row: StateRow<unknown>): void {
    if (row.loan !== undefined && this.loanOf(row.loan.value) === row.loan) this.byValue.delete(row.loan.value);
    row.loan = undefined;
  }

  /**
   * Copies a class instance with its state's serde, if it is a value on loan or a part of one. Any other instance is
   * returned as it is.
   */
  readonly copyIfLive = (instance: object): unknown => {
    for (const { table, row, value } of this.loans) {
      const { encoding } = table;
      const path = encoding.codec.hasSerde ? pathTo(instance, value, 0) : undefined;
      if (path === undefined) continue;
      const copy = encoding.decode(row, encoding.encode(row, value));
      return path.reduce((part, index) => (part ? childrenOf(part)[index] : undefined), copy) ?? instance;
    }
    return instance;
  };

  /** Called before each call of the user's function, with the record that it gets, if any. */
  beginCall(record: unknown): void {
    this.record = record;
    this.checks.hasBeenCalled = true;
  }

  /** Ends the call's loans, and stores the copies that the function has changed. */
  endCall(): void {
    this.record = undefined;
    const { loans } = this;
    if (loans.length === 0) return;
    if (this.byValue.size > 0) this.byValue.clear();
    this.indexed = 0;
    // Each object is let go as soon as it has been copied, so that a call which stored many does not hold them all twice.
    for (let loan = loans.pop(); loan !== undefined; loan = loans.pop())
      if (loan.row.loan === loan) this.endLoan(loan, loans.length < WATCHED_LOANS_PER_CALL);
    this.fieldsLeft = COPIED_FIELDS;
  }

  /** Ends a row's exposure. A change that was made in place counts as a write. */
  endExposure(row: StateRow<unknown>): void {
    const exposure = this.exposures.get(row);
    if (exposure === undefined) return;
    const { table, value, before, isReadOnly } = exposure;
    this.exposures.delete(row);
    if (row.removed || row.value !== value) return;
    const bytes = isReadOnly ? before! : table.encoding.encode(row, value);
    if (isReadOnly) {
      if (this.checks.isUnchanged(table, row, value, bytes)) return;
      this.checks.warnOfReadOnlyChange(table);
    } else {
      if (before === undefined ? row.pendingAt < 0 : !before.equals(bytes)) table.touch(row);
      this.checks.checkExposed(table, row, value, bytes);
    }
    row.stored = compact(bytes, 0, bytes.length);
    row.value = undefined;
  }

  /** Ends every loan and exposure. Called before each commit. */
  endAllExposures(): void {
    this.endCall();
    this.checks.checkOldReads();
    for (const row of this.exposures.keys()) this.endExposure(row);
    this.exposedBytes = 0;
  }

  private lend(loan: Loan): object {
    this.loans.push(loan);
    return (loan.row.loan = loan).value;
  }

  private loanOf(value: object): Loan | undefined {
    const { loans, byValue } = this;
    for (; this.indexed < loans.length; this.indexed++) byValue.set(loans[this.indexed].value, loans[this.indexed]);
    return byValue.get(value);
  }

  private endLoan({ table, row, value, origin, isExposed, replaced }: Loan, isWatched: boolean): void {
    row.loan = undefined;
    if (row.removed || isExposed) return;
    const { hasSerde } = table.encoding.codec;
    if (replaced !== undefined && !(hasSerde && row.loggedBytes <= COPIED_SERDE_BYTES)) {
      // A whole copy would cost the value's size on every call.
      table.write(row, hasSerde ? value : rebaseValue(value, replaced));
      return this.expose(table, row, 'written');
    }
    if (row.value === value || !isSameValue(value, row.value)) {
      if (origin === 'read-only') return this.checks.warnOfReadOnlyChange(table);
      this.store(table, row, value);
    }
    if (isWatched && origin !== 'read-only') this.checks.watchRead(table, row, value);
  }

  /** Whether `value` is the current record or another row's loan, in which case it must be stored as a copy. */
  private hasOtherOwner(table: StateTable<unknown>, value: object): boolean {
    const loan = this.loanOf(value);
    if (loan === undefined || loan.row.removed) return value === this.record;
    const { row } = loan;
    // A function may add one object to a list many times. Each item keeps what the object held when it was added.
    if (loan.table === table && loan.origin === 'written' && row.loan === loan) {
      if (row.value === value) this.store(table, row, value);
      row.loan = undefined;
    }
    return true;
  }

  /** Writes a copy of `value`. The state's serde copies class instances. With no serde, the commit refuses them. */
  private store(table: StateTable<unknown>, row: StateRow<unknown>, value: object): void {
    const { encoding } = table;
    table.write(row, encoding.codec.hasSerde ? encoding.decode(row, encoding.encode(row, value)) : copyValue(value));
  }

  private expose(table: StateTable<unknown>, row: StateRow<unknown>, origin: Loan['origin']): void {
    const { value } = row;
    const isReadOnly = origin === 'read-only';
    const known = this.exposures.get(row);
    if (known !== undefined && known.value === value) return void (known.isReadOnly &&= isReadOnly);
    // Broadcast state is read for every record and changed by none, so it is only spot-checked.
    if (isReadOnly && !this.checks.samplesReadOnly()) return;
    const isLoggedAnyway = origin === 'written' || (origin === 'read' && row.pendingAt >= 0 && !table.expiry.isOn);
    const before = isLoggedAnyway ? undefined : table.encoding.bytesOf(row);
    this.exposures.set(row, { table, value, before, isReadOnly });
    this.exposedBytes += before?.length ?? 0;
    this.turn.wrote(before?.length ?? 0);
    // The row must stay in memory until it has been compared.
    table.pager?.changed(row.id);
  }
}

const SEARCHED_DEPTH = 3;
const SEARCHED_CHILDREN = 64;

/** The indexes among `childrenOf` that lead from `value` to `wanted`. It looks only near the top of a large value. */
function pathTo(wanted: object, value: unknown, depth: number): number[] | undefined {
  if (value === wanted) return [];
  if (typeof value !== 'object' || value === null || depth === SEARCHED_DEPTH) return undefined;
  if ((value as Set<unknown>).size > SEARCHED_CHILDREN) return undefined;
  for (const [index, child] of childrenOf(value).slice(0, SEARCHED_CHILDREN).entries()) {
    const rest = pathTo(wanted, child, depth + 1);
    if (rest !== undefined) return [index, ...rest];
  }
  return undefined;
}

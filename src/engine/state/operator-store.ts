import type { ChangelogEntry, ChangelogWriter } from './changelog/changelog-format';
import type { RestoredTable } from './changelog/changelog-reader';
import type { ColdStore } from './cold/cold-store';
import type { StoredTtl } from './tables/expiry';
import { FlatTable } from './tables/flat-table';
import { LiveValues } from './ownership/live-values';
import { NestedTable } from './tables/nested-table';
import { OwnershipChecks } from './ownership/ownership-checks';
import { FLAT, NESTED, type StateRow, holdsRows } from './tables/state-row';
import { rowCodec } from './tables/row-codec';
import type { StateTable, TableOwner } from './tables/state-table';
import type { StateHost, TableScope, TableSpec } from './tables/table-spec';

/**
 * State that is not made of `StateTable` rows and writes its own changelog entries, such as a join buffer. The names of
 * its auxiliary tables must start with the name of its main table, so that a savepoint has them first.
 */
export interface CustomState {
  readonly size: number;
  readonly bytes: number;
  /** Roughly how many bytes the next commit will log. */
  readonly pendingBytes: number;
  /** Loads the state. It yields now and then, with the number of entries loaded since the last yield. */
  restore(): Generator<number>;
  flush(out: ChangelogWriter): void;
}

/** Entries that an operator holds outside its tables until the next commit. All are taken to be due in event time. */
export interface WriteBuffer {
  readonly size: number;
  readonly bytes: number;
  /** Moves all the entries into the store's tables. */
  flush(): void;
}

/** What an operator's store starts from. Its rows are either all in `tables`, or all in `cold`. */
export interface RestoredStore {
  readonly tables?: readonly RestoredTable[];
  readonly cold?: ColdStore;
  readonly ttls?: Readonly<Record<string, StoredTtl>>;
}

/** The heap that a changed row takes beyond its bytes. With state on disk, it cannot be evicted before a commit. */
const PINNED_ROW_BYTES = 368;

/** All the state of one operator in one task. The operator declares its tables here, in its constructor. */
export class OperatorStore implements TableOwner {
  writeBuffer: WriteBuffer | undefined = undefined;
  readonly cold: ColdStore | undefined;
  readonly customStates: CustomState[] = [];
  /** Tracks the state values that the user's function currently holds. */
  readonly live: LiveValues;
  private readonly checks: OwnershipChecks;
  private readonly tablesByName = new Map<string, StateTable<unknown>>();
  private readonly tables: StateTable<unknown>[] = [];
  private readonly specs = new Map<string, TableSpec<unknown>>();
  /** The scope of each family of tables, by the prefix of their names. */
  private readonly families = new Map<string, TableScope>();
  /** The restored entries, by table name, that no table or `CustomState` has loaded yet. */
  private readonly unclaimed: Map<string, Iterable<ChangelogEntry>>;
  private readonly restoredTtls: RestoredStore['ttls'];

  constructor(
    /** The operator's id in the manifest. */
    readonly owner: number,
    operatorName: string,
    readonly host: StateHost,
    { tables = [], cold, ttls }: RestoredStore = {},
  ) {
    this.cold = cold;
    this.restoredTtls = ttls;
    this.checks = new OwnershipChecks(operatorName, host);
    this.live = new LiveValues(this.checks, host.turn);
    this.unclaimed = new Map(tables.map(({ name, entries }) => [name, entries]));
    for (const totals of cold?.tables() ?? []) {
      if (totals.owner === owner && holdsRows(totals.name)) this.table(totals.name).restoreTotals(totals);
    }
  }

  /** Declares a table with one value for each id. */
  flat<V>(spec: TableSpec<V>): FlatTable<V> {
    return this.declare(FLAT, spec) as FlatTable<V>;
  }

  /** Declares a table with many values for each id. */
  nested<V>(spec: TableSpec<V>): NestedTable<V> {
    return this.declare(NESTED, spec) as NestedTable<V>;
  }

  /**
   * Declares the scope of all tables whose names start with `prefix`. Users' states need this, because their names are
   * known only once a function uses them.
   */
  declareFamily(prefix: string, scope: TableScope): void {
    this.families.set(prefix, scope);
  }

  /** The declaration of the table with this stored name, which is one character for its shape and then its name. */
  specOf(storedName: string): TableSpec<unknown> | undefined {
    const name = storedName.slice(1);
    const scope = [...this.families].find(([prefix]) => name.startsWith(prefix))?.[1];
    return this.specs.get(storedName) ?? (scope && { name, scope });
  }

  /** Registers a `CustomState`, so that it is restored, measured and flushed with the tables. */
  attach(custom: CustomState): void {
    this.customStates.push(custom);
  }

  /**
   * Loads the restored state, and must finish before the first record. It yields often, so that other tasks can run.
   */
  *restoreRows(): Generator<number | void> {
    for (const custom of this.customStates) yield* custom.restore();
    for (const [name, entries] of this.unclaimed) if (holdsRows(name)) yield* this.table(name).restore(entries);
    this.unclaimed.clear();
  }

  /** The number of entries, timers included. */
  get size(): number {
    return [...this.tables, ...this.customStates].reduce((sum, part) => sum + part.size, this.writeBuffer?.size ?? 0);
  }

  /** The size of all entries in the changelog, as of the latest commit. */
  get bytes(): number {
    return [...this.tables, ...this.customStates].reduce((sum, part) => sum + part.bytes, 0);
  }

  /** Roughly how many bytes the next commit will log, plus the memory that it will free. */
  get pendingBytes(): number {
    const perRow = this.cold === undefined ? 0 : PINNED_ROW_BYTES;
    let bytes =
      this.live.exposedBytes + (this.writeBuffer ? this.writeBuffer.bytes + this.writeBuffer.size * perRow : 0);
    for (const { changes } of this.tables) bytes += changes.bytes + changes.count * perRow;
    for (const custom of this.customStates) bytes += custom.pendingBytes;
    return bytes;
  }

  /** A lower bound on when the first row is due on this clock, or `undefined` if no row has a due time. */
  nextDue(clock: 'event' | 'processing'): number | undefined {
    let first = clock === 'event' && this.writeBuffer?.size ? -Infinity : undefined;
    for (const { schedules } of this.tables) {
      const time = schedules[clock].count > 0 ? schedules[clock].nextTime : undefined;
      if (time !== undefined && (first === undefined || time < first)) first = time;
    }
    return first;
  }

  /** Each table's time to live, for the checkpoint. It is `undefined` if no row expires. */
  get ttls(): Record<string, StoredTtl> | undefined {
    const stored = this.tables.flatMap(({ name, expiry: { stored: ttl } }) => (ttl ? [[name, ttl] as const] : []));
    return stored.length > 0 ? Object.fromEntries(stored) : undefined;
  }

  get tableCount(): number {
    return this.tables.length;
  }

  /** The restored or declared tables whose names start with `prefix`, each with the rest of its name. */
  tablesUnder(prefix: string): [string, StateTable<unknown>][] {
    return this.tables
      .filter(({ name }) => name.startsWith(prefix, 1))
      .map((table) => [table.name.slice(prefix.length + 1), table]);
  }

  /** Gives a `CustomState` the restored entries of one of its tables, in the order of their keys' bytes. */
  claim(table: string): Iterable<ChangelogEntry> {
    const entries = this.unclaimed.get(table) ?? [];
    this.unclaimed.delete(table);
    return this.cold?.scan(this.owner, table) ?? [...entries].sort((a, b) => a.key.compare(b.key));
  }

  /** Removes a batch of the rows whose time to live has passed. */
  expire(): void {
    for (const { expiry } of this.tables) expiry.removeDead();
  }

  /** Writes every change since the last commit to the changelog. */
  flush(out: ChangelogWriter): void {
    this.live.endAllExposures();
    this.writeBuffer?.flush();
    for (const table of this.tables) table.flush(out);
    for (const custom of this.customStates) custom.flush(out);
  }

  noticeChange(row: StateRow<unknown>): void {
    this.live.endExposure(row);
  }

  logged<V>(table: StateTable<V>, row: StateRow<V>): void {
    const { accumulatorsOf } = table.encoding.codec;
    if (accumulatorsOf !== undefined) this.checks.checkAccumulators(row, accumulatorsOf(row.value));
  }

  private declare<V>(shape: string, spec: TableSpec<V>): StateTable<V> {
    const table = this.table(shape + spec.name) as StateTable<V>;
    this.specs.set(table.name, spec as TableSpec<unknown>);
    if (spec.keepInMemory && table.pager !== undefined) table.pager.pinned = true;
    return table.configure(spec.codec ?? rowCodec(), spec.ttl);
  }

  private table(name: string): StateTable<unknown> {
    let table = this.tablesByName.get(name);
    if (table === undefined) {
      table = new (name.startsWith(FLAT) ? FlatTable : NestedTable)(name, this, this.restoredTtls?.[name]);
      this.tablesByName.set(name, table);
      this.tables.push(table);
    }
    return table;
  }
}

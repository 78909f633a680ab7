import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import type { KeyId } from '../../../base/serde/keys/keys';
import type { StateDescriptor } from './descriptors';
import { isolate } from '../ownership/isolated-fold';
import { listStateOn } from './list-state';
import { broadcastMapStateOn, mapStateOn } from './map-state';
import { NestedTable } from '../tables/nested-table';
import type { OperatorStore } from '../operator-store';
import { rowCodec } from '../tables/row-codec';
import type { StateScope } from './state-scope';
import type { MapState } from './state-types';
import type { StateTable } from '../tables/state-table';
import type { TableScope } from '../tables/table-spec';
import { foldingStateOn, valueStateOn } from './value-states';

/** The user's states that share one kind of scope, such as the key or the window, within one operator. */
export class StateNamespace {
  private readonly opened = new Map<string, { kind: string; handle: unknown; table: StateTable<unknown> }>();
  /** Caches `tables()` until the store's number of tables changes. */
  private known: [string, StateTable<unknown>][] = [];
  private knownAtCount = -1;

  constructor(
    private readonly store: OperatorStore,
    /** The prefix of the namespace's table names. It is part of the stored format. */
    private readonly name: string,
    private readonly tableScope: TableScope,
    private readonly scope: StateScope,
  ) {
    store.declareFamily(`${name}/union-list:`, 'union');
    store.declareFamily(`${name}/`, tableScope);
  }

  /** Returns the state's handle. A handle works on whichever key or window is current when used, so it may be kept. */
  state<State>(descriptor: StateDescriptor<State>): State {
    const opened = this.opened.get(descriptor?.name);
    return (opened !== undefined && opened.kind === descriptor.kind ? opened : this.open(descriptor)).handle as State;
  }

  broadcastMap(descriptor: StateDescriptor<unknown>, isWritable: () => boolean): MapState<unknown, unknown> {
    return broadcastMapStateOn(
      this.tableOf(descriptor) as NestedTable<unknown>,
      this.scope,
      descriptor.name,
      isWritable,
    );
  }

  /** The ids that have something in this state. They are sorted, so that a restart does not change their order. */
  idsOf(descriptor: StateDescriptor<unknown>): KeyId[] {
    const table = this.tableOf(descriptor);
    return table
      .ids()
      .filter((id) => table.has(id))
      .sort(byValue);
  }

  /** True if no key or window has any state here. A caller can then skip computing an id. */
  get isEmpty(): boolean {
    for (const [, table] of this.tables()) if (table.size > 0) return false;
    return true;
  }

  holdsAny(id: KeyId): boolean {
    for (const [, table] of this.tables()) if (table.has(id)) return true;
    return false;
  }

  clear(id: KeyId): void {
    for (const [, table] of this.tables()) table.delete(id);
  }

  /**
   * Removes the list, reducing and aggregating state of `ids`, for a merge of session windows. Returns a function that
   * stores it all under one id.
   */
  liftMergeable(ids: readonly KeyId[]): (into: KeyId) => void {
    const lifted = this.tables().flatMap(([name, table]) =>
      table instanceof NestedTable && !name.startsWith('map:')
        ? [{ table, rows: ids.flatMap((id) => table.detach(id)) }]
        : [],
    );
    return (into) => lifted.forEach(({ table, rows }) => table.adopt(into, rows));
  }

  private tableOf(descriptor: StateDescriptor<unknown>): StateTable<unknown> {
    this.state(descriptor);
    return this.opened.get(descriptor.name)!.table;
  }

  /** The namespace's tables, each with its `kind:name`. */
  private tables(): [string, StateTable<unknown>][] {
    if (this.knownAtCount !== this.store.tableCount) {
      this.known = this.store.tablesUnder(`${this.name}/`);
      this.knownAtCount = this.store.tableCount;
    }
    return this.known;
  }

  private open(descriptor: StateDescriptor<unknown>): { handle: unknown } {
    if (typeof descriptor?.kind !== 'string') {
      throw new TidemarkError(
        `${show(descriptor)} is no state descriptor. Make one with valueState, listState or mapState.`,
      );
    }
    const { kind, name, fold, serde, ttl } = descriptor;
    this.checkKind(descriptor);
    const isolated = fold && isolate(fold, name, undefined, serde);
    const spec = {
      name: `${this.name}/${kind}:${name}`,
      scope: kind === 'union-list' ? 'union' : this.tableScope,
      codec: isolated?.codec ?? rowCodec(serde, name),
      ttl,
    };
    let table: StateTable<unknown>;
    let handle: unknown;
    if (kind === 'value') {
      const flat = (table = this.store.flat(spec));
      handle = valueStateOn(flat, this.scope);
    } else {
      const nested = (table = this.store.nested(spec));
      if (fold && isolated) handle = foldingStateOn(nested, fold, isolated, this.scope);
      else handle = kind === 'map' ? mapStateOn(nested, this.scope) : listStateOn(nested, this.scope);
    }
    const opened = { kind, handle, table };
    this.opened.set(name, opened);
    return opened;
  }

  private checkKind({ kind, name }: StateDescriptor<unknown>): void {
    for (const [stored, table] of this.tables()) {
      const colon = stored.indexOf(':');
      const storedKind = stored.slice(0, colon);
      if (stored.slice(colon + 1) !== name || storedKind === kind || (table.size === 0 && !this.opened.has(name)))
        continue;
      throw new TidemarkError(
        `State '${name}' is ${storedKind} state in this operator, and is now used as ${kind} state. Give one of them another name.`,
      );
    }
  }
}

function byValue(a: KeyId, b: KeyId): number {
  const [x, y] = typeof a === typeof b ? [a, b] : [typeof a, typeof b];
  return x < y ? -1 : Number(x > y);
}

import type { KeyId } from '../../../base/serde/keys/keys';
import type { NestedTable } from '../../state/tables/nested-table';
import type { OperatorStore } from '../../state/operator-store';
import type { StateRow } from '../../state/tables/state-row';
import type { RowCodec } from '../../state/tables/row-codec';
import type { Schedule } from '../../state/tables/schedule';
import type { TimeDomain } from '../../../base/time/timer-service';
import { Pane, paneCodec } from './pane';

const NO_PANES: readonly Pane[] = [];

function paneOf(table: NestedTable<Pane>, row: StateRow<Pane>): Pane {
  const pane = table.peek(row);
  pane.row = row;
  return pane;
}

/**
 * The panes' timers in one time domain. A pane's earliest timer is its row's due time, and `pane.later` has the rest.
 */
export class PaneTimers {
  private readonly schedule: Schedule<Pane>;

  constructor(
    private readonly table: NestedTable<Pane>,
    private readonly domain: TimeDomain,
  ) {
    this.schedule = table.schedules[domain];
  }

  /** The number of panes that have a timer in this domain. */
  get size(): number {
    return this.schedule.count;
  }

  register(pane: Pane, time: number): void {
    const first = this.firstTimeOf(pane);
    if (first === undefined) return this.replace(pane, time);
    const later = pane.later?.[this.domain] ?? [];
    if (time === first || later.includes(time)) return;
    const [earliest, ...others] = [first, ...later, time].sort((a, b) => a - b);
    this.replace(pane, earliest, others);
  }

  delete(pane: Pane, time: number): void {
    const first = this.firstTimeOf(pane);
    const later = pane.later?.[this.domain];
    if (time === first) this.replace(pane, later?.[0], later?.slice(1));
    else if (later?.includes(time))
      this.replace(
        pane,
        first,
        later.filter((other) => other !== time),
      );
  }

  /** Replaces all of a pane's timers in this domain. With no `first`, it is left with none. */
  replace(pane: Pane, first: number | undefined, later?: number[]): void {
    if (later !== undefined || pane.later !== undefined) (pane.later ??= {})[this.domain] = later;
    if (first === undefined) this.schedule.clear(pane.row);
    else this.schedule.set(pane.row, first);
    this.table.markChanged(pane.row);
  }

  /** The pane with the earliest timer, if that is due by `limit`. */
  firstDue(limit: number): Pane | undefined {
    const row = this.schedule.firstDue(limit);
    return row && paneOf(this.table, row);
  }

  firstTimeOf({ row }: Pane): number | undefined {
    return (this.domain === 'event' ? row.event : row.processing)?.time;
  }
}

/** Every open window of an operator, by key and in order of start and end. */
export class PaneStore {
  readonly eventTimers: PaneTimers;
  readonly processingTimers: PaneTimers;
  private readonly table: NestedTable<Pane>;
  /** A cache of the sorted panes of each key that has several. It is filled on demand. */
  private readonly byKey = new Map<KeyId, Pane[]>();

  constructor(store: OperatorStore, accumulators: RowCodec<unknown> | undefined) {
    this.table = store.nested({ name: 'panes', scope: 'key', codec: paneCodec(accumulators) });
    this.table.onEvict = (key) => this.byKey.delete(key);
    this.eventTimers = new PaneTimers(this.table, 'event');
    this.processingTimers = new PaneTimers(this.table, 'processing');
  }

  /** The key's panes, in order of start and then end. */
  of(key: KeyId): readonly Pane[] {
    const row = this.table.sole(key);
    if (row === 'several') return this.byKey.get(key) ?? this.gather(key);
    return row === undefined ? NO_PANES : [paneOf(this.table, row)];
  }

  /** Adds a pane. `panes` must be what `of(key)` has just returned, and `place` is the new pane's index in it. */
  create(key: KeyId, start: number, end: number, panes: readonly Pane[], place: number): Pane {
    const pane = new Pane(Object.freeze({ start, end }));
    pane.row = this.table.append(key, pane);
    if (panes.length === 0) return pane;
    const all = panes as Pane[];
    if (all.length === 1) this.byKey.set(key, all);
    if (place === all.length) all.push(pane);
    else all.splice(place, 0, pane);
    return pane;
  }

  /** The key's pane that is stored under this sub-id. */
  find(key: KeyId, subId: KeyId): Pane {
    return paneOf(this.table, this.table.find(key, subId)!);
  }

  changed(pane: Pane): void {
    this.table.touch(pane.row);
  }

  remove(pane: Pane): void {
    this.table.remove(pane.row);
    const panes = this.byKey.get(pane.key);
    if (panes === undefined) return;
    if (panes.length === 2) this.byKey.delete(pane.key);
    else if (panes[0] === pane) panes.shift();
    else panes.splice(placeOf(panes, pane.window.start, pane.window.end), 1);
  }

  private gather(key: KeyId): readonly Pane[] {
    const panes = this.table.rowsOf(key).map((row) => paneOf(this.table, row));
    this.byKey.set(key, panes);
    return panes.sort(({ window: a }, { window: b }) => a.start - b.start || a.end - b.end);
  }
}

/** The index of the first pane that does not come before this window. */
export function placeOf(panes: readonly Pane[], start: number, end: number): number {
  let low = 0;
  for (let high = panes.length; low < high;) {
    const middle = (low + high) >> 1;
    const { window } = panes[middle];
    if (window.start < start || (window.start === start && window.end < end)) low = middle + 1;
    else high = middle;
  }
  return low;
}

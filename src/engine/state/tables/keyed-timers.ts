import type { KeyId } from '../../../base/serde/keys/keys';
import type { TimeDomain } from '../../../base/time/timer-service';
import { FinalRoundGuard } from './final-round-guard';
import type { NestedTable } from './nested-table';
import type { OperatorStore } from '../operator-store';
import type { Schedule } from './schedule';
import type { Turn } from '../turn';

/** The timers of one time domain, at most one for each key and time, each an entry of the changelog. */
export class KeyedTimers {
  private readonly table: NestedTable<undefined>;
  private readonly schedule: Schedule<undefined>;
  private readonly guard = new FinalRoundGuard(100);

  constructor(store: OperatorStore, name: string, domain: TimeDomain) {
    // A timer needs no value: the row's id is the key, and its sub-id is the time.
    this.table = store.nested({ name, scope: 'key', codec: { write: () => {}, read: () => undefined } });
    this.schedule = this.table.schedules[domain];
  }

  get size(): number {
    return this.schedule.count;
  }

  register(key: KeyId, time: number): void {
    if (this.table.find(key, time) === undefined) this.schedule.set(this.table.set(key, time, undefined), time);
  }

  delete(key: KeyId, time: number): void {
    const row = this.table.find(key, time);
    if (row !== undefined) this.table.remove(row);
  }

  /** Fires the timers up to `limit` in order of time while the turn lasts, including any that `fire` registers. */
  fireDue(limit: number, turn: Turn, fire: (key: KeyId, time: number) => void): void {
    for (let row; !turn.isOver && (row = this.schedule.firstDue(limit)) !== undefined; turn.step(this)) {
      this.guard.check(limit, this.size);
      this.table.remove(row);
      fire(row.id, row.subId as number);
    }
  }
}

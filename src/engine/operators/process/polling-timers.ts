import type { KeyId } from '../../../base/serde/keys/keys';
import type { ProcessingClock } from '../../state/tables/table-spec';

const QUIET_AFTER = 60_000;

/**
 * The processing-time timers that an operator has set after a minute with no record and no row. Such a timer only
 * polls, and would always set another. So it does not count as owing a row, or a quiet stage would never be idle.
 */
export class PollingTimers {
  private readonly timers = new Set<string>();
  private activeAt: number;

  constructor(private readonly clock: ProcessingClock) {
    this.activeAt = clock.now;
  }

  get count(): number {
    return this.timers.size;
  }

  /** For each record that comes and each row that goes. */
  noteActivity(): void {
    this.activeAt = this.clock.now;
  }

  noteTimer(key: KeyId, time: number): void {
    if (this.clock.now - this.activeAt >= QUIET_AFTER) this.timers.add(idOf(key, time));
    else this.forget(key, time);
  }

  forget(key: KeyId, time: number): void {
    if (this.timers.size > 0) this.timers.delete(idOf(key, time));
  }
}

function idOf(key: KeyId, time: number): string {
  return `${time} ${typeof key} ${key}`;
}

import type { KeyId } from '../../../base/serde/keys/keys';
import type { ProcessingClock } from '../../state/tables/table-spec';

const QUIET_AFTER = 60_000;

/**
 * Tracks the processing-time timers that an operator has set after a minute with no input and no output. Such a timer
 * is taken to be polling, and always to set another. It does not count as pending output, because a quiet stage could
 * then never become idle.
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

  /** Called for each record that the operator receives and each row that it emits. */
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

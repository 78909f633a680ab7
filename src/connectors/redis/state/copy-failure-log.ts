import { systemClock } from '../../../base/basics/clock';
import { messageOf } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';

/** A kind of failure that has not been seen for this many ms gets a new warning. */
const FORGET_AFTER = 3_600_000;

/**
 * Logs failures to copy state to Redis. It warns once for each kind, however many of a worker's tasks meet it and
 * however often, and logs the repeats at debug level.
 */
export class CopyFailureLog {
  private readonly lastSeen = new Map<string, number>();
  private readonly failingCopies = new Set<string>();
  private hasWarned = false;

  constructor(
    private readonly logger: Logger,
    private readonly address: string,
  ) {}

  /** Reports that reading or writing a copy failed. */
  failed(key: string, error: unknown): void {
    this.note(
      'failed',
      key,
      `State is not being copied to Redis. ${messageOf(error)} The job goes on and keeps trying; ` +
        `until then, a task that starts reads more of its changelog.`,
    );
  }

  /** Reports a copy that has to be rebuilt. `why` completes a sentence that starts with "The copy". */
  unfit(key: string, why: string): void {
    this.note(
      'unfit',
      key,
      `The copy of state '${key}' in Redis at ${this.address} ${why}. Nothing is lost: it is made again from the ` +
        `changelog, as are any others. If Redis evicts copies, give it more memory.`,
    );
  }

  /** Notes that a copy is up to date. After a warning, it logs the recovery once all copies are. */
  recovered(key: string): void {
    if (!this.failingCopies.delete(key) || this.failingCopies.size > 0 || !this.hasWarned) return;
    this.hasWarned = false;
    this.logger.info(`This worker's copies of state in Redis at ${this.address} are whole again.`);
  }

  forget(key: string): void {
    this.failingCopies.delete(key);
  }

  private note(kind: string, key: string, message: string): void {
    const now = systemClock.now();
    const isNew = now - (this.lastSeen.get(kind) ?? -Infinity) > FORGET_AFTER;
    this.lastSeen.set(kind, now);
    this.failingCopies.add(key);
    this.hasWarned ||= isNew;
    this.logger[isNew ? 'warn' : 'debug'](message);
  }
}

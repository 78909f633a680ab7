import { systemClock } from '../../../base/basics/clock';
import { messageOf } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';

/** A trouble that has not been seen for this long is news again. */
const FORGET_AFTER = 3_600_000;

/** Tells of each kind of trouble once, however many of a worker's tasks meet it, and how often. */
export class CopyFailureLog {
  private readonly lastSeen = new Map<string, number>();
  private readonly troubled = new Set<string>();
  private owesGoodNews = false;

  constructor(
    private readonly logger: Logger,
    private readonly address: string,
  ) {}

  failed(key: string, error: unknown): void {
    this.note(
      'failed',
      key,
      `State is not being copied to Redis. ${messageOf(error)} The job goes on and keeps trying; ` +
        `until then, a task that starts reads more of its changelog.`,
    );
  }

  /** `why` goes on from "The copy". */
  unfit(key: string, why: string): void {
    this.note(
      'unfit',
      key,
      `The copy of state '${key}' in Redis at ${this.address} ${why}. Nothing is lost: it is made again from the ` +
        `changelog, as are any others. If Redis evicts copies, give it more memory.`,
    );
  }

  whole(key: string): void {
    if (!this.troubled.delete(key) || this.troubled.size > 0 || !this.owesGoodNews) return;
    this.owesGoodNews = false;
    this.logger.info(`This worker's copies of state in Redis at ${this.address} are whole again.`);
  }

  forget(key: string): void {
    this.troubled.delete(key);
  }

  private note(kind: string, key: string, message: string): void {
    const now = systemClock.now();
    const isNews = now - (this.lastSeen.get(kind) ?? -Infinity) > FORGET_AFTER;
    this.lastSeen.set(kind, now);
    this.troubled.add(key);
    this.owesGoodNews ||= isNews;
    this.logger[isNews ? 'warn' : 'debug'](message);
  }
}

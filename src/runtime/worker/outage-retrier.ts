import { type Clock, pause } from '../../base/basics/clock';
import { UnavailableError } from '../../base/basics/errors';
import type { Logger } from '../../base/basics/logger';

const FIRST_DELAY = 100;
const LONGEST_DELAY = 2000;

/**
 * Retries calls that fail with `UnavailableError`, with back-off and no limit. It logs an outage once, however many
 * calls are waiting.
 */
export class OutageRetrier {
  private waiting = 0;
  private since = 0;
  private latest = '';

  constructor(
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  /** The latest error message of the current outage, or undefined if no call is waiting. */
  get cause(): string | undefined {
    return this.waiting > 0 ? this.latest : undefined;
  }

  /**
   * Calls `attempt` until it succeeds or throws another kind of error. Rejects with the signal's reason on an abort.
   */
  async retry<T>(attempt: () => Promise<T>, signal: AbortSignal): Promise<T> {
    let failures = 0;
    try {
      for (;;) {
        signal.throwIfAborted();
        try {
          return await attempt();
        } catch (error) {
          signal.throwIfAborted();
          if (!(error instanceof UnavailableError)) throw error;
          this.latest = error.message;
          if (failures++ === 0) this.begin(error);
        }
        await pause(this.clock, Math.min(FIRST_DELAY * 2 ** (failures - 1), LONGEST_DELAY), signal);
      }
    } finally {
      if (failures > 0 && --this.waiting === 0 && !signal.aborted) {
        this.logger.info(`The wait is over, after ${Math.round((this.clock.now() - this.since) / 1000)} s.`);
      }
    }
  }

  /** Like `retry`, but it tries at least once, and resolves with `undefined` if the signal ends the wait. */
  async retryUnlessStopped<T>(attempt: () => Promise<T>, signal: AbortSignal): Promise<T | undefined> {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
    }
    try {
      return await this.retry(attempt, signal);
    } catch (error) {
      if (signal.aborted && error === signal.reason) return undefined;
      throw error;
    }
  }

  private begin(error: UnavailableError): void {
    if (this.waiting++ > 0) return;
    this.since = this.clock.now();
    this.logger.warn(`${error.message} The worker waits, and goes on by itself.`);
  }
}

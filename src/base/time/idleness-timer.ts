/** How long, in ms, a confirmation that an input is caught up stays valid. Later, the input may just be unreachable. */
export const CAUGHT_UP_VALID_MS = 3000;

/** Decides whether an input is idle, which means that it is caught up and has been silent for the time-out. */
export class IdlenessTimer {
  private since: number;

  constructor(
    private readonly timeout: number,
    now: number,
  ) {
    this.since = now;
  }

  /** Restarts the time-out, because a record has broken the silence. */
  onActivity(now: number): void {
    this.since = now;
  }

  /** `caughtUpAt` is the time at which the latest request that found nothing more to read was sent. */
  isIdle(caughtUpAt: number, now: number): boolean {
    return caughtUpAt >= this.since + this.timeout && caughtUpAt >= now - CAUGHT_UP_VALID_MS;
  }
}

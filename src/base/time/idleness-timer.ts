/** Word that an input is caught up counts for this long. After it, the input may just be unreachable. */
export const FRESH_FOR = 3000;

/** Decides idleness: caught up, and silent for the time-out. */
export class IdlenessTimer {
  private since: number;

  constructor(
    private readonly timeout: number,
    now: number,
  ) {
    this.since = now;
  }

  broken(now: number): void {
    this.since = now;
  }

  /** `caughtUpAt` is when the latest question was asked that found nothing more to read. */
  isIdle(caughtUpAt: number, now: number): boolean {
    return caughtUpAt >= this.since + this.timeout && caughtUpAt >= now - FRESH_FOR;
  }
}

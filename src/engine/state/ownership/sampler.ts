const ALWAYS_AT_FIRST = 256;
/** A prime, so that a check does not keep landing on the same step of a repeating pattern. */
const THEN_ONE_IN = 1009;

/** Picks the cases on which a costly check for a user's mistake runs: all in tests and local runs, some in a worker. */
export class Sampler {
  private firstLeft = ALWAYS_AT_FIRST;
  private untilNext = 0;

  constructor(private readonly checksAll: boolean) {}

  /** Whether to check this case. */
  take(): boolean {
    if (this.untilNext-- > 0) return false;
    this.untilNext = this.checksAll || this.firstLeft-- > 0 ? 0 : THEN_ONE_IN - 1;
    return true;
  }
}

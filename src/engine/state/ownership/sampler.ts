const ALWAYS_AT_FIRST = 256;
/** A prime, so that a check does not keep landing on the same step of a repeating pattern. */
const THEN_ONE_IN = 1009;

/** Picks the cases on which a costly check for a user's mistake runs: all in tests and local runs, some in a worker. */
export class Sampler {
  private seen = 0;

  constructor(private readonly checksAll: boolean) {}

  /** Whether to check this case. */
  take(): boolean {
    return this.checksAll || this.seen++ < ALWAYS_AT_FIRST || this.seen % THEN_ONE_IN === 0;
  }
}

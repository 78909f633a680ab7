import { TidemarkError } from '../../../base/basics/errors';

/** How many timers may fire at the end of input, beyond the allowance for those that were already waiting. */
const FINAL_ALLOWANCE = 100_000;

/** Throws if timers keep registering new timers at the end of input. Every timer is due then, so it would never end. */
export class FinalRoundGuard {
  private allowance: number | undefined;

  /** `perTimer` is how many firings to allow for each timer that is waiting when the input ends. */
  constructor(private readonly perTimer: number) {}

  /** Called for each timer that fires, with the time up to which timers are due and the number that are waiting. */
  check(limit: number, waiting: number): void {
    if (limit !== Infinity) return;
    this.allowance ??= waiting * this.perTimer + FINAL_ALLOWANCE;
    if (--this.allowance >= 0) return;
    throw new TidemarkError(
      'At the end of input every event-time timer is due, and each one keeps registering another. ' +
        'Register none when ctx.currentWatermark is Infinity.',
    );
  }
}

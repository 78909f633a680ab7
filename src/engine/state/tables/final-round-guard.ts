import { TidemarkError } from '../../../base/basics/errors';

/** How many timers may be registered and fired, beyond those that were waiting, once time has ended. */
const FINAL_ALLOWANCE = 100_000;

/** Stops the loop that a timer which always registers another would cause at the end of input. */
export class FinalRoundGuard {
  private allowance: number | undefined;

  /** How many more firings each waiting timer may lead to. */
  constructor(private readonly perTimer: number) {}

  /** Called for each timer that fires. */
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

import type { Clock } from './clock';

/** Lets one loop sleep until something happens. A call that comes while the loop is awake is not lost. */
export class Wakeup {
  private called = false;
  private resume: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  /** Ends the current `wait`, or makes the next one return at once. */
  readonly call = (): void => {
    this.called = true;
    this.resume?.();
  };

  /** Resolves when `call` is called, or after `longest` ms. */
  async wait(longest: number): Promise<void> {
    if (!this.called) {
      const cancel = this.clock.after(Math.max(longest, 0), this.call);
      await new Promise<void>((resolve) => (this.resume = resolve));
      this.resume = undefined;
      cancel();
    }
    this.called = false;
  }
}

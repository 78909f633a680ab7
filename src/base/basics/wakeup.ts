import type { Clock } from './clock';

/** Lets one loop sleep until something happens. A call that comes while the loop is awake is not lost. */
export class Wakeup {
  private called = false;
  private resume: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  readonly call = (): void => {
    this.called = true;
    this.resume?.();
  };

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

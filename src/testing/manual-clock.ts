import type { Clock } from '../base/basics/clock';

/** Stands still until it is set. A lockstep run waits for nothing, so it needs no timers. */
export class ManualClock implements Clock {
  constructor(public time: number) {}

  now(): number {
    return this.time;
  }

  after(): () => void {
    return () => {};
  }

  yield(): Promise<void> {
    return Promise.resolve();
  }
}

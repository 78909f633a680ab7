import type { Clock } from '../base/basics/clock';

/** A clock that stands still until `time` is set. Its timers never fire, since the test driver never waits on one. */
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

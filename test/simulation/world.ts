import { Timer, TimerQueue } from '../../src/base/time/timer-queue';

/** Mulberry32. */
export class Random {
  constructor(private state: number) {}

  next() {
    this.state = (this.state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 15), this.state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  below(limit: number) {
    return Math.floor(this.next() * limit);
  }

  chance(probability: number) {
    return this.next() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }
}

/** Simulated time. One event runs at a time, with all the promises that it settles, so a seed fixes the whole run. */
export class World {
  time = 1_000_000;
  readonly random: Random;
  private readonly events = new TimerQueue<() => void>();

  constructor(seed: number) {
    this.random = new Random(seed);
  }

  now() {
    return this.time;
  }

  after(delay: number, callback: () => void) {
    // Events of the same millisecond run in a seeded order.
    const event = this.events.add(new Timer(this.time + Math.ceil(delay), this.random.next(), callback));
    return () => this.events.remove(event);
  }

  yield() {
    return new Promise<void>((resolve) => this.after(0, resolve));
  }

  /** Runs for `duration`, or until `isDone`, which is asked every 100 ms. Resolves with whether it was done. */
  async run(duration: number, isDone = () => false) {
    for (const end = this.time + duration; this.time < end;) {
      const limit = Math.min(this.time + 100, end);
      for (let event; (event = this.events.takeDue(limit));) {
        this.time = Math.max(this.time, event.time);
        event.owner();
        await new Promise((resolve) => process.nextTick(resolve));
      }
      this.time = Math.max(this.time, limit);
      if (isDone()) return true;
    }
    return false;
  }
}

/** One process's view of time. Nothing of it runs while it is frozen, and nothing ever again once it is dead. */
export class ProcessClock {
  dead = false;
  private frozenUntil = 0;
  private slowUntil = 0;

  /** A clock with a `parent` also stands still whenever that does. */
  constructor(
    private readonly world: World,
    private readonly parent?: ProcessClock,
  ) {}

  /** Makes each turn of the event loop long, so that a commit cannot wait for all the work that it would like to. */
  slowDown(duration: number) {
    this.slowUntil = this.world.time + duration;
  }

  freeze(duration: number) {
    this.frozenUntil = this.world.time + duration;
  }

  now() {
    return this.world.time;
  }

  after(delay: number, callback: () => void) {
    const fire = () => {
      if (this.dead || this.parent?.dead) return;
      const frozenFor = Math.max(this.frozenUntil, this.parent?.frozenUntil ?? 0) - this.world.time;
      if (frozenFor > 0) cancel = this.world.after(frozenFor, fire);
      else callback();
    };
    let cancel = this.world.after(delay, fire);
    return () => cancel();
  }

  yield() {
    const { random, time } = this.world;
    if (time < this.slowUntil) return this.sleep(random.below(300));
    return this.sleep(random.chance(0.4) ? random.below(25) : 0);
  }

  sleep(delay: number) {
    return new Promise<void>((resolve) => this.after(delay, resolve));
  }
}

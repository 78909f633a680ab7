/** The limit on a turn's steps. It ends a turn even if the clock stands still, as in tests and simulations. */
const MOST_STEPS = 8192;
const MOST_BYTES = 1 << 20;
/** Reading the clock costs a tenth of a quick step, so in a long run of those it is read only this often. */
const QUICK_STRIDE = 4;
/** How many steps in a row must take no measurable time before they count as quick. */
const QUICK_AFTER = 16;

/** How long a task may work before it returns to its host. */
export interface Deadline {
  readonly clock: { now(): number };
  readonly at: number;
  /** How many more ms a record or timer that has begun may take before it is interrupted. None by default. */
  readonly grace?: number;
}

/**
 * One stretch of a task's work, after which the task can commit and the event loop can run. It ends by time, by the
 * bytes written and by the number of steps. A step is one record, one timer or one pair of a join.
 */
export class Turn {
  isOver = true;
  /** Whether even the grace is used up. Only then is a record interrupted, so that a short one needs no stored cursor. */
  isOverdue = true;
  /** How many of the task's operators have stopped in the middle of a record or a timer. */
  interruptedOperators = 0;
  private deadline: Deadline = { clock: { now: () => 0 }, at: Infinity };
  private stepsLeft = 0;
  private bytesLeft = 0;
  private lastReading = 0;
  private quickSteps = 0;
  private lastLoop: object | undefined = undefined;

  begin(deadline: Deadline): void {
    this.deadline = deadline;
    this.stepsLeft = MOST_STEPS;
    this.bytesLeft = MOST_BYTES;
    this.quickSteps = 0;
    this.isOver = this.isOverdue = deadline.at === -Infinity;
  }

  /** Called after each step. `loop` is whoever takes it: one loop's quick steps say nothing of another's. */
  step(loop: object): void {
    if (--this.stepsLeft <= 0 || this.bytesLeft <= 0)
      this.end(this.stepsLeft <= -MOST_STEPS || this.bytesLeft <= -MOST_BYTES);
    if (loop === this.lastLoop && ++this.quickSteps > QUICK_AFTER && this.quickSteps % QUICK_STRIDE !== 0) return;
    const { clock, at, grace = 0 } = this.deadline;
    const now = clock.now();
    if (now >= at) this.end(now >= at + grace);
    if (now !== this.lastReading) this.quickSteps = 0;
    this.lastReading = now;
    this.lastLoop = loop;
  }

  /** Counts bytes of output or of changed state against the turn's limit. */
  wrote(bytes: number): void {
    this.bytesLeft -= bytes;
  }

  private end(isOverdue: boolean): void {
    this.isOver = true;
    this.isOverdue ||= isOverdue;
  }
}

/** The limit on a turn's steps. It ends a turn even if the clock stands still, as in tests and simulations. */
const MOST_STEPS = 8192;
const MOST_BYTES = 1 << 20;

/** How long a task may work before it returns to its host. */
export interface Deadline {
  readonly clock: { now(): number };
  readonly at: number;
}

/**
 * One stretch of a task's work, after which the task can commit and the event loop can run. It ends by time, by the
 * bytes written and by the number of steps. A step is one record, one timer or one pair of a join.
 */
export class Turn {
  isOver = true;
  /** How many of the task's operators have stopped in the middle of a record or a timer. */
  interruptedOperators = 0;
  private deadline: Deadline = { clock: { now: () => 0 }, at: Infinity };
  private stepsLeft = 0;
  private bytesLeft = 0;

  begin(deadline: Deadline): void {
    this.deadline = deadline;
    this.stepsLeft = MOST_STEPS;
    this.bytesLeft = MOST_BYTES;
    this.isOver = deadline.at === -Infinity;
  }

  /** Called after each step. */
  step(): void {
    const { deadline } = this;
    if (--this.stepsLeft <= 0 || this.bytesLeft <= 0 || deadline.clock.now() >= deadline.at) this.isOver = true;
  }

  /** Counts bytes of output or of changed state against the turn's limit. */
  wrote(bytes: number): void {
    this.bytesLeft -= bytes;
  }
}

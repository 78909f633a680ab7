import { Wakeup } from '../../../base/basics/wakeup';
import type { Clock } from '../../../base/basics/clock';
import type { Deadline } from '../../../engine/state/turn';
import type { ProgressBoard } from '../../../engine/task/progress/progress-board';
import type { ObservedEndOffsets } from '../../../engine/task/inputs/task-input';
import type { RunningTask } from './running-task';

/** How long one task may run before the event loop is given back to heartbeats, fetches and commits. */
const SLICE_MS = 5;
/**
 * How often every task is ticked while any task is active. A tick tells a task the wall-clock time and the other tasks'
 * progress, so that it can fire timers and notice idleness even with no records. With many tasks it grows, as below.
 */
const TICK_MS = 50;
/** How often every task is ticked while all of them are quiet, with nothing to commit. */
const QUIET_TICK_MS = 200;
/** With many quiet tasks the interval grows by this much for each, so that the cost of ticking stays level. */
const QUIET_TICK_MS_PER_TASK = 4;
/**
 * A runnable task that has waited longer than this runs next, whatever its watermark. With many tasks the limit grows,
 * or all would always be starved.
 */
const STARVATION_LIMIT_MS = 100;
/**
 * Processing-time timers fire this many milliseconds late. A record stamped with the current millisecond may still
 * come, and its window must not have closed.
 */
export const TIMER_DELAY = 1;

export interface SchedulerSettings {
  readonly clock: Clock;
  readonly board: ProgressBoard;
  readonly tasks: () => RunningTask[];
  /** A callback that gets, after each slice or tick, how long it blocked the event loop. */
  readonly onBlocked: (millis: number) => void;
}

/** The worker's one processing loop. It runs tasks in short slices, and picks the task with the lowest watermark. */
export class Scheduler {
  /** The latest observed end offsets of source partitions. Tasks need them to confirm that a shuffle input is idle. */
  ends: ObservedEndOffsets | undefined;
  /** Ends the loop's wait, because a task may have work. */
  readonly wake: () => void;
  private readonly wakeup: Wakeup;
  private nextTickAt = -Infinity;
  private isDraining = false;
  private activeTick = TICK_MS;

  constructor(private readonly settings: SchedulerSettings) {
    this.wakeup = new Wakeup(settings.clock);
    this.wake = this.wakeup.call;
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock } = this.settings;
    while (!signal.aborted) {
      const tasks = this.settings.tasks();
      const now = clock.now();
      const quietTick = Math.max(QUIET_TICK_MS, tasks.length * QUIET_TICK_MS_PER_TASK);
      this.activeTick = Math.max(TICK_MS, quietTick / 2 - TICK_MS);
      // The second test notices a wall clock that was set back.
      if (now >= this.nextTickAt || now < this.nextTickAt - quietTick) {
        this.nextTickAt = now + quietTick;
        await this.tickEach(tasks);
      }
      const runnable = this.isDraining ? [] : this.inOrder(tasks, now);
      if (runnable.length === 0) await this.wakeup.wait(this.nextTickAt - clock.now());
      else this.runSlice(runnable);
      await clock.yield();
    }
  }

  /**
   * Runs only these tasks, until none can go on or `isNeeded` is false, and for no longer than `limit` ms. Their
   * senders would otherwise pile up more rows meanwhile than the next commit could hand over.
   */
  async drain(tasks: readonly RunningTask[], limit: number, isNeeded = (): boolean => true): Promise<void> {
    const { clock } = this.settings;
    const until = clock.now() + limit;
    this.isDraining = true;
    for (let runnable = this.inOrder(tasks, clock.now()); runnable.length > 0 && isNeeded();) {
      this.runSlice(runnable);
      if (!runnable.some(({ canRun }) => canRun) || clock.now() >= until) break;
      await clock.yield();
      runnable = this.inOrder(tasks, clock.now());
    }
    this.isDraining = false;
    this.wake();
  }

  /** Gives tasks a turn each, until the slice's time is used up or a task still has work after its turn. */
  private runSlice(runnable: readonly RunningTask[]): void {
    const { clock } = this.settings;
    const until = clock.now() + SLICE_MS;
    for (const running of runnable) {
      this.timed(running, this.runTurn);
      if (running.lastScheduledAt >= until || running.canRun) return;
    }
  }

  /** Ticks each task. Firing timers can be slow, so it yields to the event loop whenever a slice's time is used up. */
  private async tickEach(tasks: readonly RunningTask[]): Promise<void> {
    const { clock } = this.settings;
    let deadline = this.newDeadline();
    for (const running of tasks) {
      this.timed(running, () => this.tick(running, deadline));
      if (clock.now() < deadline.at) continue;
      await clock.yield();
      deadline = this.newDeadline();
    }
  }

  private newDeadline(): Deadline {
    const { clock } = this.settings;
    return { clock, at: clock.now() + SLICE_MS, grace: SLICE_MS };
  }

  /** The runnable tasks, lowest watermark first. Those that have waited too long go before all others. */
  private inOrder(tasks: readonly RunningTask[], now: number): RunningTask[] {
    const runnable = [];
    const starvationLimit = Math.max(STARVATION_LIMIT_MS, 2 * SLICE_MS * tasks.length);
    for (const running of tasks) {
      if (!running.canRun) running.lastScheduledAt = now;
      else {
        const isStarved = now - running.lastScheduledAt > starvationLimit;
        runnable.push({ running, isStarved, watermark: isStarved ? 0 : running.task.watermark });
      }
    }
    runnable.sort(
      (a, b) =>
        Number(b.isStarved) - Number(a.isStarved) ||
        a.watermark - b.watermark ||
        a.running.lastScheduledAt - b.running.lastScheduledAt,
    );
    return runnable.map(({ running }) => running);
  }

  private tick(running: RunningTask, deadline: Deadline): void {
    const { clock, board } = this.settings;
    const now = clock.now();
    // A deadline that has already passed lets the task learn the time without firing any timer.
    const mayFire = !running.isCommitBufferFull && now < deadline.at;
    const timersUpTo = now - TIMER_DELAY;
    running.task.tick({
      now,
      timersUpTo,
      board,
      ends: this.ends,
      deadline: mayFire ? deadline : { clock, at: -Infinity },
    });
    running.afterTick();
    if (running.hasChanges) this.nextTickAt = Math.min(this.nextTickAt, now + this.activeTick);
  }

  private readonly runTurn = (running: RunningTask): void => {
    const { clock } = this.settings;
    this.tick(running, this.newDeadline());
    if (running.canRun) {
      const deadline = this.newDeadline();
      running.task.run(clock.now(), deadline);
      running.uncommittedBytes = running.task.uncommittedBytes;
      this.tick(running, deadline);
    }
    running.lastScheduledAt = clock.now();
  };

  /**
   * Does `work` for a task and measures how long it blocks the event loop. An error fails that task. The next tick is
   * then brought forward to the task's next processing-time timer.
   */
  private timed(running: RunningTask, work: (running: RunningTask) => void): void {
    const { clock, onBlocked } = this.settings;
    const startedAt = clock.now();
    try {
      if (running.isActive) work(running);
    } catch (error) {
      running.fail(error);
    }
    const took = clock.now() - startedAt;
    running.longestBlockMs = Math.max(running.longestBlockMs, took);
    onBlocked(took);
    if (running.isActive && !running.isCommitBufferFull)
      this.nextTickAt = Math.min(this.nextTickAt, running.task.nextProcessingTimer + TIMER_DELAY);
  }
}

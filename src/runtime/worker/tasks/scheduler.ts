import { Wakeup } from '../../../base/basics/wakeup';
import type { Clock } from '../../../base/basics/clock';
import type { Deadline } from '../../../engine/state/turn';
import type { ProgressBoard } from '../../../engine/task/progress/progress-board';
import type { ObservedEndOffsets } from '../../../engine/task/inputs/task-input';
import type { RunningTask } from './running-task';

/** How long one task runs before heartbeats, fetches and commits get their turn. */
const SLICE_MS = 5;
/** How often a task that is not running is told the time, and how often when all are quiet. */
const TICK_MS = 50;
const QUIET_TICK_MS = 200;
/** Many quiet tasks are told less often, which keeps their cost level. */
const QUIET_TICK_MS_PER_TASK = 4;
/** A task that could run is passed over for no longer than this. */
const PATIENCE_MS = 100;
/** A record stamped with this very millisecond may still come, so its window's timer waits for the next. */
export const TIMER_DELAY = 1;

export interface SchedulerSettings {
  readonly clock: Clock;
  readonly board: ProgressBoard;
  readonly tasks: () => RunningTask[];
  readonly onStall: (millis: number) => void;
}

/** The worker's one processing loop: it runs its tasks in short slices, the one that is furthest behind first. */
export class Scheduler {
  ends: ObservedEndOffsets | undefined;
  readonly wake: () => void;
  private readonly wakeup: Wakeup;
  private nextTickAt = -Infinity;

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
      if (now >= this.nextTickAt || now < this.nextTickAt - quietTick) {
        this.nextTickAt = now + quietTick;
        await this.tickEach(tasks);
      }
      const next = this.choose(tasks, now);
      if (next === undefined) await this.wakeup.wait(this.nextTickAt - clock.now());
      else {
        await this.tickEach([next]);
        if (next.canRun) this.timed(next, this.runSlice);
      }
      await clock.yield();
    }
  }

  /** Timers may be slow to fire, so the event loop gets its turn whenever they have used up a slice. */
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
    return { clock, at: clock.now() + SLICE_MS };
  }

  private choose(tasks: readonly RunningTask[], now: number): RunningTask | undefined {
    let behind: RunningTask | undefined;
    let neglected: RunningTask | undefined;
    let lowest = Infinity;
    for (const running of tasks) {
      if (!running.canRun) {
        running.servedAt = now;
        continue;
      }
      if (neglected === undefined || running.servedAt < neglected.servedAt) neglected = running;
      const { watermark } = running.task;
      if (behind === undefined || watermark < lowest || (watermark === lowest && running.servedAt < behind.servedAt)) {
        behind = running;
        lowest = watermark;
      }
    }
    return neglected !== undefined && now - neglected.servedAt > PATIENCE_MS ? neglected : behind;
  }

  private tick(running: RunningTask, deadline: Deadline): void {
    const { clock, board } = this.settings;
    const now = clock.now();
    const mayFire = !running.isFull && now < deadline.at;
    const timersUpTo = now - TIMER_DELAY;
    running.task.tick({
      now,
      timersUpTo,
      board,
      ends: this.ends,
      deadline: mayFire ? deadline : { clock, at: -Infinity },
    });
    if (!running.ticked()) this.nextTickAt = Math.min(this.nextTickAt, now + TICK_MS);
    running.processed();
  }

  private readonly runSlice = (running: RunningTask): void => {
    const { clock } = this.settings;
    const deadline = this.newDeadline();
    running.task.run(clock.now(), deadline);
    this.tick(running, deadline);
    running.servedAt = clock.now();
  };

  private timed(running: RunningTask, work: (running: RunningTask) => void): void {
    const { clock, onStall } = this.settings;
    const startedAt = clock.now();
    try {
      if (running.isLive) work(running);
    } catch (error) {
      running.fail(error);
    }
    const took = clock.now() - startedAt;
    running.longestStall = Math.max(running.longestStall, took);
    onStall(took);
    if (running.isLive && !running.isFull)
      this.nextTickAt = Math.min(this.nextTickAt, running.task.nextProcessingTimer + TIMER_DELAY);
  }
}

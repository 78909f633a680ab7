import type { Stage } from '../../../engine/plan/plan';
import type { ProgressBoard } from '../../../engine/task/progress/progress-board';

/** The time between reports grows with a worker's tasks, so that it writes about 20 progress records a second. */
const MS_PER_TASK = 50;
const LONGEST_INTERVAL = 5000;
/** The same for a stage whose reports move event time. */
const WATCHED_MS_PER_TASK = 10;
const LONGEST_WATCHED_INTERVAL = 1000;
/** A stage that has not changed for this long reports what it owes, and then writes nothing more. */
const QUIET_AFTER = 1000;

/** The longest that a worker with this many tasks puts off a report. */
export function reportInterval(tasks: number): number {
  return Math.min(tasks * MS_PER_TASK, LONGEST_INTERVAL);
}

/**
 * Decides when a worker's tasks of one stage write their progress records, where nothing urgent has changed. Reports
 * fall due at multiples of the interval, so those of all stages share a commit.
 */
export class ReportSchedule {
  private reportedAt = -Infinity;
  /** When a task's change was last committed with no report, unless one has followed. */
  private putOffAt = Infinity;
  private readonly isAligned: boolean;

  constructor(
    private readonly stage: Stage,
    private readonly board: ProgressBoard,
  ) {
    this.isAligned = stage.sources.some(({ watermarks }) => watermarks.maxDrift !== undefined);
  }

  /** When the next report is due, given how many tasks the worker has. */
  dueAt(tasks: number, now: number): number {
    const { activeAt, hasIdleTasks } = this.board.stage(this.stage);
    // Idle tasks follow the watermarks of active ones, and aligned sources wait for each other's.
    const isWatched = this.isAligned || (hasIdleTasks && activeAt !== undefined);
    const interval = isWatched
      ? Math.min(tasks * WATCHED_MS_PER_TASK, LONGEST_WATCHED_INTERVAL)
      : reportInterval(tasks);
    // The second case is a wall clock that was set back.
    return this.reportedAt > now
      ? now
      : Math.min((Math.floor(this.reportedAt / interval) + 1) * interval, this.putOffAt + QUIET_AFTER);
  }

  noteReport(now: number): void {
    this.reportedAt = now;
    this.putOffAt = Infinity;
  }

  notePutOff(now: number): void {
    this.putOffAt = now;
  }
}

import { pause } from '../../../base/basics/clock';
import { messageOf } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';
import type { Stage } from '../../../engine/plan/plan';
import { progressKey } from '../../../engine/task/progress/progress';
import { NO_COUNTS } from '../../../engine/task/task-scope';
import type { RestoreProgress, TaskStatus } from '../../../engine/task/progress/task-status';
import { RunningTask, type WorkerContext } from './running-task';
import { type FaultContext, TaskFailurePolicy } from './task-failure-policy';
import type { TaskRunner } from './task-runner';
import { startTask } from '../restores/task-start';

const RESTART_DELAY = 100;
const RESTORE_REPORT_INTERVAL = 5000;

export interface SlotContext extends WorkerContext, FaultContext {
  readonly logger: Logger;
}

/** A task for as long as it is assigned to this worker. After a failed or unknown commit it starts again from the changelog. */
export class TaskSlot {
  readonly id: string;
  /** Resolves once it has been released and has closed. Rejects if the worker must fail. */
  readonly done: Promise<void>;
  running: RunningTask | undefined;
  private readonly released = new AbortController();
  private readonly faults: TaskFailurePolicy;
  private runner: TaskRunner | undefined;
  private restore: RestoreProgress | undefined;
  private restoreReportedAt = 0;

  /** `previous` is this worker's earlier slot for the same task, whose last commit must not be fenced. */
  constructor(
    private readonly context: SlotContext,
    readonly stage: Stage,
    readonly partition: number,
    private previous: TaskSlot | undefined,
  ) {
    this.id = progressKey(context.job.stageId(stage), partition);
    this.faults = new TaskFailurePolicy(context, this.id);
    this.done = this.live();
  }

  get isReleased(): boolean {
    return this.released.signal.aborted;
  }

  /** Whether a transaction of this task could be left open if the worker did not wait for `done`. */
  get mayCommit(): boolean {
    return this.runner !== undefined || (this.previous?.mayCommit ?? false);
  }

  release(): void {
    this.released.abort();
    this.running?.finish();
  }

  status(): TaskStatus {
    const { id, partition, running } = this;
    const stage = this.context.job.stageId(this.stage);
    const nothingYet = {
      watermark: -Infinity,
      idle: false,
      inputs: [],
      operators: [],
      counters: { ...NO_COUNTS, late: 0 },
    };
    if (running === undefined)
      return { id, stage, partition, state: 'restoring', restore: this.restore, ...nothingYet };
    // Until every input has been fetched from, a lag of 0 would pass for having caught up.
    const knowsLag = running.task.inputs.every(({ bounds }) => bounds !== undefined);
    return { ...running.task.status(), restore: this.restore, state: knowsLag ? 'running' : 'restoring' };
  }

  private async live(): Promise<void> {
    const { clock, logger, confirmMembership } = this.context;
    const { signal } = this.released;
    await this.previous?.done;
    this.previous = undefined;
    while (!signal.aborted) {
      try {
        return await this.serve(signal);
      } catch (error) {
        if (error !== signal.reason && this.faults.survive(error, this.running) && !signal.aborted)
          logger.info(`Task ${this.id} starts again from its last commit. ${messageOf(error)}`);
      } finally {
        this.running = undefined;
        await this.runner?.drop();
        this.runner = undefined;
      }
      await pause(clock, RESTART_DELAY, signal);
      // To fence again without asking could shut out the task's rightful owner.
      if (!signal.aborted) await confirmMembership();
    }
  }

  private async serve(signal: AbortSignal): Promise<void> {
    const { context, stage, partition } = this;
    let attempts = 0;
    const runner = await context.outages.rideOut(async () => {
      if (attempts++ > 0) await context.confirmMembership();
      signal.throwIfAborted();
      this.restore = undefined;
      this.restoreReportedAt = context.clock.now();
      return startTask({ ...context, signal, onProgress: (progress) => this.noteRestore(progress) }, stage, partition);
    }, signal);
    this.runner = runner;
    signal.throwIfAborted();
    // Start positions are committed before anything runs, and other tasks learn that this one is active again.
    await runner.commit(true);
    signal.throwIfAborted();
    this.running = new RunningTask(context, runner);
    runner.task.open();
    context.logger.debug(`Task ${this.id} is running.`);
    context.wake();
    await this.running.serve();
    runner.task.close();
  }

  private noteRestore(restore: RestoreProgress): void {
    const { clock, logger } = this.context;
    const { from, position, end } = (this.restore = restore);
    if (clock.now() - this.restoreReportedAt < RESTORE_REPORT_INTERVAL || position === end) return;
    this.restoreReportedAt = clock.now();
    logger.info(
      `Task ${this.id} is restoring: ${Math.floor((100 * (position - from)) / (end - from))}% of ${end - from} offsets.`,
    );
  }
}

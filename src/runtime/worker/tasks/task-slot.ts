import { pause } from '../../../base/basics/clock';
import { messageOf } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';
import { TransactionLostError } from '../../../base/log/log';
import type { Stage } from '../../../engine/plan/plan';
import { transactionalId } from '../../../engine/plan/topic-names';
import { progressKey } from '../../../engine/task/progress/progress';
import { NO_COUNTS } from '../../../engine/task/task-scope';
import type { RestoreProgress, TaskStatus } from '../../../engine/task/progress/task-status';
import { RunningTask, type WorkerContext } from './running-task';
import { type FailureContext, TaskFailurePolicy } from './task-failure-policy';
import type { TaskRunner } from './task-runner';
import { startTask } from '../restores/task-start';

const RESTART_DELAY = 100;
const RESTORE_REPORT_INTERVAL = 5000;

export interface SlotContext extends WorkerContext, FailureContext {
  readonly logger: Logger;
  /** Hands a restored task to the worker's commit loop. */
  readonly commit: (task: RunningTask) => void;
}

/**
 * Holds one task for as long as it is assigned to this worker. The slot restores the task and runs it. After a commit
 * whose outcome is unknown, or that another owner has overtaken, it restores the task from the changelog again.
 */
export class TaskSlot {
  readonly id: string;
  readonly stageId: number;
  /** Resolves once the slot has been released and its task has closed. Rejects if the worker must fail. */
  readonly done: Promise<void>;
  /** It is undefined until the task has been restored and has made its first commit. */
  running: RunningTask | undefined;
  private readonly released = new AbortController();
  private readonly failurePolicy: TaskFailurePolicy;
  /** The task from its restore on. */
  private restored: RunningTask | undefined;
  private runner: TaskRunner | undefined;
  private restore: RestoreProgress | undefined;
  private restoreReportedAt = 0;

  /**
   * `previous` is this worker's earlier slot for the same task. This slot waits for it to close, so as not to fence its
   * last commit.
   */
  constructor(
    private readonly context: SlotContext,
    readonly stage: Stage,
    readonly partition: number,
    private previous: TaskSlot | undefined,
  ) {
    this.stageId = context.job.stageId(stage);
    this.id = progressKey(this.stageId, partition);
    this.failurePolicy = new TaskFailurePolicy(context, this.id);
    this.done = this.runUntilReleased();
  }

  get isReleased(): boolean {
    return this.released.signal.aborted;
  }

  /** Whether the task may still be in one of this worker's transactions before `done`. */
  get mayCommit(): boolean {
    return this.runner !== undefined || (this.previous?.mayCommit ?? false);
  }

  /** Gives the task up. A running task makes a last commit, and a restore is cancelled. */
  release(): void {
    this.released.abort();
    this.restored?.finish();
  }

  /** Gives the task up with no last commit, because another worker may already have it. */
  lose(): void {
    this.released.abort();
    this.previous?.lose();
    this.restored?.fail(new TransactionLostError('The group has given it to another worker.'));
  }

  /**
   * Ends any transaction that another worker left open under the task's id while this one was out of the group. It
   * would block readers until it timed out. A commit of this worker's that the fence cuts short is sent again.
   */
  async fenceAgain(): Promise<void> {
    const { log, job, outages, confirmMembership } = this.context;
    const { signal } = this.released;
    const fence = async (): Promise<void> => {
      await confirmMembership();
      if (!signal.aborted) await log.fence(transactionalId(job.name, job.stageId(this.stage), this.partition));
    };
    await outages.retry(fence, signal).catch((error: unknown) => {
      if (!signal.aborted) throw error;
    });
  }

  status(): TaskStatus {
    const { id, stageId: stage, partition, running } = this;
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
    return Object.assign(running.task.status(), { restore: this.restore, state: knowsLag ? 'running' : 'restoring' });
  }

  /** Starts the task, and restarts it after each curable failure, until the slot is released. */
  private async runUntilReleased(): Promise<void> {
    const { clock, logger, confirmMembership } = this.context;
    const { signal } = this.released;
    await this.previous?.done;
    this.previous = undefined;
    while (!signal.aborted) {
      try {
        return await this.serve(signal);
      } catch (error) {
        if (
          error !== signal.reason &&
          this.failurePolicy.throwUnlessRestartable(error, this.running) &&
          !signal.aborted
        )
          logger.info(`Task ${this.id} starts again from its last commit. ${messageOf(error)}`);
      } finally {
        this.running = this.restored = undefined;
        await this.runner?.drop();
        this.runner = undefined;
      }
      await pause(clock, RESTART_DELAY, signal);
      // The task may have moved meanwhile. Fencing without asking the group could shut out its rightful owner.
      if (!signal.aborted) await confirmMembership();
    }
  }

  /** Restores the task once, and runs it until it finishes or fails. */
  private async serve(signal: AbortSignal): Promise<void> {
    const { context, stage, partition } = this;
    let attempts = 0;
    const runner = await context.outages.retry(async () => {
      if (attempts++ > 0) await context.confirmMembership();
      signal.throwIfAborted();
      this.restore = undefined;
      this.restoreReportedAt = context.clock.now();
      return startTask({ ...context, signal, onProgress: (progress) => this.noteRestore(progress) }, stage, partition);
    }, signal);
    this.runner = runner;
    signal.throwIfAborted();
    const restored: RunningTask = (this.restored = new RunningTask(context, runner, () => {
      this.running = restored;
      context.logger.debug(`Task ${this.id} is running.`);
      context.wake();
    }));
    context.commit(restored);
    await restored.done();
    if (restored.isStarted) runner.task.close();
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

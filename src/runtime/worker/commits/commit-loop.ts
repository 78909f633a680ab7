import { pause } from '../../../base/basics/clock';
import { UnavailableError, messageOf } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';
import type { Wakeup } from '../../../base/basics/wakeup';
import { type GroupGeneration, TransactionAbortedError, TransactionLostError } from '../../../base/log/log';
import { transactionalId } from '../../../engine/plan/topic-names';
import type { RunningTask, WorkerContext } from '../tasks/running-task';
import type { Scheduler } from '../tasks/scheduler';
import { PendingCommit } from './pending-commit';
import { ShuffleExchange } from './shuffle-exchange';
import { StageCommits } from './stage-commits';
import { OvertakenError } from './transaction-writer';

/** A quiet worker still asks its tasks for changes this often, in case a tick has missed one. */
const LONGEST_SLEEP = 5000;
const RETRY_DELAY = 50;

/** A sound task's uncommitted work was given up: it shared rows with a task that failed, or its worker has stopped. */
export class WorkGivenUpError extends TransactionLostError {}

/** What the group's latest assignment allows the worker. */
export interface CommitTerms {
  readonly generation: GroupGeneration;
  /** Whether to write checkpoint deltas and shared frames, which the first release cannot read. */
  readonly isCompact: boolean;
}

/**
 * Commits all of a worker's tasks in one transaction, which the group accepts only in the generation in which they are
 * the worker's. A transaction that is known to have aborted is sent again from memory.
 *
 * The transactional id is that of one of the tasks. If the worker dies, that task's next owner fences the id as it
 * would anyway, which ends the open transaction for all.
 */
export class CommitLoop {
  /**
   * It must be set before the first task is added, and a task that is no longer the worker's must be failed with it.
   */
  terms: CommitTerms | undefined;
  private readonly stages: StageCommits[];
  private readonly exchanges: ShuffleExchange[] = [];
  private readonly pending = new PendingCommit();
  private tasks: RunningTask[] = [];
  /** The task whose transactional id is in use. */
  private holder: RunningTask | undefined;
  private committedAt = -Infinity;
  private lookedAt = -Infinity;

  constructor(
    private readonly context: WorkerContext & { readonly logger: Logger },
    scheduler: Pick<Scheduler, 'drain'>,
    private readonly wakeup: Wakeup,
    /** Aborts when the worker is asked to stop. From then on an outage is not waited out. */
    private readonly stopping: AbortSignal,
  ) {
    const { stages } = context.job.plan;
    this.stages = stages.map((stage) => new StageCommits(context, scheduler, stage));
    for (const shuffle of stages.flatMap(({ outgoing }) => outgoing)) {
      const exchange = new ShuffleExchange(context, shuffle);
      const reader = this.stages[stages.indexOf(shuffle.to)];
      this.stages[stages.indexOf(shuffle.from)].outgoing.push({ exchange, reader });
      reader.incoming.push(exchange);
      this.exchanges.push(exchange);
    }
  }

  /** Takes a restored task on. It starts once its first commit has succeeded. */
  add(running: RunningTask): void {
    this.tasks.push(running);
    this.stageOf(running).tasks.push(running);
    this.wakeup.call();
  }

  /** Runs until `signal` aborts. The tasks that are left then end with no last commit. */
  async run(signal: AbortSignal): Promise<void> {
    try {
      while (!signal.aborted) await this.step();
    } finally {
      for (const running of this.tasks) running.fail(new WorkGivenUpError('The worker has stopped.'));
      this.dropBrokenTasks();
    }
  }

  /** Commits if it is time to, and otherwise waits until that may have changed. */
  private async step(): Promise<void> {
    const { clock, commitInterval, pacer } = this.context;
    const { terms, stages } = this;
    this.dropBrokenTasks();
    if (terms === undefined || this.tasks.length === 0) return this.wakeup.wait(LONGEST_SLEEP);
    const now = clock.now();
    const workFrom = (): number => Math.min(...stages.map((stage) => stage.hasWorkFrom(this.tasks.length, now)));
    // After the wall clock has been set back, the interval counts from now.
    this.committedAt = Math.min(this.committedAt, now);
    this.lookedAt = Math.min(this.lookedAt, now);
    const dueAt = Math.max(Math.min(workFrom(), this.lookedAt + LONGEST_SLEEP), this.committedAt + commitInterval);
    const isDue = now >= dueAt;
    if (!isDue && !stages.some((stage) => stage.isUrgent(terms.generation)))
      return this.wakeup.wait(Math.min(dueAt - now, LONGEST_SLEEP));
    this.lookedAt = now;
    if (isDue) await pacer.beforeCommit();
    const hasWritten = await this.commit(isDue);
    // A look that found nothing to write must not make the next record wait for a whole interval.
    if (isDue && (hasWritten || workFrom() <= now)) this.committedAt = now;
    await clock.yield();
  }

  /**
   * Takes the tasks' work and commits it, however many transactions that takes. Resolves with whether there was any.
   */
  private async commit(isDue: boolean): Promise<boolean> {
    const { pending, context } = this;
    let terms: CommitTerms | undefined;
    let isRepeat = false;
    const attempt = async (): Promise<boolean> => {
      if (isRepeat) await this.renewTransactor();
      if (terms !== this.terms) {
        terms = this.terms!;
        this.dropBrokenTasks();
        for (const stage of this.stages)
          await stage.take({ ...terms, pending, isRepeat, isDue, tasks: this.tasks.length });
      }
      this.dropBrokenTasks();
      const transaction = { ...pending.transaction(isRepeat), generation: terms!.generation };
      if (transaction.writes.length === 0) return false;
      isRepeat = true;
      await context.writer.commit((this.holder ??= this.tasks[0]).runner, transaction).catch((error: unknown) => {
        throw error instanceof TransactionAbortedError && error.cause instanceof UnavailableError ? error.cause : error;
      });
      return true;
    };
    for (;;) {
      try {
        const hasWritten = await context.outages.retryUnlessStopped(attempt, this.stopping);
        if (hasWritten === undefined) throw new WorkGivenUpError('The worker stops during an outage.');
        this.noteCommitted();
        return hasWritten;
      } catch (error) {
        this.noteFailure(error);
        await pause(context.clock, RETRY_DELAY);
      }
    }
  }

  private noteCommitted(): void {
    for (const [running, parts] of this.pending.takeAll()) {
      const { isLast, blockMs } = parts.at(-1)!;
      try {
        running.runner.committed(parts.map(({ commit }) => commit));
      } catch (error) {
        running.fail(error);
      }
      for (const { reads, commit } of parts) reads?.succeed(commit.writes.length > 0);
      if (running.longestBlockMs === blockMs) running.longestBlockMs = 0;
      if (isLast) this.remove(running);
      else if (!running.isStarted && !running.isLeaving) this.start(running);
    }
  }

  private start(running: RunningTask): void {
    // A sender waits for the next commit, at which it joins its outboxes. Frames of its own would all go through Kafka.
    running.isHeld = this.terms!.isCompact && running.task.scope.stage.outgoing.length > 0;
    running.start();
  }

  /** Fails the tasks that a failed transaction has cost their memory. The work of all others is sent again. */
  private noteFailure(error: unknown): void {
    if (error instanceof OvertakenError) {
      for (const running of this.tasks) if (error.runners.has(running.runner)) running.fail(error);
    } else if (error instanceof TransactionAbortedError) {
      this.context.logger.info(`A commit is sent again. ${messageOf(error)}`);
    } else {
      for (const running of this.pending.writersAmong(this.tasks)) running.fail(error);
      // Its restart fences the transactional id, which settles the transaction.
      this.holder?.fail(error);
    }
  }

  /**
   * Fences the worker's transactional id again, which also ends a transaction that could not be aborted. The group is
   * asked before and after, since the id may be another worker's by then.
   */
  private async renewTransactor(): Promise<void> {
    const { log, job, confirmMembership } = this.context;
    const { holder } = this;
    if (holder === undefined || holder.isBroken) return;
    await confirmMembership();
    const { stage, partition } = holder.task.scope;
    if (holder.isBroken) return;
    holder.runner.transactor = await log.fence(transactionalId(job.name, job.stageId(stage), partition));
    await confirmMembership();
  }

  /** Ends the tasks whose memory can no longer be committed. It must not run while a transaction is under way. */
  private dropBrokenTasks(): void {
    if (this.tasks.some(({ isBroken, sharesRows }) => isBroken && sharesRows)) {
      const loss = new WorkGivenUpError('It shared rows with a task that has failed or moved.');
      for (const running of this.tasks) if (running.sharesRows) running.fail(loss);
      for (const exchange of this.exchanges) exchange.reset();
    }
    const broken = this.tasks.filter(({ isBroken }) => isBroken);
    if (broken.length > 0) this.pending.drop(broken);
    for (const running of broken) this.remove(running);
  }

  private remove(running: RunningTask): void {
    const stage = this.stageOf(running);
    this.tasks = this.tasks.filter((other) => other !== running);
    stage.tasks = stage.tasks.filter((other) => other !== running);
    if (this.holder === running) this.holder = undefined;
    running.end();
  }

  private stageOf({ task }: RunningTask): StageCommits {
    return this.stages.find(({ stage }) => stage === task.scope.stage)!;
  }
}

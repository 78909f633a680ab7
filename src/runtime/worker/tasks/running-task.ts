import { Wakeup } from '../../../base/basics/wakeup';
import { RecordError } from '../../../engine/task/chain/step-failure';
import type { Task } from '../../../engine/task/task';
import type { TaskInput } from '../../../engine/task/inputs/task-input';
import { CatchUpCommitPolicy } from './catch-up-commit-policy';
import type { OutageRetrier } from '../outage-retrier';
import { CommittedReads } from '../queries/query-reads';
import type { RunContext, TaskRunner } from './task-runner';

/** A task with this many uncommitted bytes commits without waiting for the commit interval. */
export const COMMIT_AT_BYTES = 4 << 20;
/** A task with this many uncommitted bytes stops processing until its next commit begins. */
const PAUSE_AT_BYTES = 8 << 20;

/** How long the commit loop sleeps while its task has nothing to commit. A tick that finds a change wakes it sooner. */
const LONGEST_SLEEP = 5000;

/** What the tasks of a worker share, on top of what a local run also provides. */
export interface WorkerContext extends RunContext {
  readonly commitInterval: number;
  readonly outages: OutageRetrier;
  /** Tells the scheduler that there may be work. */
  readonly wake: () => void;
  /** Resolves once the group has confirmed the latest assignment. */
  readonly confirmMembership: () => Promise<void>;
}

/**
 * The I/O loops of a restored task: one fetch loop for each input, and one commit loop. The scheduler processes the
 * task's records while these loops run.
 */
export class RunningTask {
  readonly task: Task;
  /** The queries that wait for this task's next commit. */
  readonly reads: CommittedReads;
  /** When the scheduler last ran the task, or found that it had nothing to do. */
  lastScheduledAt: number;
  /** The longest time for which the task has blocked the event loop since its last successful commit began. */
  longestBlockMs = 0;
  private readonly ended = new AbortController();
  private readonly commitWakeup: Wakeup;
  /** The fetch loops that are paused because their input's buffer is full, each with the function that resumes it. */
  private readonly waitingForRoom = new Map<TaskInput, () => void>();
  private failure: { readonly error: unknown } | undefined;
  private finishing = false;
  private isCommitLoopAsleep = false;

  constructor(
    private readonly context: WorkerContext,
    readonly runner: TaskRunner,
  ) {
    this.task = runner.task;
    this.lastScheduledAt = context.clock.now();
    this.commitWakeup = new Wakeup(context.clock);
    this.reads = new CommittedReads(context, runner, this.commitWakeup.call);
  }

  /** True until the task is asked to finish, or fails. */
  get isLive(): boolean {
    return !this.finishing && this.failure === undefined;
  }

  get canRun(): boolean {
    return this.isLive && this.task.canRun && !this.isCommitBufferFull;
  }

  /** True while the task has so many uncommitted bytes that neither records nor timers may add more. */
  get isCommitBufferFull(): boolean {
    return this.task.uncommittedBytes >= PAUSE_AT_BYTES;
  }

  /** Runs the loops. Resolves after `finish` and a last commit, and rejects if the task or a commit fails. */
  async serve(): Promise<void> {
    const { clock, commitInterval, wake } = this.context;
    for (const input of this.task.inputs) this.keepFetching(input).catch((error: unknown) => this.fail(error));
    try {
      const catchUp = new CatchUpCommitPolicy(this.task, this.context.progress.board);
      for (let committedAt = clock.now(), dueAt = committedAt + commitInterval; this.isLive;) {
        const hasSlept = this.task.hasNothingToCommit;
        if (hasSlept) await this.sleepWhileSettled();
        if (this.isLive && !(hasSlept && this.reads.areWaiting)) await this.commitWakeup.wait(dueAt - clock.now());
        if (!this.isLive) break;
        const now = clock.now();
        const isUrgent = this.reads.areWaiting || this.task.uncommittedBytes >= COMMIT_AT_BYTES;
        dueAt = now + commitInterval;
        if (!isUrgent && catchUp.mayDefer(now - committedAt)) continue;
        committedAt = now;
        const blockBefore = this.longestBlockMs;
        const committing = this.runner.commit(false);
        this.reads.readAt(committing);
        wake();
        await committing;
        if (this.longestBlockMs === blockBefore) this.longestBlockMs = 0;
      }
      // The last commit is also made after a bad record that left no trace in the task, to keep the work before it.
      const { error } = this.failure ?? {};
      if (this.failure === undefined || (error instanceof RecordError && error.leftTaskIntact))
        await this.runner.commit(true);
      if (this.failure !== undefined) throw error;
    } finally {
      this.finishing = true;
      this.ended.abort();
      this.reads.close();
      for (const resume of this.waitingForRoom.values()) resume();
    }
  }

  /** Asks the task to stop processing and make its last commit. */
  finish(): void {
    this.finishing = true;
    this.commitWakeup.call();
  }

  fail(error: unknown): void {
    if (this.finishing) return;
    this.failure ??= { error };
    this.commitWakeup.call();
  }

  /**
   * Wakes the commit loop if a tick has given the task something to commit. Returns true if the loop is still asleep.
   */
  afterTick(): boolean {
    if (this.isCommitLoopAsleep && !this.task.hasNothingToCommit) {
      this.isCommitLoopAsleep = false;
      this.commitWakeup.call();
    }
    return this.isCommitLoopAsleep;
  }

  /**
   * Starts an early commit if one is due, and resumes fetch loops. The scheduler calls it after each slice and tick.
   */
  afterProcessing(): void {
    if (this.task.uncommittedBytes >= COMMIT_AT_BYTES) this.commitWakeup.call();
    for (const [input, resume] of this.waitingForRoom) if (input.wantsFetch) resume();
  }

  private async sleepWhileSettled(): Promise<void> {
    this.isCommitLoopAsleep = true;
    // The sleeps of all tasks end at the same moment, so a quiet worker wakes once and not once for each task.
    await this.commitWakeup.wait(LONGEST_SLEEP - (this.context.clock.now() % LONGEST_SLEEP));
    this.isCommitLoopAsleep = false;
  }

  private async keepFetching(input: TaskInput): Promise<void> {
    const { outages, wake } = this.context;
    const { signal } = this.ended;
    // A fetch waits at the broker for new records only if the input has caught up.
    const fetch = (): Promise<boolean> =>
      this.runner.fetch(input, input.fetchOffset >= (input.bounds?.stable ?? Infinity));
    while (!signal.aborted) {
      await outages.retry(fetch, signal);
      wake();
      if (input.wantsFetch || signal.aborted) continue;
      await new Promise<void>((resume) => this.waitingForRoom.set(input, resume));
      this.waitingForRoom.delete(input);
    }
  }
}

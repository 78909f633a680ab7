import { Wakeup } from '../../../base/basics/wakeup';
import { RecordError } from '../../../engine/task/chain/step-failure';
import type { Task } from '../../../engine/task/task';
import type { TaskInput } from '../../../engine/task/inputs/task-input';
import { CatchUpCommitPolicy } from './catch-up-commit-policy';
import type { OutageRetrier } from '../outage-retrier';
import { CommittedReads } from '../queries/query-reads';
import type { RunContext, TaskRunner } from './task-runner';

/** A task commits early past the first, and stands still past the second until its commit in flight has ended. */
export const COMMIT_AT_BYTES = 4 << 20;
const PAUSE_AT_BYTES = 8 << 20;

/** How long a settled task sleeps, unless the scheduler sees it change. */
const LONGEST_NAP = 5000;

export interface WorkerContext extends RunContext {
  readonly commitInterval: number;
  readonly outages: OutageRetrier;
  /** Tells the scheduler that there may be work. */
  readonly wake: () => void;
  /** Resolves once the group has confirmed the latest assignment. */
  readonly confirmMembership: () => Promise<void>;
}

/** A started task's fetch loops and commit loop. The scheduler does its processing, beside them. */
export class RunningTask {
  readonly task: Task;
  readonly reads: CommittedReads;
  /** When the scheduler last ran it, or found that it had nothing to do. */
  servedAt: number;
  /** The longest time for which it has held the event loop since its latest commit began. */
  longestStall = 0;
  private readonly ended = new AbortController();
  private readonly commitWakeup: Wakeup;
  private readonly waitingForRoom = new Map<TaskInput, () => void>();
  private failure: { readonly error: unknown } | undefined;
  private finishing = false;
  private isNapping = false;

  constructor(
    private readonly context: WorkerContext,
    readonly runner: TaskRunner,
  ) {
    this.task = runner.task;
    this.servedAt = context.clock.now();
    this.commitWakeup = new Wakeup(context.clock);
    this.reads = new CommittedReads(context, runner, this.commitWakeup.call);
  }

  get isLive(): boolean {
    return !this.finishing && this.failure === undefined;
  }

  get canRun(): boolean {
    return this.isLive && this.task.canRun && !this.isFull;
  }

  /** Neither records nor timers may add to its next commit. */
  get isFull(): boolean {
    return this.task.uncommittedBytes >= PAUSE_AT_BYTES;
  }

  /** Resolves after `finish` and a last commit. Rejects if the task or a commit fails. */
  async serve(): Promise<void> {
    const { clock, commitInterval, wake } = this.context;
    for (const input of this.task.inputs) this.keepFetching(input).catch((error: unknown) => this.fail(error));
    try {
      const pace = new CatchUpCommitPolicy(this.task, this.context.progress.board);
      for (let committedAt = clock.now(), dueAt = committedAt + commitInterval; this.isLive;) {
        const napped = this.task.isSettled;
        if (napped) await this.nap();
        if (this.isLive && !(napped && this.reads.areWaiting)) await this.commitWakeup.wait(dueAt - clock.now());
        if (!this.isLive) break;
        const now = clock.now();
        const isUrgent = this.reads.areWaiting || this.task.uncommittedBytes >= COMMIT_AT_BYTES;
        dueAt = now + commitInterval;
        if (!isUrgent && pace.mayPutOff(now - committedAt)) continue;
        committedAt = now;
        const stall = this.longestStall;
        const committing = this.runner.commit(false);
        this.reads.readAt(committing);
        wake();
        await committing;
        if (this.longestStall === stall) this.longestStall = 0;
      }
      const { error } = this.failure ?? {};
      if (this.failure === undefined || (error instanceof RecordError && error.leftTaskWhole))
        await this.runner.commit(true);
      if (this.failure !== undefined) throw error;
    } finally {
      this.finishing = true;
      this.ended.abort();
      this.reads.close();
      for (const resume of this.waitingForRoom.values()) resume();
    }
  }

  finish(): void {
    this.finishing = true;
    this.commitWakeup.call();
  }

  fail(error: unknown): void {
    if (this.finishing) return;
    this.failure ??= { error };
    this.commitWakeup.call();
  }

  /** Called after each tick. Returns whether the task is quiet. */
  ticked(): boolean {
    if (this.isNapping && !this.task.isSettled) {
      this.isNapping = false;
      this.commitWakeup.call();
    }
    return this.isNapping;
  }

  /** Called after each slice of processing, and each tick. */
  processed(): void {
    if (this.task.uncommittedBytes >= COMMIT_AT_BYTES) this.commitWakeup.call();
    for (const [input, resume] of this.waitingForRoom) if (input.wantsFetch) resume();
  }

  private async nap(): Promise<void> {
    this.isNapping = true;
    // All naps end together, so a quiet worker wakes once and not once for each task.
    await this.commitWakeup.wait(LONGEST_NAP - (this.context.clock.now() % LONGEST_NAP));
    this.isNapping = false;
  }

  private async keepFetching(input: TaskInput): Promise<void> {
    const { outages, wake } = this.context;
    const { signal } = this.ended;
    const fetch = (): Promise<boolean> =>
      this.runner.fetch(input, input.fetchOffset >= (input.bounds?.stable ?? Infinity));
    while (!signal.aborted) {
      await outages.rideOut(fetch, signal);
      wake();
      if (input.wantsFetch || signal.aborted) continue;
      await new Promise<void>((resume) => this.waitingForRoom.set(input, resume));
      this.waitingForRoom.delete(input);
    }
  }
}

import type { FetchOptions, GroupGeneration } from '../../../base/log/log';
import { RecordError } from '../../../engine/task/chain/step-failure';
import type { Task } from '../../../engine/task/task';
import type { TaskInput } from '../../../engine/task/inputs/task-input';
import type { OutageRetrier } from '../outage-retrier';
import { CommittedReads } from '../queries/query-reads';
import type { FetchPacer } from './fetch-pacer';
import type { RunContext, TaskRunner } from './task-runner';

/** A task with this many uncommitted bytes commits without waiting for the commit interval. */
export const COMMIT_AT_BYTES = 4 << 20;
/** A task with this many uncommitted bytes stops processing until its next commit begins. */
const PAUSE_AT_BYTES = 8 << 20;

/** What the tasks of a worker share, on top of what a local run also provides. */
export interface WorkerContext extends RunContext {
  readonly commitInterval: number;
  readonly outages: OutageRetrier;
  readonly pacer: FetchPacer;
  /** Tells the scheduler that there may be work. */
  readonly wake: () => void;
  /** Tells the commit loop that a task has something for it. */
  readonly wakeCommits: () => void;
  /** Resolves once the group has confirmed the latest assignment. */
  readonly confirmMembership: () => Promise<void>;
}

/**
 * A restored task on a worker. It runs a fetch loop for each input, while the scheduler processes the task's records
 * and the worker's commit loop commits them. That loop also ends it, after its last commit or a failure.
 */
export class RunningTask {
  readonly task: Task;
  /** The queries that wait for this task's next commit. */
  readonly reads: CommittedReads;
  /** When the scheduler last ran the task, or found that it had nothing to do. */
  lastScheduledAt: number;
  /** The longest time for which the task has blocked the event loop since its last successful commit began. */
  longestBlockMs = 0;
  /** True from the first commit on. The task processes nothing before, so that its start positions are fixed. */
  isStarted = false;
  /** Whether the task's next commit is its last. */
  isLeaving = false;
  /** Whether the task must stand still, as while a commit is being taken from it, or after its last one. */
  isHeld = false;
  /** Whether the task may have changed since a commit was last taken from it. */
  hasChanges = true;
  /** Whether the task has changed since its progress was last reported. */
  owesReport = false;
  /** Whether its uncommitted rows can be mixed with other tasks', so that they stand or fall together. */
  sharesRows = false;
  /** The generation of the group in which the task last wrote its checkpoint to its changelog. */
  loggedIn: GroupGeneration | undefined;
  /** `isIntact` says that the task's memory is still fit for a last commit. */
  failure: { readonly error: unknown; readonly isIntact: boolean } | undefined;
  /** The task's `uncommittedBytes` as of its latest tick or commit. Only those change it, and it is slow to add up. */
  uncommittedBytes = 0;
  private hasEnded = false;
  private readonly ended = new AbortController();
  /** The fetch loops that are paused because their input's buffer is full, each with the function that resumes it. */
  private readonly waitingForRoom = new Map<TaskInput, () => void>();

  constructor(
    private readonly context: WorkerContext,
    readonly runner: TaskRunner,
    private readonly onStart: () => void,
  ) {
    this.task = runner.task;
    this.lastScheduledAt = context.clock.now();
    this.reads = new CommittedReads(context, runner);
  }

  /** True from its first commit until it fails or ends. */
  get isLive(): boolean {
    return this.isStarted && this.failure === undefined && !this.hasEnded;
  }

  /** Whether the task's memory can no longer be committed. */
  get isBroken(): boolean {
    return this.failure?.isIntact === false;
  }

  /** Whether the task may be ticked. */
  get isActive(): boolean {
    return this.isLive && !this.isHeld;
  }

  get canRun(): boolean {
    return this.isActive && !this.isCommitBufferFull && this.task.canRun;
  }

  /** True while the task has so many uncommitted bytes that neither records nor timers may add more. */
  get isCommitBufferFull(): boolean {
    return this.uncommittedBytes >= PAUSE_AT_BYTES;
  }

  /** Resolves after the last commit, and rejects if the task or a commit has failed. */
  async done(): Promise<void> {
    const { signal } = this.ended;
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener('abort', resolve));
    if (this.failure !== undefined) throw this.failure.error;
  }

  start(): void {
    try {
      this.task.open();
    } catch (error) {
      return this.fail(error);
    }
    this.isStarted = true;
    for (const input of this.task.inputs) this.keepFetching(input).catch((error: unknown) => this.failFetch(error));
    this.onStart();
  }

  /** Asks the task to make its last commit. */
  finish(): void {
    this.isLeaving = true;
    this.context.wakeCommits();
  }

  /** Stops the task. After a bad record that left no trace, it still commits the work before that record. */
  fail(error: unknown): void {
    if (this.hasEnded) return;
    const isIntact = this.failure === undefined && error instanceof RecordError && error.leftTaskIntact;
    this.failure = { error: this.failure === undefined ? error : this.failure.error, isIntact };
    this.finish();
  }

  end(): void {
    this.hasEnded = true;
    this.ended.abort();
    this.reads.close();
    for (const resume of this.waitingForRoom.values()) resume();
  }

  /** Wakes the commit loop if there is news for it, and resumes fetch loops. The scheduler calls it after each tick. */
  afterTick(): void {
    const { task } = this;
    this.uncommittedBytes = task.uncommittedBytes;
    if ((!this.hasChanges && !task.hasNothingToCommit) || this.uncommittedBytes >= COMMIT_AT_BYTES) {
      this.hasChanges = true;
      this.context.wakeCommits();
    }
    if (this.waitingForRoom.size === 0) return;
    for (const [input, resume] of this.waitingForRoom) if (input.wantsFetch) resume();
  }

  /** A task that is leaving needs no more records, and its successor may already have purged them. */
  private failFetch(error: unknown): void {
    if (!this.isLeaving) this.fail(error);
  }

  private async keepFetching(input: TaskInput): Promise<void> {
    const { outages, pacer, wake } = this.context;
    const { signal } = this.ended;
    const poll = async (options: FetchOptions): Promise<boolean> => {
      if (this.hasEnded) return false;
      const { hasRecords } = await this.runner.fetch(input, options);
      wake();
      return hasRecords;
    };
    const fetch = (): Promise<unknown> =>
      input.fetchOffset >= (input.bounds?.stable ?? Infinity) ? pacer.inNextRound(poll) : poll({ wait: false });
    while (!this.hasEnded) {
      await outages.retry(fetch, signal);
      if (input.wantsFetch || this.hasEnded) continue;
      await new Promise<void>((resume) => this.waitingForRoom.set(input, resume));
      this.waitingForRoom.delete(input);
    }
  }
}

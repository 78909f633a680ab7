import type { GroupGeneration } from '../../../base/log/log';
import type { Stage } from '../../../engine/plan/plan';
import { COMPLETE_COMMIT, type CommitRequest } from '../../../engine/task/commits/commit';
import { COMMIT_AT_BYTES, type RunningTask, type WorkerContext } from '../tasks/running-task';
import type { Scheduler } from '../tasks/scheduler';
import { CatchUpCommitPolicy } from './catch-up-commit-policy';
import type { PendingCommit } from './pending-commit';
import { ReportSchedule } from './report-schedule';
import type { ShuffleExchange } from './shuffle-exchange';

/** How long taking commits may block the event loop before heartbeats and fetches get their turn. */
const SLICE_MS = 10;
/** How long a commit waits for a stage to process the records that it has fetched. */
const FETCHED_DRAIN_MS = 20;
/** How long it waits for a stage to process the rows that it has been handed. The rest then goes through Kafka. */
const HANDED_DRAIN_MS = 1000;

/** The terms on which one commit is taken from a worker's tasks. */
export interface CommitRound {
  readonly pending: PendingCommit;
  readonly generation: GroupGeneration;
  /** Whether the group allows checkpoint deltas and shared frames, which the first release cannot read. */
  readonly isCompact: boolean;
  /** Whether it only adds what an aborted commit needs in order to be sent again in a new generation. */
  readonly isRepeat: boolean;
  /** Whether the commit interval has passed. If not, only the stages that cannot wait take part. */
  readonly isDue: boolean;
  /** How many tasks the worker has. */
  readonly tasks: number;
}

/** A worker's tasks of one stage. They commit together, since they share their outboxes. */
export class StageCommits {
  tasks: RunningTask[] = [];
  readonly incoming: ShuffleExchange[] = [];
  /** The shuffles that the stage writes, each with the stage that reads it. */
  readonly outgoing: { readonly exchange: ShuffleExchange; readonly reader: StageCommits }[] = [];
  private readonly catchUp: CatchUpCommitPolicy;
  private readonly reports: ReportSchedule;
  private takenAt = -Infinity;
  /**
   * True from when the stage has run out of time for rows that it was handed, until it has caught up. Its rows then go
   * through Kafka, or every commit, and so all of the worker's output, would wait for its backlog.
   */
  private isOverloaded = false;

  constructor(
    private readonly context: WorkerContext,
    private readonly scheduler: Pick<Scheduler, 'drain'>,
    readonly stage: Stage,
  ) {
    this.catchUp = new CatchUpCommitPolicy(stage, context.progress.board);
    this.reports = new ReportSchedule(stage, context.progress.board);
  }

  /** Whether the worker has all the stage's tasks. */
  get isWhole(): boolean {
    return this.tasks.length === this.stage.tasks;
  }

  /** Whether a commit must not wait for the commit interval. */
  isUrgent(generation: GroupGeneration): boolean {
    return this.tasks.some(
      ({ isLeaving, isHeld, loggedIn, reads, uncommittedBytes }) =>
        isLeaving || isHeld || loggedIn !== generation || reads.areOverdue || uncommittedBytes >= COMMIT_AT_BYTES,
    );
  }

  /** From when on the stage has something to commit, given how many tasks the worker has. */
  hasWorkFrom(tasks: number, now: number): number {
    const hasWork =
      this.tasks.some(({ hasChanges, reads }) => hasChanges || reads.areWaiting) ||
      this.outgoing.some(({ exchange }) => exchange.hasPendingMarkers);
    if (hasWork) return now;
    return this.tasks.some(({ owesReport }) => owesReport) ? this.reports.dueAt(tasks, now) : Infinity;
  }

  /** Adds the stage's work to the round, unless it can wait. The stages upstream must have had their turn. */
  async take(round: CommitRound): Promise<void> {
    const { incoming, scheduler } = this;
    const isHanded = incoming.some(({ hasHandedOver }) => hasHandedOver);
    const takesPart = this.tasks.length > 0 && (isHanded || this.takesPart(round));
    const hasHandedRows = (): boolean => incoming.some(({ isAwaited }) => isAwaited);
    if (isHanded) await scheduler.drain(this.tasks, HANDED_DRAIN_MS, hasHandedRows);
    else if (takesPart && !round.isRepeat) await scheduler.drain(this.tasks, FETCHED_DRAIN_MS);
    const canRun = this.tasks.some((running) => running.canRun);
    this.isOverloaded = this.isOverloaded
      ? canRun || incoming.some((exchange) => exchange.hasUnfetchedFrames(this.tasks))
      : canRun && hasHandedRows();
    for (const exchange of incoming) round.pending.addShared(exchange.takeWrites());
    if (takesPart) await this.takeFromTasks(round);
  }

  private takesPart({ generation, isDue, isRepeat }: CommitRound): boolean {
    if (isRepeat || this.isUrgent(generation)) return true;
    return isDue && (this.tasks.some(({ reads }) => reads.areWaiting) || !this.mayDefer());
  }

  private mayDefer(): boolean {
    return this.catchUp.mayDefer(
      this.tasks.map(({ task }) => task),
      this.context.clock.now() - this.takenAt,
      this.outgoing.every(({ reader }) => reader.isWhole),
    );
  }

  private async takeFromTasks(round: CommitRound): Promise<void> {
    const { clock } = this.context;
    const tasks = [...this.tasks];
    const now = (this.takenAt = clock.now());
    const reports = now >= this.reports.dueAt(round.tasks, now);
    if (reports) this.reports.noteReport(now);
    // A row that a task wrote to an outbox after its own part was taken would be committed without its cause.
    for (const running of tasks) running.isHeld = true;
    const leaving = new Set<RunningTask>();
    let yieldAt = now + SLICE_MS;
    for (const running of tasks) {
      if (running.isLeaving) leaving.add(running);
      this.takeFrom(running, round, reports);
      if (clock.now() < yieldAt) continue;
      await clock.yield();
      yieldAt = clock.now() + SLICE_MS;
    }
    const staying = tasks.filter((running) => !leaving.has(running));
    const senders = round.isCompact ? staying.filter(({ isStarted, isBroken }) => isStarted && !isBroken) : [];
    for (const { exchange, reader } of this.outgoing)
      exchange.send(
        senders,
        round.isRepeat || reader.isOverloaded || (leaving.size === 0 && !reader.isWhole && reader.mayDefer())
          ? []
          : reader.tasks,
        leaving.size > 0,
      );
    for (const running of staying) running.isHeld = false;
    this.context.wake();
  }

  private takeFrom(running: RunningTask, { pending, generation, isCompact }: CommitRound, reports: boolean): void {
    const { task, reads, isLeaving, isStarted } = running;
    // In each generation of the group, a task first writes to its changelog. That write shows whether another worker
    // has run the task meanwhile.
    const mustLog = running.loggedIn !== generation;
    if (
      running.isBroken ||
      !(running.hasChanges || mustLog || isLeaving || reads.areWaiting || reports || !task.hasNothingToCommit)
    )
      return;
    const request: CommitRequest =
      isLeaving || (!isStarted && !isCompact)
        ? { ...COMPLETE_COMMIT, mustLog }
        : {
            markers: isCompact ? 'never' : 'when due',
            asDelta: isCompact,
            mustLog,
            reports: reports || mustLog || !isCompact,
          };
    try {
      const commit = running.runner.take(request);
      pending.add({
        owner: running,
        commit,
        isLast: isLeaving,
        reads: reads.readNow(),
        blockMs: running.longestBlockMs,
      });
      running.loggedIn = generation;
      running.uncommittedBytes = task.uncommittedBytes;
      running.owesReport = !commit.isReported;
      if (running.owesReport) this.reports.notePutOff(commit.asOf);
      running.hasChanges = !task.hasNothingToCommit;
    } catch (error) {
      running.fail(error);
    }
  }
}

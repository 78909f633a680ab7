import { type Clock, systemClock } from '../../base/basics/clock';
import type { Logger } from '../../base/basics/logger';
import { Wakeup } from '../../base/basics/wakeup';
import type { Log } from '../../base/log/log';
import type { Graph } from '../../engine/plan/graph';
import { userTopics } from '../../engine/plan/user-topics';
import type { OpenBackend } from '../../engine/state/changelog/backend';
import { memoryBackend } from '../../engine/state/changelog/memory-backend';
import type { Deadline } from '../../engine/state/turn';
import { RecordError } from '../../engine/task/chain/step-failure';
import type { Task } from '../../engine/task/task';
import { type SharedHost, sharedHost } from '../../engine/task/task-scope';
import { setUpJob } from '../worker/setup/job-setup';
import { OutageRetrier } from '../worker/outage-retrier';
import { prepareToWrite } from '../worker/setup/prepare-serdes';
import { ProgressReader } from '../worker/tasks/progress-reader';
import { COMMIT_AT_BYTES } from '../worker/tasks/running-task';
import { observeEnds } from '../worker/tasks/source-ends';
import { type WorkerStatus, workerStatus } from '../worker/status';
import type { RunContext, TaskRunner } from '../worker/tasks/task-runner';
import { TransactionWriter } from '../worker/commits/transaction-writer';
import { DeltaReader } from '../worker/restores/delta-reader';
import { startTask } from '../worker/restores/task-start';

export interface LockstepSettings {
  readonly clock: Clock;
  readonly logger: Logger;
  readonly print: SharedHost['print'];
  /** How far processing-time timers lag the clock. */
  readonly timerDelay: number;
  readonly backend?: OpenBackend;
  /** The run calls this when an asynchronous call has finished. */
  readonly wakeup?: Wakeup;
}

const ANSWER_POLL_MS = 1000;
/** How long a task works before signals and I/O get their turn. */
const TURN_MS = 20;
const LONGEST_ROUND_MS = 1000;

/** Runs all of a job's tasks in turn, with no group and no timers, so that the same input always gives the same run. */
export class LockstepRun {
  private yieldedAt = -Infinity;

  private constructor(
    readonly context: RunContext,
    private readonly runners: readonly TaskRunner[],
    private readonly timerDelay: number,
    private readonly wakeup: Wakeup,
  ) {}

  static async start(
    log: Log,
    graph: Graph,
    { clock, logger, print, timerDelay, backend = memoryBackend, wakeup = new Wakeup(systemClock) }: LockstepSettings,
  ): Promise<LockstepRun> {
    const job = await setUpJob(log, graph, { dropState: [], logger, clock });
    for (const { topic } of userTopics(graph).sinks) await prepareToWrite(topic);
    // Asynchronous functions take real time, whatever the run's clock says.
    const requests = { clock: systemClock, outages: new OutageRetrier(systemClock, logger), wake: wakeup.call };
    const context = {
      log,
      job,
      clock,
      backend,
      requests,
      host: sharedHost(logger, print, true),
      progress: new ProgressReader(log, job),
      deltas: new DeltaReader(log, job.name),
      writer: new TransactionWriter({ log, job, clock }),
    };
    const { signal } = new AbortController();
    const runners: TaskRunner[] = [];
    const run = new LockstepRun(context, runners, timerDelay, wakeup);
    try {
      for (const stage of job.plan.stages) {
        for (let partition = 0; partition < stage.tasks; partition++)
          runners.push(await startTask({ ...context, signal }, stage, partition));
      }
      for (const task of run.tasks) task.open();
    } catch (error) {
      await run.abandon();
      throw error;
    }
    return run;
  }

  get tasks(): Task[] {
    return this.runners.map(({ task }) => task);
  }

  get nextProcessingTimer(): number {
    return Math.min(...this.tasks.map(({ nextProcessingTimer }) => nextProcessingTimer)) + this.timerDelay;
  }

  /** Whether an asynchronous call is unfinished. */
  get isWaiting(): boolean {
    return this.runners.some(({ task }) => task.isWaiting);
  }

  /** Runs until a whole round changes nothing, and no call is unfinished. */
  async settle(): Promise<void> {
    for (;;) {
      while (await this.round());
      if (!this.isWaiting) return;
      await this.wakeup.wait(ANSWER_POLL_MS);
    }
  }

  /** Gives each task one turn. Resolves with whether anything happened. */
  async round(): Promise<boolean> {
    let moved = false;
    for (const runner of this.runners) {
      try {
        if (await this.turn(runner)) moved = true;
      } catch (error) {
        if (error instanceof RecordError && error.leftTaskIntact) await runner.commitAlone();
        throw error;
      }
    }
    return moved;
  }

  /** Ends the input. From now on, a task that has read all its inputs raises their watermarks to the maximum. */
  endInput(): void {
    for (const { scope } of this.tasks) scope.ending = true;
  }

  status(state: WorkerStatus['state']): WorkerStatus {
    const { job, progress } = this.context;
    return workerStatus(
      job.name,
      state,
      this.tasks.map((task) => task.status()),
      progress.overview(),
    );
  }

  async close(): Promise<void> {
    try {
      for (const task of this.tasks) task.close();
    } finally {
      await this.abandon();
    }
  }

  /** Drops the tasks after a failure. Errors in closing them must not hide that failure. */
  async abandon(): Promise<void> {
    await Promise.all(this.runners.map((runner) => runner.drop()));
  }

  /** Fetches, processes and commits for one task. Resolves with whether anything happened. */
  private async turn(runner: TaskRunner): Promise<boolean> {
    const { log, clock, progress } = this.context;
    const { task } = runner;
    let moved = false;
    await progress.catchUp();
    for (const input of task.inputs)
      if (input.wantsFetch && (await runner.fetch(input, { wait: false })).hasMoved) moved = true;
    const tick = async (): Promise<void> => {
      const now = clock.now();
      const ends = await observeEnds(log, [task], now);
      await this.timed((deadline) =>
        task.tick({ now, timersUpTo: now - this.timerDelay, board: progress.board, ends, deadline }),
      );
    };
    await tick();
    // The turn ends after a commit's worth of work, so that the output is read and a stop is noticed.
    const until = clock.now() + LONGEST_ROUND_MS;
    let hasWorked = false;
    while (await this.timed((deadline) => task.run(clock.now(), deadline))) {
      hasWorked = true;
      if (task.uncommittedBytes >= COMMIT_AT_BYTES || clock.now() >= until) break;
    }
    if (hasWorked) await tick();
    return (await runner.commitAlone()) || moved || hasWorked;
  }

  /** Does `work` with a deadline, and then yields to the event loop if it has not done so for a while. */
  private async timed<Result>(work: (deadline: Deadline) => Result): Promise<Result> {
    const { clock } = this.context;
    const result = work({ clock, at: clock.now() + TURN_MS, grace: TURN_MS / 4 });
    if (clock.now() - this.yieldedAt >= TURN_MS) {
      await clock.yield();
      this.yieldedAt = clock.now();
    }
    return result;
  }
}

import { type Clock, pause } from '../../../base/basics/clock';
import type { Logger } from '../../../base/basics/logger';
import { Wakeup } from '../../../base/basics/wakeup';
import type { Assignment, GroupGeneration, Log, Membership, TopicPartition } from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import type { Stage } from '../../../engine/plan/plan';
import { progressKey } from '../../../engine/task/progress/progress';
import type { OpenBackend } from '../../../engine/state/changelog/backend';
import { type SharedHost, sharedHost } from '../../../engine/task/task-scope';
import { assignTasks } from './assignor';
import { groupTopics, memberInfo, parseAssignmentInfo } from './group-messages';
import { fenceRetiredTasks } from './retired-tasks';
import { CommitLoop } from '../commits/commit-loop';
import { TransactionWriter } from '../commits/transaction-writer';
import { DeltaReader } from '../restores/delta-reader';
import { FetchPacer } from '../tasks/fetch-pacer';
import { explainMissingTopic } from '../setup/lost-topics';
import { OutageRetrier } from '../outage-retrier';
import { ProgressReader } from '../tasks/progress-reader';
import { QueryService } from '../queries/query-service';
import type { RunningTask } from '../tasks/running-task';
import { Scheduler } from '../tasks/scheduler';
import { type WorkerStatus, workerStatus } from '../status';
import { blockedLoopAdvice } from '../tasks/task-failure-policy';
import { type SlotContext, TaskSlot } from '../tasks/task-slot';
import { Housekeeper } from '../housekeeper';

/** The worker's options that bear on running tasks. Durations are in milliseconds. */
export interface RunSettings {
  readonly clock: Clock;
  readonly logger: Logger;
  readonly print: SharedHost['print'];
  readonly commitInterval: number;
  readonly sessionTimeout: number;
  readonly skipDeleted?: readonly string[];
  /**
   * Gives the address at which this worker answers queries. It is a function because the port is known only once the
   * HTTP server has started.
   */
  readonly queryAddress?: () => string | undefined;
}

/** How long a stop waits for the last commits. The tasks' next owners redo whatever is not committed by then. */
const STOP_TIMEOUT = 20_000;

/**
 * A worker's membership of its job's consumer group. It opens a slot for each task that the group assigns, and releases
 * the slots of tasks that are taken away.
 */
export class TaskManager {
  readonly queryService: QueryService;
  readonly context: SlotContext;
  private readonly scheduler: Scheduler;
  private readonly commits: CommitLoop;
  private readonly housekeeper: Housekeeper;
  /** The slots by task id. A released slot stays here until its task has closed. */
  private readonly slots = new Map<string, TaskSlot>();
  private readonly stopping = new AbortController();
  /**
   * Aborts once the last commits have been made. Tasks are scheduled until then, to process rows that they are handed.
   */
  private readonly stopped = new AbortController();
  private membership: Promise<Membership> | undefined;
  /** Whether an assignment has come that is not just the first step of a hand-over. */
  private hasJoined = false;
  private onJoined = (): void => {};
  private expectsMore = false;
  private readonly onFailure: (error: unknown) => void;

  constructor(log: Log, backend: OpenBackend, job: Job, settings: RunSettings, onFailure: (error: unknown) => void) {
    this.onFailure = (error) => onFailure(explainMissingTopic(job, error));
    const { clock, logger, print, commitInterval, sessionTimeout, skipDeleted } = settings;
    const progress = new ProgressReader(log, job);
    const host = { ...sharedHost(logger, print, false), address: settings.queryAddress?.() };
    const tasks = (): RunningTask[] => this.runningTasks();
    const onBlocked = (millis: number): void => {
      if (millis >= sessionTimeout / 2) host.warnOnce('stall', blockedLoopAdvice(millis, sessionTimeout));
    };
    this.scheduler = new Scheduler({ clock, board: progress.board, tasks, onBlocked });
    const outages = new OutageRetrier(clock, logger);
    const { wake } = this.scheduler;
    const commitWakeup = new Wakeup(clock);
    this.context = {
      ...{ log, backend, job, clock, host, progress, logger, commitInterval, sessionTimeout, skipDeleted },
      outages,
      wake,
      wakeCommits: commitWakeup.call,
      commit: (task) => this.commits.add(task),
      pacer: new FetchPacer(clock, commitInterval),
      deltas: new DeltaReader(log, job.name),
      writer: new TransactionWriter({ log, job, clock }),
      requests: { clock, outages, wake },
      confirmMembership: async () => (await this.membership)?.confirm(),
      lossesAfterBlocking: new Map(),
    };
    this.commits = new CommitLoop(this.context, this.scheduler, commitWakeup, this.stopping.signal);
    this.housekeeper = new Housekeeper(
      this.context,
      this.scheduler,
      tasks,
      () => this.hasJoined && !this.expectsMore && this.assignedSlots().length === 0,
    );
    this.queryService = new QueryService(this.context, () => this.assignedSlots());
  }

  /** Starts the worker's loops, and joins the group. Resolves once the worker has its share of the tasks. */
  async join(): Promise<void> {
    const { log, job, sessionTimeout, outages } = this.context;
    const { signal } = this.stopping;
    const loops = [
      this.scheduler.run(this.stopped.signal),
      this.commits.run(this.stopped.signal),
      this.housekeeper.run(signal),
    ];
    Promise.all(loops).catch(this.onFailure);
    const joined = new Promise<void>((resolve) => (this.onJoined = resolve));
    this.membership = log.joinGroup({
      groupId: job.name,
      topics: groupTopics(job),
      sessionTimeout,
      signal,
      userData: () => this.memberInfo(),
      assign: assignTasks,
      onAssignment: (assignment, generation) => this.applyAssignment(assignment, generation),
      onFailure: this.onFailure,
    });
    await this.membership;
    await joined;
    // Workers of earlier versions have by now given up their tasks, or been dropped from the group.
    outages
      .retry(() => fenceRetiredTasks(log, job), signal)
      .catch((error: unknown) => signal.aborted || this.onFailure(error));
  }

  /** Lets every running task commit, and then leaves the group. */
  async stop(): Promise<void> {
    const { clock, logger, pacer, wakeCommits } = this.context;
    const tasks = this.runningTasks();
    this.stopping.abort();
    this.onJoined();
    pacer.stop();
    for (const slot of this.slots.values()) slot.release();
    const finish = async (): Promise<boolean> => {
      // A task that is only restoring has nothing to commit, and may be waiting for a broker.
      await Promise.allSettled([...this.slots.values()].filter(({ mayCommit }) => mayCommit).map(({ done }) => done));
      await this.housekeeper.purge(tasks);
      await this.membership?.then(
        (membership) => membership.leave(),
        () => {},
      );
      return true;
    };
    const timeout = new AbortController();
    const finished = await Promise.race([finish(), pause(clock, STOP_TIMEOUT, timeout.signal)]).finally(() =>
      timeout.abort(),
    );
    this.stopped.abort();
    this.scheduler.wake();
    wakeCommits();
    if (!finished)
      logger.warn('The brokers did not answer in time, so the worker stops without its last commits. Nothing is lost.');
  }

  status(state: WorkerStatus['state']): WorkerStatus {
    const { job, progress } = this.context;
    return workerStatus(
      job.name,
      state,
      this.assignedSlots().map((slot) => slot.status()),
      progress.overview(),
    );
  }

  private assignedSlots(): TaskSlot[] {
    return [...this.slots.values()]
      .filter(({ isReleased }) => !isReleased)
      .sort((a, b) => a.stageId - b.stageId || a.partition - b.partition);
  }

  private runningTasks(): RunningTask[] {
    const tasks = [];
    for (const { running } of this.slots.values()) if (running !== undefined) tasks.push(running);
    return tasks;
  }

  /** A released task is still claimed until its last commit has ended, so that nobody else gets it meanwhile. */
  private memberInfo(): Buffer {
    const owned = [...this.slots.values()].filter(({ isReleased, mayCommit }) => !isReleased || mayCommit);
    const { terms } = this.commits;
    return memberInfo(
      this.context.job,
      owned.map((slot) => this.changelogOf(slot)),
      terms?.generation.id,
      terms?.isCompact,
    );
  }

  private changelogOf({ stage, partition }: TaskSlot): TopicPartition {
    return { topic: this.context.job.changelogOf(stage), partition };
  }

  /** Opens and releases slots to match a new assignment. Each assigned changelog partition stands for one task. */
  private applyAssignment(assignment: Assignment, generation: GroupGeneration): void {
    const { job, logger, wakeCommits } = this.context;
    const { revoked, expectsMore, isCompact } = parseAssignmentInfo(assignment);
    const idsOf = (changelogs: readonly TopicPartition[]): Map<string, [Stage, number]> =>
      new Map(
        job.plan.stages.flatMap((stage) =>
          changelogs
            .filter(({ topic }) => topic === job.changelogOf(stage))
            .map(({ partition }): [string, [Stage, number]] => [
              progressKey(job.stageId(stage), partition),
              [stage, partition],
            ]),
        ),
      );
    const [assigned, toRelease] = [idsOf(assignment.partitions), idsOf(revoked)];
    const before = this.assignedIds();
    const wasExpelled = this.commits.terms?.generation.memberId !== generation.memberId;
    this.commits.terms = { generation, isCompact: isCompact || (this.commits.terms?.isCompact ?? false) };
    wakeCommits();
    for (const slot of this.slots.values()) {
      if (toRelease.has(slot.id)) slot.release();
      else if (!assigned.has(slot.id)) slot.lose();
      else if (wasExpelled) slot.fenceAgain().catch(this.onFailure);
    }
    if (this.stopping.signal.aborted) return;
    for (const [id, [stage, partition]] of assigned) {
      const earlier = this.slots.get(id);
      // A task that the worker already has keeps its slot. A slot that was released earlier is replaced.
      if (earlier === undefined || earlier.isReleased) this.add(new TaskSlot(this.context, stage, partition, earlier));
    }
    if (revoked.length > 0) this.rejoinWithout([...toRelease.keys()]).catch(this.onFailure);
    const after = this.assignedIds();
    if (after !== before || !(this.hasJoined || expectsMore))
      logger.info(`Job '${job.name}': this worker has ${after === '' ? 'no tasks' : `tasks ${after}`}.`);
    this.expectsMore = expectsMore;
    this.hasJoined ||= !expectsMore;
    if (this.hasJoined) this.onJoined();
  }

  /** Once revoked tasks have made their last commits, starts the rebalance that gives them to their next owners. */
  private async rejoinWithout(ids: readonly string[]): Promise<void> {
    const committing = ids.flatMap((id) => this.slots.get(id) ?? []).filter(({ mayCommit }) => mayCommit);
    await Promise.allSettled(committing.map(({ done }) => done));
    if (!this.stopping.signal.aborted) (await this.membership)?.rejoin();
  }

  private assignedIds(): string {
    return this.assignedSlots()
      .map(({ id }) => id)
      .join(', ');
  }

  private add(slot: TaskSlot): void {
    this.slots.set(slot.id, slot);
    slot.done.then(() => this.slots.get(slot.id) === slot && this.slots.delete(slot.id), this.onFailure);
  }
}

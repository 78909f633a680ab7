import { type Clock, pause } from '../../../base/basics/clock';
import type { Logger } from '../../../base/basics/logger';
import type { Log, Membership, TopicPartition } from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import type { OpenBackend } from '../../../engine/state/changelog/backend';
import { type SharedHost, sharedHost } from '../../../engine/task/task-scope';
import { assignTasks, groupTopics, memberInfo } from './assignor';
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
  private readonly housekeeper: Housekeeper;
  /** The slots by task id. A released slot stays here until its task has closed. */
  private readonly slots = new Map<string, TaskSlot>();
  private readonly stopped = new AbortController();
  private membership: Promise<Membership> | undefined;
  private hasJoined = false;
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
    this.context = {
      ...{ log, backend, job, clock, host, progress, logger, commitInterval, sessionTimeout, skipDeleted },
      outages,
      wake,
      requests: { clock, outages, wake },
      confirmMembership: async () => (await this.membership)?.confirm(),
      lossesAfterBlocking: new Map(),
    };
    this.housekeeper = new Housekeeper(
      this.context,
      this.scheduler,
      tasks,
      () => this.hasJoined && this.assignedSlots().length === 0,
    );
    this.queryService = new QueryService(this.context, () => this.assignedSlots());
  }

  /** Starts the scheduler and the housekeeper, and joins the group. Resolves once the first assignment has come. */
  async join(): Promise<void> {
    const { log, job, sessionTimeout } = this.context;
    const { signal } = this.stopped;
    Promise.all([this.scheduler.run(signal), this.housekeeper.run(signal)]).catch(this.onFailure);
    this.membership = log.joinGroup({
      groupId: job.name,
      topics: groupTopics(job),
      sessionTimeout,
      signal,
      userData: () =>
        memberInfo(
          job,
          this.assignedSlots().map(({ stage, partition }) => ({ topic: job.changelogOf(stage), partition })),
        ),
      assign: assignTasks,
      onAssignment: (partitions) => this.applyAssignment(partitions),
      onFailure: this.onFailure,
    });
    await this.membership;
    this.hasJoined = true;
  }

  /** Lets every running task commit, and then leaves the group. */
  async stop(): Promise<void> {
    const { clock, logger } = this.context;
    const tasks = this.runningTasks();
    this.stopped.abort();
    this.scheduler.wake();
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
      .sort((a, b) => a.id.localeCompare(b.id, 'en', { numeric: true }));
  }

  private runningTasks(): RunningTask[] {
    const tasks = [];
    for (const { running } of this.slots.values()) if (running !== undefined) tasks.push(running);
    return tasks;
  }

  /** Opens and releases slots to match a new assignment. Each assigned changelog partition stands for one task. */
  private applyAssignment(partitions: readonly TopicPartition[]): void {
    if (this.stopped.signal.aborted) return;
    const { job, logger } = this.context;
    const leaving = new Set(this.assignedSlots());
    const before = this.assignedSlots()
      .map(({ id }) => id)
      .join(', ');
    for (const stage of job.plan.stages) {
      for (const { partition } of partitions.filter(({ topic }) => topic === job.changelogOf(stage))) {
        const earlier = [...this.slots.values()].find((slot) => slot.stage === stage && slot.partition === partition);
        // A task that the worker already has keeps its slot. A slot that was released earlier is replaced.
        if (earlier === undefined || !leaving.delete(earlier))
          this.add(new TaskSlot(this.context, stage, partition, earlier));
      }
    }
    for (const slot of leaving) slot.release();
    const after = this.assignedSlots()
      .map(({ id }) => id)
      .join(', ');
    if (after !== before || !this.hasJoined)
      logger.info(`Job '${job.name}': this worker has ${after === '' ? 'no tasks' : `tasks ${after}`}.`);
  }

  private add(slot: TaskSlot): void {
    this.slots.set(slot.id, slot);
    slot.done.then(() => this.slots.get(slot.id) === slot && this.slots.delete(slot.id), this.onFailure);
  }
}

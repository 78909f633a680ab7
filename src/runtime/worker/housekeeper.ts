import { pause } from '../../base/basics/clock';
import { TidemarkError, UnavailableError, messageOf } from '../../base/basics/errors';
import type { Logger } from '../../base/basics/logger';
import { type FetchOptions, MissingTopicError } from '../../base/log/log';
import { BY_SAVEPOINT } from '../../engine/plan/reconcile';
import { userTopics } from '../../engine/plan/user-topics';
import { checkNotRecreated } from './setup/lost-topics';
import type { RunningTask, WorkerContext } from './tasks/running-task';
import type { Scheduler } from './tasks/scheduler';
import { observeEnds } from './tasks/source-ends';
import { STALL_LOOK_INTERVAL, StallWatch } from './stall-watch';
import { TakeoverWatch } from './group/takeover-watch';

const ENDS_INTERVAL = 1000;
const TAKEOVER_INTERVAL = 500;
const PURGE_INTERVAL = 5000;
const TOPIC_CHECK_INTERVAL = 10_000;

/**
 * Runs a worker's periodic background work. It follows the progress topic, observes the sources' end offsets, purges
 * shuffle topics, and watches for a takeover, for stalled event time and for changed topics.
 */
export class Housekeeper {
  /** The offset up to which each shuffle partition has been purged. */
  private readonly purged = new Map<string, number>();

  constructor(
    private readonly context: WorkerContext & { readonly logger: Logger },
    private readonly scheduler: Scheduler,
    private readonly tasks: () => RunningTask[],
    /** Whether the group's latest assignment has nothing for this worker. */
    private readonly hasNoTasks: () => boolean,
  ) {}

  /** Resolves once `signal` aborts, and rejects if the worker must fail. */
  async run(signal: AbortSignal): Promise<void> {
    const { log, job, clock, progress, pacer, logger } = this.context;
    const takeover = new TakeoverWatch(log, job, this.hasNoTasks);
    const stalls = new StallWatch(this.context, logger);
    let hasMore = true;
    const pollProgress = async (options: FetchOptions): Promise<boolean> => (
      (hasMore = await progress.poll(options)),
      false
    );
    await Promise.all([
      this.repeat(
        0,
        signal,
        async () => void (await (hasMore ? pollProgress({ wait: false }) : pacer.inNextRound(pollProgress))),
      ),
      this.repeat(ENDS_INTERVAL, signal, async () => {
        this.scheduler.ends = await observeEnds(
          log,
          this.tasks().map(({ task }) => task),
          clock.now(),
        );
      }),
      this.repeat(TAKEOVER_INTERVAL, signal, () => takeover.check()),
      this.repeat(STALL_LOOK_INTERVAL, signal, () =>
        Promise.resolve(stalls.look(this.tasks().map(({ task }) => task))),
      ),
      this.repeat(PURGE_INTERVAL, signal, () => this.purge(this.tasks())),
      this.repeat(TOPIC_CHECK_INTERVAL, signal, () => this.checkSources()),
      this.repeat(TOPIC_CHECK_INTERVAL, signal, () => this.checkInternalTopics()),
    ]);
  }

  /** Deletes the shuffle records that these tasks have read and committed. */
  async purge(tasks: readonly RunningTask[]): Promise<void> {
    const { log, host } = this.context;
    const idOf = ({ topic, partition }: { topic: string; partition: number }): string => `${partition} ${topic}`;
    const due = tasks
      .flatMap(({ task, runner }) =>
        runner.committedOffsets.filter(({ topic }) =>
          task.scope.stage.incoming.some((shuffle) => shuffle.topic === topic),
        ),
      )
      .filter((position) => position.offset > (this.purged.get(idOf(position)) ?? 0));
    if (due.length === 0) return;
    try {
      await log.deleteRecords(due);
      for (const position of due) this.purged.set(idOf(position), position.offset);
    } catch (error) {
      if (!(error instanceof UnavailableError))
        host.warnOnce('purge', `Shuffle topics cannot be purged, and so will grow. ${messageOf(error)}`);
    }
  }

  /**
   * Throws if a source topic was deleted or its number of partitions changed. A new partition would go unread, and the
   * keys that move to it would leave their state behind.
   */
  private async checkSources(): Promise<void> {
    const { log, job } = this.context;
    const names = [...new Set(userTopics(job.plan.graph).sources.map(({ topic }) => topic.name))];
    const topics = await log.describeTopics(names);
    for (const name of names) {
      const now = topics.get(name)?.partitions;
      const before = job.limitsOf(name).partitions;
      if (now === undefined) throw new MissingTopicError(name, 'It was deleted while the job was reading it.');
      if (now === before) continue;
      throw new TidemarkError(
        `Topic '${name}' went from ${before} to ${now} partitions, which moves keys away from their state. ` +
          `To go on, ${BY_SAVEPOINT}.`,
      );
    }
  }

  private checkInternalTopics(): Promise<void> {
    const { log, job } = this.context;
    const changelogs = this.tasks().map(({ runner }) => runner.changelog);
    return checkNotRecreated(log, job, changelogs);
  }

  private async repeat(interval: number, signal: AbortSignal, chore: () => Promise<void>): Promise<void> {
    const { clock, outages } = this.context;
    try {
      for (;;) {
        if (interval > 0) await pause(clock, interval, signal);
        await outages.retry(chore, signal);
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }
}

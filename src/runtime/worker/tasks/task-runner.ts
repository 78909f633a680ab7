import type { Clock } from '../../../base/basics/clock';
import {
  type Fetched,
  type Log,
  OffsetOutOfRangeError,
  type PartitionOffset,
  type Transactor,
} from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import type { OpenBackend, TaskStore } from '../../../engine/state/changelog/backend';
import type { Task } from '../../../engine/task/task';
import type { TaskInput } from '../../../engine/task/inputs/task-input';
import type { SharedHost } from '../../../engine/task/task-scope';
import type { ExpectedEndOffsets } from '../setup/lost-topics';
import { prepareToRead } from '../setup/prepare-serdes';
import type { ProgressReader } from './progress-reader';
import type { AsyncCallRunner, AsyncCallSettings } from './async-call-runner';

/** What all the tasks of one worker or one local run share. */
export interface RunContext {
  readonly log: Log;
  readonly job: Job;
  readonly clock: Clock;
  readonly host: SharedHost;
  readonly backend: OpenBackend;
  /** The settings for users' asynchronous calls, such as those of `mapAsync`. */
  readonly requests: AsyncCallSettings;
  readonly progress: ProgressReader;
  /** The names of the sources that may skip records which retention deleted before they were read. */
  readonly skipDeleted?: readonly string[];
}

/** Performs the fetches and commits of a restored task, which does no I/O itself. The caller decides when. */
export class TaskRunner {
  /** The position of each input at the latest commit. */
  committedOffsets: readonly PartitionOffset[] = [];
  /** The changelog's end offset after this task's latest commit, counting the transaction marker. */
  changelogEnd = 0;

  constructor(
    private readonly context: RunContext,
    readonly task: Task,
    private readonly transactor: Transactor,
    private readonly expectedEnds: ExpectedEndOffsets,
    private readonly store: TaskStore,
    private readonly asyncCalls: AsyncCallRunner,
  ) {}

  /**
   * Fetches once for one input. With `wait`, the broker may hold the fetch until records come. Resolves with whether
   * the fetch offset moved.
   */
  async fetch(input: TaskInput, wait: boolean): Promise<boolean> {
    const { log, clock } = this.context;
    const { topic, partition, source } = input.spec;
    const offset = input.fetchOffset;
    const askedAt = clock.now();
    const fetched = await log
      .fetch({ topic, partition, offset }, { wait })
      .catch((error: unknown) => this.skipDeletedOrThrow(input, error));
    input.notePendingFetch(fetched);
    if (source !== undefined) await prepareToRead(source.topic, fetched.batches, offset);
    input.accept(fetched, askedAt);
    return fetched.nextOffset > offset;
  }

  /**
   * Commits all that the task has done so far in one transaction, while the task may go on processing. With `promptly`,
   * watermarks cross shuffles now, whatever their rate limit. Resolves with false if there was nothing to commit.
   */
  async commit(promptly: boolean): Promise<boolean> {
    const commit = this.task.takeCommit(promptly);
    if (commit === undefined) return (this.store.committed?.([], undefined), false);
    const { job, clock } = this.context;
    const asOf = clock.now();
    const ends = await this.transactor.write(commit.writes);
    const loss = this.expectedEnds.advance(commit.writes, ends);
    if (loss !== undefined) {
      // If the abort fails, the next fence or the transaction's time-out aborts the transaction.
      await this.transactor.abort().catch(() => {});
      throw loss;
    }
    // A restore takes its positions from the checkpoint. The group's offsets are committed only for lag tools.
    const moved = commit.offsets.filter(({ offset }, index) => offset !== this.committedOffsets[index]?.offset);
    await this.transactor.commit(moved.length > 0 ? { id: this.context.job.name, offsets: moved } : undefined);
    this.committedOffsets = commit.offsets;
    const logged = commit.writes.findIndex(({ topic }) => topic === job.changelogOf(this.task.scope.stage));
    if (logged >= 0) this.changelogEnd = ends[logged] + 1;
    this.store.committed?.(
      commit.changes,
      logged < 0 ? undefined : { incarnation: job.manifest.incarnation, offset: ends[logged], asOf },
    );
    return true;
  }

  /** Stops the task's asynchronous calls, abandons the task and closes its store. */
  drop(): Promise<void> {
    this.asyncCalls.stop();
    this.task.abandon();
    return this.store.close();
  }

  /**
   * Handles a failed fetch. If the records were deleted and `skipDeleted` allows it, returns an empty fetch that jumps
   * to the partition's start. Otherwise rethrows the error.
   */
  private skipDeletedOrThrow({ spec: { source } }: TaskInput, error: unknown): Fetched {
    const { skipDeleted, host } = this.context;
    const isGap = error instanceof OffsetOutOfRangeError && error.position.offset < error.bounds.start;
    if (!isGap || source === undefined || !skipDeleted?.includes(source.name)) throw error;
    host.warnOnce(error.message, `${error.message} As skipDeleted allows, the job goes on without them.`);
    return { ...error.bounds, batches: [], nextOffset: error.bounds.start };
  }
}

import type { Clock } from '../../../base/basics/clock';
import {
  type Fetched,
  type FetchOptions,
  type Log,
  OffsetOutOfRangeError,
  type PartitionOffset,
  type TopicPartition,
  type Transactor,
} from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import type { OpenBackend, TaskStore } from '../../../engine/state/changelog/backend';
import { COMPLETE_COMMIT, type Commit, type CommitRequest } from '../../../engine/task/commits/commit';
import type { Task } from '../../../engine/task/task';
import type { TaskInput } from '../../../engine/task/inputs/task-input';
import type { SharedHost } from '../../../engine/task/task-scope';
import type { TransactionWriter } from '../commits/transaction-writer';
import type { DeltaReader } from '../restores/delta-reader';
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
  readonly deltas: DeltaReader;
  readonly writer: TransactionWriter;
  /** The names of the sources that may skip records which retention deleted before they were read. */
  readonly skipDeleted?: readonly string[];
}

/** A task's part of a transaction, as it was taken at the time `asOf`. */
export interface TaskCommit extends Commit {
  readonly runner: TaskRunner;
  readonly asOf: number;
}

/** Performs the fetches and commits of a restored task, which does no I/O itself. The caller decides when. */
export class TaskRunner {
  /** The position of each input at the latest commit. */
  committedOffsets: readonly PartitionOffset[] = [];
  readonly changelog: TopicPartition;
  /** The position of each input as the consumer group last heard it. */
  private publishedOffsets: readonly PartitionOffset[] = [];

  constructor(
    private readonly context: RunContext,
    readonly task: Task,
    /** It holds the task's transactional id. */
    public transactor: Transactor,
    /** The changelog's end offset after the restore or this task's latest commit, counting the transaction marker. */
    public changelogEnd: number,
    private readonly store: TaskStore,
    private readonly asyncCalls: AsyncCallRunner,
  ) {
    this.changelog = { topic: context.job.changelogOf(task.scope.stage), partition: task.scope.partition };
  }

  /**
   * Fetches once for one input. Resolves with what it brought.
   */
  async fetch(input: TaskInput, options: FetchOptions): Promise<{ hasMoved: boolean; hasRecords: boolean }> {
    const { log, clock } = this.context;
    const { topic, partition, source } = input.spec;
    const offset = input.fetchOffset;
    const askedAt = clock.now();
    const fetched = await log
      .fetch({ topic, partition, offset }, options)
      .catch((error: unknown) => this.skipDeletedOrThrow(input, error));
    input.notePendingFetch(fetched);
    if (source !== undefined) await prepareToRead(source.topic, fetched.batches, offset);
    input.accept(fetched, askedAt);
    return { hasMoved: fetched.nextOffset > offset, hasRecords: fetched.batches.length > 0 };
  }

  /** Takes all that the task has done so far. The task may go on processing while that is committed. */
  take(request: CommitRequest): TaskCommit {
    return { ...this.task.takeCommit(request), runner: this, asOf: this.context.clock.now() };
  }

  /** Commits the task in a transaction of its own, as a local run does. Resolves with whether anything had changed. */
  async commitAlone(): Promise<boolean> {
    const commit = this.take(COMPLETE_COMMIT);
    const { writes } = commit;
    if (writes.length > 0) await this.context.writer.commit(this, { commits: [commit], writes });
    this.committed([commit]);
    return writes.length > 0;
  }

  /** The offsets that the consumer group should hear with this commit. They go with progress, and so as rarely. */
  offsetsToPublish({ isReported, writes, offsets }: Commit): PartitionOffset[] {
    if (!isReported || writes.length === 0) return [];
    return offsets.filter(({ offset }, index) => offset !== this.publishedOffsets[index]?.offset);
  }

  /** Notes that these parts, which are all of the task's in one transaction, have been committed. */
  committed(commits: readonly TaskCommit[]): void {
    const { job, writer } = this.context;
    const { changelog } = this;
    const hasLogged = commits.some(({ writes }) => writes.some(({ topic }) => topic === changelog.topic));
    if (hasLogged) this.changelogEnd = writer.endOf(changelog) + 1;
    for (const { writes, offsets, isReported } of commits) {
      if (writes.length > 0) this.committedOffsets = offsets;
      if (writes.length > 0 && isReported) this.publishedOffsets = offsets;
    }
    const stamp = { incarnation: job.manifest.incarnation, offset: this.changelogEnd - 1, asOf: commits[0].asOf };
    const changes = commits.length === 1 ? commits[0].changes : commits.flatMap((commit) => commit.changes);
    this.store.committed?.(changes, hasLogged ? stamp : undefined);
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

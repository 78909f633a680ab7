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

/** What all the tasks of one run share. */
export interface RunContext {
  readonly log: Log;
  readonly job: Job;
  readonly clock: Clock;
  readonly host: SharedHost;
  readonly backend: OpenBackend;
  readonly requests: AsyncCallSettings;
  readonly progress: ProgressReader;
  /** The sources that may pass over records which were deleted unread. */
  readonly skipDeleted?: readonly string[];
}

/** Does a started task's fetches and commits. When and how often is the caller's business. */
export class TaskRunner {
  /** As of the latest commit. */
  committedOffsets: readonly PartitionOffset[] = [];
  /** Where the latest commit left the changelog's end, its marker included. */
  changelogEnd = 0;

  constructor(
    private readonly context: RunContext,
    readonly task: Task,
    private readonly transactor: Transactor,
    private readonly written: ExpectedEndOffsets,
    private readonly store: TaskStore,
    private readonly requests: AsyncCallRunner,
  ) {}

  /** One fetch for one input. Resolves with whether its position moved. */
  async fetch(input: TaskInput, wait: boolean): Promise<boolean> {
    const { log, clock } = this.context;
    const { topic, partition, source } = input.spec;
    const offset = input.fetchOffset;
    const askedAt = clock.now();
    const fetched = await log
      .fetch({ topic, partition, offset }, { wait })
      .catch((error: unknown) => this.pastGap(input, error));
    input.foresee(fetched);
    if (source !== undefined) await prepareToRead(source.topic, fetched.batches, offset);
    input.accept(fetched, askedAt);
    return fetched.nextOffset > offset;
  }

  /** Commits all that the task has done so far, which may go on meanwhile. Resolves with whether there was anything. */
  async commit(promptly: boolean): Promise<boolean> {
    const commit = this.task.takeCommit(promptly);
    if (commit === undefined) return (this.store.committed?.([], undefined), false);
    const { job, clock } = this.context;
    const asOf = clock.now();
    const ends = await this.transactor.write(commit.writes);
    const loss = this.written.advance(commit.writes, ends);
    if (loss !== undefined) {
      // Should the abort fail, the next fence or the time-out does it.
      await this.transactor.abort().catch(() => {});
      throw loss;
    }
    // The checkpoint has the positions that count. The group's are for lag tools.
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

  /** Lets go of all that the task holds. */
  drop(): Promise<void> {
    this.requests.stop();
    this.task.abandon();
    return this.store.close();
  }

  /** Throws the error, unless it tells of deleted records that the source may go on without. */
  private pastGap({ spec: { source } }: TaskInput, error: unknown): Fetched {
    const { skipDeleted, host } = this.context;
    const isGap = error instanceof OffsetOutOfRangeError && error.position.offset < error.bounds.start;
    if (!isGap || source === undefined || !skipDeleted?.includes(source.name)) throw error;
    host.warnOnce(error.message, `${error.message} As skipDeleted allows, the job goes on without them.`);
    return { ...error.bounds, batches: [], nextOffset: error.bounds.start };
  }
}

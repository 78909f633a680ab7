import type { Clock } from '../../../base/basics/clock';
import { UnavailableError } from '../../../base/basics/errors';
import { recordCount } from '../../../base/log/batch-format';
import {
  type GroupGeneration,
  type Log,
  type PartitionOffset,
  type PartitionWrite,
  type TopicPartition,
  TransactionAbortedError,
  TransactionLostError,
  type Transactor,
} from '../../../base/log/log';
import { mergeWrites } from '../../../base/log/merge-writes';
import type { Job } from '../../../engine/plan/job';
import { UNSEEN_RECORDS, hasCommittedRecords } from '../restores/foreign-writes';
import { isInternal, recreatedTopicError } from '../setup/lost-topics';
import type { TaskCommit, TaskRunner } from '../tasks/task-runner';

/** The transaction was aborted, because another owner has committed to these tasks' changelogs. */
export class OvertakenError extends TransactionAbortedError {
  constructor(readonly runners: ReadonlySet<TaskRunner>) {
    super(UNSEEN_RECORDS);
  }
}

/** What goes into one transaction. */
export interface Transaction {
  /** The tasks' parts, oldest first. */
  readonly commits: readonly TaskCommit[];
  /** The writes of those parts and any others, in order. */
  readonly writes: readonly PartitionWrite[];
  /** The generation of the group in which the tasks belong to this worker. A local run has none. */
  readonly generation?: GroupGeneration;
}

/** Commits tasks' work in one transaction, and checks that each write lands where it should. */
export class TransactionWriter {
  /** Where the latest write to each partition has ended, by topic. */
  private readonly ends = new Map<string, number[]>();
  private readonly internal = new Map<string, boolean>();

  constructor(private readonly context: { readonly log: Log; readonly job: Job; readonly clock: Clock }) {}

  /** The offset after the latest record that was written to the partition from here, or 0. */
  endOf({ topic, partition }: TopicPartition): number {
    return this.ends.get(topic)?.[partition] ?? 0;
  }

  /** Notes that the partition is known not to be empty. */
  expectRecordsIn(place: TopicPartition): void {
    this.setEnd(place, Math.max(this.endOf(place), 1));
  }

  /**
   * Commits under the transactional id of the task `holder`. Rejects with a `TransactionAbortedError` if the same
   * records can be sent again.
   */
  async commit(holder: TaskRunner, { commits, writes, generation }: Transaction): Promise<void> {
    const { job } = this.context;
    const { transactor } = holder;
    try {
      await this.write(transactor, writes, new Set(commits.map(({ runner }) => runner)));
    } catch (error) {
      // If the abort fails, the next fence or the transaction's time-out aborts the transaction.
      await transactor.abort().catch(() => {});
      const isLost = error instanceof TransactionLostError || error instanceof UnavailableError;
      if (!isLost || error instanceof TransactionAbortedError) throw error;
      throw new TransactionAbortedError(error.message, { cause: error });
    }
    // A restore takes its positions from the checkpoint. The group's offsets are for lag tools, and for its fence.
    const offsets = commits.flatMap((commit) => commit.runner.offsetsToPublish(commit));
    if (offsets.length === 0 && generation !== undefined) offsets.push(anyOffset(holder, commits));
    await transactor.commit(offsets.length > 0 ? { id: job.name, offsets, generation } : undefined);
  }

  private async write(
    transactor: Transactor,
    parts: readonly PartitionWrite[],
    runners: ReadonlySet<TaskRunner>,
  ): Promise<void> {
    const { job } = this.context;
    const writes = mergeWrites(parts, (topic) => job.limitsOf(topic).maxMessageBytes).map(
      ({ topic, partition, batches }) => ({ topic, partition, batches, isInternal: this.isInternal(topic) }),
    );
    const ends = await transactor.write(writes);
    const starts = new Map<string, number>();
    for (const [index, write] of writes.entries()) {
      const start = ends[index] - write.batches.reduce((sum, batch) => sum + recordCount(batch), 0);
      // Kafka lets a producer write on into a recreated topic. A checkpoint there would make a changelog that lacks all
      // earlier state look whole.
      if (start < this.endOf(write) && write.isInternal) throw recreatedTopicError(job.name, write.topic);
      this.setEnd(write, ends[index]);
      starts.set(keyOf(write), start);
    }
    // A gap before a task's records may hold another owner's work: one that ran while this worker was out of the
    // group, or one whose records a replaced partition leader kept from the restore.
    const overtaken = new Set<TaskRunner>();
    const withGaps = [...runners].filter(({ changelog, changelogEnd }) => starts.get(keyOf(changelog))! > changelogEnd);
    await Promise.all(
      withGaps.map(async (runner) => {
        const { changelog, changelogEnd: offset } = runner;
        if (await hasCommittedRecords(this.context, { ...changelog, offset }, starts.get(keyOf(changelog))!))
          overtaken.add(runner);
      }),
    );
    if (overtaken.size > 0) throw new OvertakenError(overtaken);
  }

  private isInternal(topic: string): boolean {
    if (!this.internal.has(topic)) this.internal.set(topic, isInternal(this.context.job, topic));
    return this.internal.get(topic)!;
  }

  private setEnd({ topic, partition }: TopicPartition, end: number): void {
    if (!this.ends.has(topic)) this.ends.set(topic, []);
    this.ends.get(topic)![partition] = end;
  }
}

function keyOf({ topic, partition }: TopicPartition): string {
  return `${partition} ${topic}`;
}

/** The group checks a transaction's generation only if it commits an offset. */
function anyOffset(holder: TaskRunner, commits: readonly TaskCommit[]): PartitionOffset {
  const own = commits.findLast(({ runner, writes }) => runner === holder && writes.length > 0);
  return (own?.offsets ?? holder.committedOffsets).at(0) ?? { ...holder.changelog, offset: holder.changelogEnd };
}

import { TidemarkError } from '../../../base/basics/errors';
import { recordCount } from '../../../base/log/batch-format';
import {
  type Log,
  MissingTopicError,
  type PartitionOffset,
  type PartitionWrite,
  type TopicPartition,
  TransactionLostError,
} from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import type { Stage } from '../../../engine/plan/plan';
import { manifestTopic, progressTopic } from '../../../engine/plan/topic-names';
import type { Checkpoint } from '../../../engine/task/commits/checkpoint';
import type { ProgressBoard } from '../../../engine/task/progress/progress-board';

// How the loss of an internal topic is noticed, and what is said about it.

/** The advice that ends every error about lost or damaged state. */
export const START_AFRESH =
  'To start again from nothing, run the job under a new name, or delete all its internal topics first with tidemark reset.';

export function deletedTopicError(job: string, topic: string): MissingTopicError {
  const outcome =
    topic === progressTopic(job)
      ? '. It holds no state: create it with 1 partition and cleanup.policy=compact, and start the job again.'
      : `, and what it held is lost. ${START_AFRESH}`;
  return new MissingTopicError(topic, `It is one of the job's internal topics, so it was deleted${outcome}`);
}

function recreatedTopicError(job: string, topic: string): TidemarkError {
  const outcome =
    topic === progressTopic(job)
      ? '. It holds no state: start all workers again.'
      : `, and what it held is lost. ${START_AFRESH}`;
  return new TidemarkError(`Internal topic '${topic}' was recreated${outcome}`);
}

function isInternal(job: Job, topic: string): boolean {
  return (
    topic === manifestTopic(job.name) ||
    topic === job.progressTopic ||
    job.plan.stages.some((stage) => topic === job.changelogOf(stage) || stage.incoming.some((s) => s.topic === topic))
  );
}

/**
 * Replaces the error for a missing internal topic, because the usual advice, to create the topic, is wrong for it. Any
 * other error is returned unchanged.
 */
export function explainMissingTopic(job: Job, error: unknown): unknown {
  const applies = error instanceof MissingTopicError && isInternal(job, error.topic);
  return applies ? deletedTopicError(job.name, error.topic) : error;
}

/**
 * Throws if an internal topic that must have records is empty, which means that it was recreated. A quiet job makes no
 * write that would reveal this. `changelogs` are those of running tasks, which have all committed.
 */
export async function checkNotRecreated(log: Log, job: Job, changelogs: readonly TopicPartition[]): Promise<void> {
  const written = [{ topic: manifestTopic(job.name), partition: 0 }, ...changelogs];
  if (changelogs.length > 0) written.push({ topic: job.progressTopic, partition: 0 });
  const empty = (await log.bounds(written)).findIndex(({ end }) => end === 0);
  if (empty >= 0) throw recreatedTopicError(job.name, written[empty].topic);
}

/**
 * Throws if a shuffle topic that the stage writes was recreated. It must run before a task writes, because the task's
 * records would land below the reader's position and never be read.
 */
export async function checkShuffles(
  log: Log,
  job: Job,
  stage: Stage,
  checkpoint: Checkpoint | undefined,
  board: ProgressBoard,
): Promise<void> {
  const reached = stage.outgoing
    .flatMap(({ topic, partitions: length }) => {
      const reader = job.plan.stages.find(({ incoming }) => incoming.some((shuffle) => shuffle.topic === topic))!;
      return Array.from({ length }, (_, partition) => {
        const read = board.task(reader, partition)?.inputs.find((input) => input.topic === topic)?.position ?? 0;
        return { topic, partition, offset: Math.max(read, checkpoint?.sequences.get(topic)?.[partition] ?? 0) };
      });
    })
    .filter(({ offset }) => offset > 0);
  if (reached.length === 0) return;
  const bounds = await log.bounds(reached);
  const shrunk = reached.find(({ offset }, index) => bounds[index].end < offset);
  if (shrunk !== undefined) throw recreatedTopicError(job.name, shrunk.topic);
}

/**
 * Remembers where one task's writes have ended, to notice an internal topic that was recreated. Kafka lets a producer
 * write on into such a topic, and a checkpoint there would make a changelog that lacks all earlier state look whole.
 */
export class ExpectedEndOffsets {
  private readonly ends = new Map<string, number>();

  /** `restoredUpTo` is the changelog's end as the restore found it. It is kept until the first write confirms it. */
  constructor(
    private readonly job: Job,
    private restoredUpTo: PartitionOffset | undefined,
    hasCheckpoint: boolean,
  ) {
    if (restoredUpTo !== undefined && hasCheckpoint) this.ends.set(keyOf(restoredUpTo), 1);
  }

  /** Records the end offsets of a transaction's writes. Returns an error if a write landed at an unexpected offset. */
  advance(writes: readonly PartitionWrite[], ends: readonly number[]): TidemarkError | undefined {
    for (const [index, write] of writes.entries()) {
      const key = keyOf(write);
      const start = ends[index] - write.batches.reduce((sum, batch) => sum + recordCount(batch), 0);
      if (start < (this.ends.get(key) ?? 0) && isInternal(this.job, write.topic))
        return recreatedTopicError(this.job.name, write.topic);
      if (write.topic === this.restoredUpTo?.topic) {
        // A replaced partition leader still answers reads with an old end, but cannot complete a write. So the first
        // write shows whether the restore read from one.
        if (start > this.restoredUpTo.offset)
          return new TransactionLostError('Its changelog has records that its restore did not see.');
        this.restoredUpTo = undefined;
      }
      this.ends.set(key, ends[index]);
    }
    return undefined;
  }
}

function keyOf({ topic, partition }: TopicPartition): string {
  return `${partition} ${topic}`;
}

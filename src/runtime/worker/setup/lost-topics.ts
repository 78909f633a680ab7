import { TidemarkError } from '../../../base/basics/errors';
import { type Log, MissingTopicError, type TopicPartition } from '../../../base/log/log';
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

export function recreatedTopicError(job: string, topic: string): TidemarkError {
  const outcome =
    topic === progressTopic(job)
      ? '. It holds no state: start all workers again.'
      : `, and what it held is lost. ${START_AFRESH}`;
  return new TidemarkError(`Internal topic '${topic}' was recreated${outcome}`);
}

export function isInternal(job: Job, topic: string): boolean {
  return (
    topic === manifestTopic(job.name) ||
    topic === job.progressTopic ||
    topic === job.deltaTopic ||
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

import { createHash } from 'node:crypto';

// These names are a stored format: a job finds its state by them.

export function manifestTopic(job: string): string {
  return `${job}-manifest`;
}

export function progressTopic(job: string): string {
  return `${job}-progress`;
}

export function deltaTopic(job: string): string {
  return `${job}-checkpoint-deltas`;
}

export function changelogTopic(job: string, stageId: number): string {
  return `${job}-changelog-${stageId}`;
}

export function shuffleTopic(job: string, operator: string, suffix?: string): string {
  return `${job}-shuffle-${asTopicPart(operator)}${suffix === undefined ? '' : `.${suffix}`}`;
}

export function transactionalId(job: string, stageId: number, partition: number): string {
  return `${job}-task-${stageId}-${partition}`;
}

/** Matches a name that could collide with another operator's suffixed topic, since Kafka treats '_' and '.' alike. */
const LIKE_A_SUFFIX = /_(left|right|forward-\d+)$/;

/** An operator may have any name. One that Kafka would refuse is made safe, and kept apart from others by a hash. */
function asTopicPart(name: string): string {
  if (/^[\w-]{1,80}$/.test(name) && !LIKE_A_SUFFIX.test(name)) return name;
  const hash = createHash('sha256').update(name).digest('hex').slice(0, 8);
  return `${name.replace(/[^\w-]+/g, '-').slice(0, 80)}-${hash}`;
}

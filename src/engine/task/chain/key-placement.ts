import { murmur2 } from '../../../base/basics/murmur2';
import type { GraphNode, TopicSettings } from '../../plan/graph';
import type { Job } from '../../plan/job';
import { type Stage, inputsUpstreamOf } from '../../plan/plan';
import { type KeyId, keyOf, partitionHash } from '../../../base/serde/keys/keys';

/** How a keyed operator's keys are spread over its tasks. */
export interface KeyPlacement {
  readonly partitions: number;
  /**
   * The topic whose key serde decides a key's partition, for all of the operator's inputs. It is undefined if a shuffle
   * places the keys.
   */
  readonly reference: TopicSettings | undefined;
}

/** The placement of `operator`'s keys, which follows the first source or shuffle that feeds it. */
export function keyPlacement(job: Job, stage: Stage, operator: GraphNode): KeyPlacement {
  const [first] = inputsUpstreamOf(job.plan, stage, job.plan.edgesTo.get(operator)![0]);
  if ('edge' in first) return { reference: undefined, partitions: first.partitions };
  return { reference: first.topic, partitions: job.limitsOf(first.topic.name).partitions };
}

/** The partition, and so the task, that `key` belongs to. */
export function taskForKey(key: KeyId, { reference, partitions }: KeyPlacement): number {
  if (partitions === 1) return 0;
  const bytes = reference?.key.serialize(keyOf(key), { topic: reference.name, part: 'key' });
  return (bytes === undefined ? partitionHash(key) : murmur2(bytes, 0, bytes.length)) % partitions;
}

import type { Log, PartitionBounds } from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import type { Stage } from '../../../engine/plan/plan';
import type { RestoredState } from '../../../engine/task/commits/checkpoint';
import { type InputSpec, inputSpecs } from '../../../engine/task/inputs/input-specs';

/** The start offset, by input id, of each input that has no position in the task's checkpoint. */
export async function startOffsets(
  log: Log,
  job: Job,
  stage: Stage,
  partition: number,
  restored: RestoredState,
): Promise<Map<string, number>> {
  const fresh = inputSpecs(job, stage, partition).filter(({ id }) => !restored.checkpoint?.inputs.has(id));
  const bounds = fresh.length > 0 ? await log.bounds(fresh.map(({ topic, partition }) => ({ topic, partition }))) : [];
  const offsets = await Promise.all(fresh.map((spec, index) => startOffset(log, job, spec, bounds[index])));
  return new Map(fresh.map(({ id }, index) => [id, offsets[index]]));
}

async function startOffset(
  log: Log,
  job: Job,
  { source, topic, partition }: InputSpec,
  { start }: PartitionBounds,
): Promise<number> {
  if (source === undefined || source.startFrom === 'earliest') return start;
  if (source.startFrom !== 'latest') return log.offsetAtTime({ topic, partition }, Math.max(source.startFrom, 0));
  // `'latest'` was resolved when the source was first deployed. A partition added since is read from its start.
  return job.manifest.starts.find((latest) => latest.source === source.name)!.offsets.at(partition) ?? start;
}

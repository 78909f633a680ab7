import type { Log } from '../../../base/log/log';
import type { Task } from '../../../engine/task/task';
import type { ObservedEndOffsets } from '../../../engine/task/inputs/task-input';

/**
 * Looks up the end offsets of the source partitions behind these tasks' idle shuffle inputs. A shuffle input counts as
 * idle only while those partitions still end where they did when the sender went idle.
 */
export async function observeEnds(
  log: Log,
  tasks: readonly Task[],
  askedAt: number,
): Promise<ObservedEndOffsets | undefined> {
  const claims = tasks.flatMap(({ claimedEnds }) => claimedEnds);
  if (claims.length === 0) return undefined;
  const places = [
    ...new Map(claims.map(([topic, partition]) => [`${partition} ${topic}`, { topic, partition }])).values(),
  ];
  const bounds = await log.bounds(places);
  const ends = new Map(places.map(({ topic }): [string, number[]] => [topic, []]));
  places.forEach(({ topic, partition }, index) => (ends.get(topic)![partition] = bounds[index].end));
  return { askedAt, endOf: (topic, partition) => ends.get(topic)?.[partition] };
}

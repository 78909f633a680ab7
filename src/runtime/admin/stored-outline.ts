import { type JobOutline, outlineOf } from '../inspect/outline';
import { type Log, MissingTopicError } from '../../base/log/log';
import type { Graph } from '../../engine/plan/graph';
import { planJob } from '../../engine/plan/planner';
import { reconcile } from '../../engine/plan/reconcile';
import { userTopics } from '../../engine/plan/user-topics';
import { findManifest } from './stored-job';

/** The outline of the job as a worker would run it now, with the partition counts and stage ids found in Kafka. */
export async function storedOutline(log: Log, graph: Graph): Promise<JobOutline> {
  const topics = userTopics(graph).sources.map(({ topic }) => topic);
  const found = await log.describeTopics(topics.map(({ name }) => name));
  const partitionsOf = (name: string): number => {
    const partitions = found.get(name)?.partitions ?? topics.find((topic) => topic.name === name)?.partitions;
    if (partitions === undefined) throw new MissingTopicError(name);
    return partitions;
  };
  const plan = planJob(graph, partitionsOf);
  return outlineOf(plan, reconcile(plan, partitionsOf, await findManifest(log, graph.name), [], []).manifest);
}

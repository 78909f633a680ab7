import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { listOf } from '../../runtime/inspect/finding';
import type { Graph, TopicSettings } from '../../engine/plan/graph';
import { userTopics } from '../../engine/plan/user-topics';
import { bytes } from '../../base/serde/basic-serdes';

export interface JobTopic extends TopicSettings {
  readonly holdsDeadLetters: boolean;
}

/** A topic that the job reads or writes, with its serdes. */
export function jobTopic(graph: Graph, name: string): JobTopic {
  const { sources, sinks, deadLetters } = userTopics(graph);
  const declared = [...sources.filter(({ feed }) => !feed), ...sinks].map(({ topic }) => topic);
  const own = declared.filter((topic) => topic.name === name);
  const partitions = own.find((topic) => topic.partitions !== undefined)?.partitions;
  if (deadLetters.includes(name)) return { name, key: bytes(), value: bytes(), partitions, holdsDeadLetters: true };
  if (own.length > 0) return { ...own[0], partitions, holdsDeadLetters: false };
  const names = [...new Set([...declared.map((topic) => topic.name), ...deadLetters])];
  throw new TidemarkError(`Job '${graph.name}' has no topic ${show(name)}. It has ${listOf(names) || 'none'}.`);
}

import type { Graph, GraphNode, Link, RecordOrigin, TopicSettings } from '../../engine/plan/graph';
import { userTopics } from '../../engine/plan/user-topics';
import { avroPartsOf } from '../../base/serde/avro/avro';
import type { Serde } from '../../base/serde/serde';
import type { FilePartition } from './file-input';

/** A source topic whose records come from files. */
export interface FileBackedTopic {
  readonly filePartitions: readonly FilePartition[];
  /** The serde that the job's sources read the values with. */
  readonly value: Serde<unknown>;
}

/** The topic with Avro serdes that use no schema registry. A run on files must not need one, nor add to one. */
export function withoutRegistry(topic: TopicSettings): TopicSettings {
  const [key, value] = [topic.key, topic.value].map((serde) => avroPartsOf(serde)?.unframed ?? serde);
  return { ...topic, key, value };
}

/**
 * Rewrites a job's graph for a run on files. `fileBackedTopics` has the topics that files replace, by name. If every topic has
 * one partition, nothing needs a shuffle: the job is then one task, so that an error anywhere in it can name the line.
 * Otherwise every keyed input takes a shuffle, since a file is not partitioned by key.
 */
export function fileGraph(graph: Graph, fileBackedTopics: ReadonlyMap<string, FileBackedTopic>): Graph {
  const { sources, sinks } = userTopics(graph);
  const partitionsOf = (name: string): number => {
    const choosers = sinks.filter(({ topic, select }) => topic.name === name && select.partition);
    const chosen = choosers.map(({ topic }) => topic.partitions ?? 1);
    return Math.max(fileBackedTopics.get(name)?.filePartitions.length ?? 1, ...chosen);
  };
  const spreads = graph.nodes.some(({ inputs }) => inputs.some(({ routing }) => routing.kind === 'spread'));
  const isOneTask = !spreads && sources.every(({ topic }) => partitionsOf(topic.name) === 1);
  const local = (topic: TopicSettings): TopicSettings => ({
    ...withoutRegistry(topic),
    partitions: partitionsOf(topic.name),
  });

  const copies = new Map<GraphNode, GraphNode>();
  const relink = ({ from, routing }: Link): Link => ({
    from: copies.get(from)!,
    routing: routing.kind === 'key' ? { ...routing, alreadyPartitioned: isOneTask } : routing,
  });
  const copy = (node: GraphNode): GraphNode => {
    const inputs = node.inputs.map(relink);
    if (node.kind === 'sink') return { ...node, inputs, topic: local(node.topic) };
    if (node.kind === 'print') return { ...node, inputs, label: String(graph.nodes.indexOf(node)) };
    if (node.kind !== 'source') return { ...node, inputs };
    if (node.feed) return node;
    const fileBacked = fileBackedTopics.get(node.topic.name);
    if (fileBacked === undefined) return { ...node, topic: local(node.topic), origin: originOf([]) };
    const topic = local(node.topic);
    const value = topic.value === fileBacked.filePartitions[0].file.topic.value ? fileBacked.value : topic.value;
    return { ...node, topic: { ...topic, value }, origin: originOf(fileBacked.filePartitions) };
  };
  for (const node of graph.nodes) copies.set(node, copy(node));
  // A partitioner of the job's own counts on the partitions that it would have on Kafka.
  const widest = Math.max(...sources.map(({ topic }) => topic.partitions ?? 1));
  return { ...graph, parallelism: spreads ? (graph.parallelism ?? widest) : 1, nodes: [...copies.values()] };
}

function originOf(filePartitions: readonly FilePartition[]): RecordOrigin {
  return {
    placeOf: (partition, offset) => filePartitions.at(partition)?.placeOf(offset),
    faultAt: (partition, offset) => filePartitions.at(partition)?.faults.get(offset),
  };
}

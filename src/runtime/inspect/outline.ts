import { type Graph, type GraphNode, type OperatorNode, flowId, isStateless } from '../../engine/plan/graph';
import type { Manifest } from '../../engine/plan/manifest';
import type { Edge, Plan } from '../../engine/plan/plan';
import { planJob } from '../../engine/plan/planner';
import { reconcile } from '../../engine/plan/reconcile';
import { changelogTopic, deltaTopic, manifestTopic, progressTopic } from '../../engine/plan/topic-names';
import { userTopics } from '../../engine/plan/user-topics';
import type { WatermarkSettings } from '../../base/time/watermarks';
import { showDuration } from '../../base/basics/duration';

/** A source, an operator or an output in a job's outline. */
export interface OutlineNode {
  /** The node's id, which is also its key in a task's `flow` counts. */
  readonly id: string;
  readonly kind: 'source' | 'operator' | 'sink' | 'print' | 'for-each';
  readonly name: string;
  /** What the node does, in a few words. */
  readonly summary: string;
  /** The state that the node keeps, in words, or null if it keeps none. */
  readonly state: string | null;
  /**
   * The id of the node's stage. It is null for a source that is only broadcast, and a topic that several stages write.
   */
  readonly stage: number | null;
}

export interface OutlineEdge {
  readonly from: string;
  readonly to: string;
  /** The stateless steps, side outputs and routing on the way, in order. */
  readonly steps: readonly string[];
  readonly shuffled: boolean;
}

export interface InternalTopic {
  readonly name: string;
  readonly holds: 'manifest' | 'progress' | 'checkpoint deltas' | 'changelog' | 'shuffle';
  readonly partitions: number | null;
}

/** A job's shape, with the stateless steps folded into the edges. Counts are null where only Kafka could tell. */
export interface JobOutline {
  readonly name: string;
  readonly stages: readonly { readonly id: number; readonly tasks: number | null }[];
  /** The nodes in topological order: each comes after those that feed it. */
  readonly nodes: readonly OutlineNode[];
  readonly edges: readonly OutlineEdge[];
  readonly internalTopics: readonly InternalTopic[];
}

/** The outline of a job as it would be on its first run, worked out without asking Kafka. */
export function outlineOfGraph(graph: Graph): JobOutline {
  const declared = new Map(userTopics(graph).sources.map(({ topic }) => [topic.name, topic.partitions]));
  const isSized = ![...declared.values()].includes(undefined);
  const partitionsOf = (topic: string): number => (isSized ? declared.get(topic)! : 1);
  const plan = planJob(graph, partitionsOf);
  return outlineOf(plan, reconcile(plan, partitionsOf, undefined, [], []).manifest, isSized);
}

/**
 * The outline of a planned job. With `isSized` false, the counts of tasks and partitions are unknown and become null.
 */
export function outlineOf(plan: Plan, manifest: Manifest, isSized = true): JobOutline {
  const { graph } = plan;
  const size = (count: number): number | null => (isSized ? count : null);
  const shown = [...plan.edgesTo.keys()].filter((node) => !isPassedThrough(node));
  const nodes = new Map<string, OutlineNode>();
  for (const node of shown) {
    const id = flowId(graph, node);
    const stage = manifest.stages[plan.stages.findIndex((each) => each.nodes.includes(node))]?.id ?? null;
    const isShared = nodes.has(id) && nodes.get(id)!.stage !== stage;
    nodes.delete(id);
    nodes.set(id, { id, ...describeNode(node), stage: isShared ? null : stage });
  }
  return {
    name: graph.name,
    stages: manifest.stages.map(({ id, tasks }) => ({ id, tasks: size(tasks) })),
    nodes: [...nodes.values()],
    edges: shown.flatMap((node) => waysInto(plan, node).map((way) => ({ ...way, to: flowId(graph, node) }))),
    internalTopics: [
      { name: manifestTopic(graph.name), holds: 'manifest', partitions: 1 },
      { name: progressTopic(graph.name), holds: 'progress', partitions: 1 },
      { name: deltaTopic(graph.name), holds: 'checkpoint deltas', partitions: 1 },
      ...manifest.stages.flatMap(({ id, tasks, shuffles }): InternalTopic[] => [
        ...shuffles.map(
          ({ topic, partitions }) => ({ name: topic, holds: 'shuffle', partitions: size(partitions) }) as const,
        ),
        { name: changelogTopic(graph.name, id), holds: 'changelog', partitions: size(tasks) },
      ]),
    ],
  };
}

function isPassedThrough(node: GraphNode): boolean {
  return isStateless(node) || node.kind === 'side-output';
}

type Way = Omit<OutlineEdge, 'to'>;

/**
 * The outline's edges into `node`, found by walking back through stateless steps. Branches that part and meet again
 * among those steps give only one edge.
 */
function waysInto(plan: Plan, node: GraphNode, known = new Map<GraphNode, Way[]>()): Way[] {
  if (known.has(node)) return known.get(node)!;
  const ways = plan.edgesTo.get(node)!.flatMap((edge) => {
    const { from } = edge;
    const before: Way[] = isPassedThrough(from)
      ? waysInto(plan, from, known).map((way) => ({ ...way, steps: [...way.steps, ...stepOf(from)] }))
      : [{ from: flowId(plan.graph, from), steps: [], shuffled: false }];
    return before.map((way) => ({
      from: way.from,
      steps: [...way.steps, ...routingOf(edge)],
      shuffled: way.shuffled || edge.shuffleTopic !== undefined,
    }));
  });
  known.set(node, isPassedThrough(node) ? [...new Map(ways.map((way) => [way.from, way])).values()] : ways);
  return known.get(node)!;
}

function stepOf(node: GraphNode): string[] {
  return node.kind === 'union' ? [] : [node.kind === 'side-output' ? `side output ${node.tag}` : node.kind];
}

function routingOf({ routing, shuffleTopic }: Edge): string[] {
  if (routing.kind === 'broadcast') return ['broadcast'];
  if (routing.kind === 'key' && !routing.single) return [shuffleTopic ? 'keyBy' : 'keyBy, already partitioned'];
  return shuffleTopic === undefined ? [] : ['single' in routing ? 'to one task' : 'shuffle'];
}

function describeNode(node: GraphNode): Omit<OutlineNode, 'id' | 'stage'> {
  switch (node.kind) {
    case 'source': {
      const origin = node.feed ? 'in-process source' : `topic ${node.topic.name}`;
      const time = node.timed ? describeWatermarks(node.watermarks) : 'no watermarks';
      return { kind: 'source', name: node.name, summary: `${origin}, ${time}`, state: null };
    }
    case 'operator':
      return { kind: 'operator', name: node.name, summary: describeOperator(node), state: stateOf(node) };
    case 'sink':
      return { kind: 'sink', name: node.topic.name, summary: `topic ${node.topic.name}`, state: null };
    case 'print':
      return { kind: 'print', name: node.label ?? 'print', summary: 'standard output', state: null };
    default:
      return { kind: 'for-each', name: 'forEach', summary: 'a function', state: null };
  }
}

function describeWatermarks({ generator, idleness }: WatermarkSettings): string {
  const strategy =
    generator.kind === 'bounded'
      ? `${showDuration(generator.bound)} out of order`
      : generator.kind === 'ingestion'
        ? 'ingestion time'
        : 'own watermarks';
  return idleness === undefined ? strategy : `${strategy}, idle after ${showDuration(idleness.timeout)}`;
}

function describeOperator({ type, parameters }: OperatorNode): string {
  const span = (name: string): string => {
    const value = parameters[name];
    return typeof value === 'number' ? showDuration(value) : String(value);
  };
  if (type === 'interval join') {
    const outer = parameters.outer === 'none' ? '' : `${parameters.outer} outer `;
    return `${outer}interval join, ${span('lower')} to ${span('upper')}`;
  }
  if (type === 'rolling aggregate') return `rolling ${parameters.function}`;
  if (type === 'process')
    return `${parameters.keyed ? 'keyed ' : ''}${parameters.broadcast ? 'broadcast ' : ''}process`;
  if (type !== 'window') return type;
  if (parameters.window === 'global')
    return 'size' in parameters ? `count window of ${parameters.size}` : 'global window';
  const sizes = ['size', 'slide', 'step', 'gap', 'offset', 'lateness'].filter((name) => parameters[name]);
  const time = parameters.time === 'processing' ? ' in processing time' : '';
  return [`${parameters.window} window${time}`, ...sizes.map((name) => `${name} ${span(name)}`)].join(', ');
}

const STATE_OF_TYPE: Readonly<Record<string, string>> = {
  'interval join': "both sides' records, while they can still match",
  'regular join': "both sides' records",
  'temporal join': 'versions, and the records that wait for the watermark',
  'over window': "the records in each key's frame",
  'rolling aggregate': 'one value for each key',
  mapAsync: 'the inputs of unfinished calls',
};

function stateOf({ type, parameters }: OperatorNode): string | null {
  if (type === 'window') {
    return `${parameters.holds === 'records' ? 'the records of' : 'one accumulator for'} each open window`;
  }
  if (type === 'process') return `its function's ${parameters.keyed ? 'keyed state and timers' : 'own state'}`;
  return STATE_OF_TYPE[type] ?? null;
}

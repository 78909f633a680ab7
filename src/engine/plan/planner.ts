import { TidemarkError } from '../../base/basics/errors';
import { usesRegistry } from '../../base/serde/registry/framed-serde';
import { cutStages } from './cut-stages';
import { type Graph, type GraphNode, type SourceNode, ancestry } from './graph';
import { type Broadcast, type Edge, type Plan, type Shuffle, type Stage, inputsUpstreamOf } from './plan';
import { liveNodes } from './user-topics';

/** Cuts a graph into stages, and gives each stage as many tasks as its widest source or shuffle has partitions. */
export function planJob(graph: Graph, partitionsOf: (topic: string) => number): Plan {
  const all = liveNodes(graph, true);
  const edgesTo = new Map(all.map((to) => [to, edgesInto(to)]));
  const edges = [...edgesTo.values()].flat();
  const edgesFrom = new Map(all.map((node) => [node, edges.filter(({ from }) => from === node)]));
  const stages = cutStages(graph, liveNodes(graph, false), edgesTo).map((nodes) => newStage(nodes, edgesTo));
  const plan = { graph, stages, edgesFrom, edgesTo };

  const widthOf = (source: SourceNode): number => partitionsOf(source.topic.name);
  const parallelism = graph.parallelism ?? Math.max(...stages.flatMap(({ sources }) => sources.map(widthOf)));
  for (const to of stages) {
    for (const edge of to.nodes.flatMap((node) => edgesTo.get(node)!)) {
      if (edge.shuffleTopic === undefined) continue;
      const from = stages.find(({ nodes }) => nodes.includes(edge.from))!;
      const { routing } = edge;
      const partitions = routing.kind === 'forward' ? from.tasks : 'single' in routing ? 1 : parallelism;
      const shuffle = { topic: edge.shuffleTopic, partitions, edge, from, to };
      from.outgoing.push(shuffle);
      to.incoming.push(shuffle);
    }
    to.tasks = Math.max(...to.sources.map(widthOf), ...to.incoming.map(({ partitions }) => partitions));
    checkCoPartitioning(plan, to, widthOf);
  }
  return plan;
}

function edgesInto(to: GraphNode): Edge[] {
  return to.inputs.map(({ from, routing }, input) => ({ from, to, input, routing, shuffleTopic: undefined }));
}

function newStage(nodes: readonly GraphNode[], edgesTo: Plan['edgesTo']): Stage {
  const broadcasts: Broadcast[] = [];
  for (const edge of nodes.flatMap((node) => edgesTo.get(node)!)) {
    if (edge.routing.kind !== 'broadcast') continue;
    const behind = ancestry(edge.from);
    const unnamed = broadcasts.filter((other) => other.edge.to.kind !== 'operator').length;
    const id = edge.to.kind === 'operator' ? edge.to.name : `#${unnamed}`;
    broadcasts.push({ id, edge, nodes: behind, sources: [...behind].filter((node) => node.kind === 'source') });
  }
  return {
    nodes,
    sources: nodes.filter((node) => node.kind === 'source'),
    operators: nodes.filter((node) => node.kind === 'operator'),
    broadcasts,
    incoming: [],
    outgoing: [],
    tasks: 0,
  };
}

/** Refuses `alreadyPartitioned` on a topic where equal keys can have different bytes, and so different partitions. */
function checkKeysHaveOnePlace(operator: string, { topic }: SourceNode): void {
  if (!usesRegistry(topic.key)) return;
  throw new TidemarkError(
    `Operator '${operator}' has an alreadyPartitioned input, but the keys of topic '${topic.name}' hold a schema registry's ` +
      `id, so one key written with two schemas can be in two partitions. Remove alreadyPartitioned to go through a shuffle.`,
  );
}

/** Refuses an operator whose `alreadyPartitioned` inputs could have equal keys in different partitions. */
function checkCoPartitioning(plan: Plan, stage: Stage, widthOf: (source: SourceNode) => number): void {
  const sized = (input: SourceNode | Shuffle): [string, number] =>
    'edge' in input ? [input.topic, input.partitions] : [input.topic.name, widthOf(input)];
  for (const operator of stage.operators) {
    const unshuffled = plan.edgesTo.get(operator)!.filter((edge) => edge.routing.kind === 'key' && !edge.shuffleTopic);
    const inputs = unshuffled.flatMap((edge) => inputsUpstreamOf(plan, stage, edge));
    for (const input of inputs) if (!('edge' in input)) checkKeysHaveOnePlace(operator.name, input);
    const [first, ...others] = inputs.map(sized);
    const odd = others.find(([, partitions]) => partitions !== first[1]);
    if (odd === undefined) continue;
    throw new TidemarkError(
      `Operator '${operator.name}' has alreadyPartitioned inputs, but topic '${first[0]}' has ${first[1]} partitions and ` +
        `topic '${odd[0]}' has ${odd[1]}, so equal keys would not meet. Remove alreadyPartitioned to join through a shuffle.`,
    );
  }
}

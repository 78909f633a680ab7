import { type Graph, type GraphNode, nearestName } from './graph';
import type { Edge } from './plan';
import { shuffleTopic } from './topic-names';

/** The nodes of one stage, while stages are being found. */
type Group = GraphNode[];

/** If one keyed input of an operator needs a shuffle, all do: only then are equal keys sure to meet. */
function needsShuffle(edge: Edge): boolean {
  const { routing, to } = edge;
  if (routing.kind !== 'key') return routing.kind === 'spread';
  return to.inputs.some((link) => link.routing.kind === 'key' && !link.routing.alreadyPartitioned);
}

/**
 * Groups nodes into stages, and sets the shuffle topic of each edge that runs between two. Returns the groups in
 * topological order.
 *
 * Stages never form a cycle, which watermarks and idleness rely on. Where a stream is merged with one that was derived
 * from it through a shuffle, as in `a.union(a.keyBy(…).reduce(…))`, the first stream therefore gets a shuffle too.
 */
export function cutStages(
  graph: Graph,
  nodes: readonly GraphNode[],
  edgesTo: ReadonlyMap<GraphNode, readonly Edge[]>,
): Group[] {
  const groupOf = new Map<GraphNode, Group>();
  const forwardCounts = new Map<string, number>();
  const feedersOf = (group: Group): Group[] =>
    group.flatMap((node) => edgesTo.get(node)!.flatMap((edge) => (edge.shuffleTopic ? [groupOf.get(edge.from)!] : [])));
  const feeds = (from: Group, to: Group): boolean =>
    feedersOf(to).some((feeder) => feeder === from || feeds(from, feeder));

  for (const node of nodes) {
    const edges = edgesTo.get(node)!.filter(({ routing }) => routing.kind !== 'broadcast');
    for (const edge of edges.filter(needsShuffle)) {
      edge.shuffleTopic = shuffleTopic(
        graph.name,
        nearestName(node),
        edges.length > 1 ? ['left', 'right'][edge.input] : undefined,
      );
    }
    const direct = edges.filter((edge) => edge.shuffleTopic === undefined);
    const met = direct.map((edge) => groupOf.get(edge.from)!);
    const cyclic = direct.filter((edge) => met.some((other) => feeds(groupOf.get(edge.from)!, other)));
    for (const edge of cyclic.length > 0 && direct[0].routing.kind === 'key' ? direct : cyclic) {
      const name = nearestName(edge.routing.kind === 'key' ? node : edge.from);
      const count = (forwardCounts.get(name) ?? 0) + 1;
      forwardCounts.set(name, count);
      edge.shuffleTopic = shuffleTopic(
        graph.name,
        name,
        edge.routing.kind === 'key' ? ['left', 'right'][edge.input] : `forward-${count}`,
      );
    }
    const joined = new Set(
      direct.filter((edge) => edge.shuffleTopic === undefined).map((edge) => groupOf.get(edge.from)!),
    );
    const group = [...[...joined].flat(), node];
    for (const member of group) groupOf.set(member, group);
  }

  const ordered = new Set<Group>();
  const place = (group: Group): void => {
    if (ordered.has(group)) return;
    feedersOf(group).forEach(place);
    ordered.add(group);
  };
  for (const node of nodes) place(groupOf.get(node)!);
  return [...ordered].map((group) => nodes.filter((node) => groupOf.get(node) === group));
}

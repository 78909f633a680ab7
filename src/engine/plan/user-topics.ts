import { TidemarkError } from '../../base/basics/errors';
import { type Graph, type GraphNode, type SinkNode, type SourceNode, ancestry } from './graph';

/**
 * The nodes that lead to an operator or an end of a stream, in order. Nothing else needs to run. Nodes that only feed
 * broadcasts are included if `throughBroadcasts` is true.
 */
export function liveNodes(graph: Graph, throughBroadcasts: boolean): GraphNode[] {
  const live = new Set<GraphNode>();
  for (const node of graph.nodes) {
    if (!['operator', 'sink', 'for-each', 'print'].includes(node.kind)) continue;
    ancestry(node, ({ routing }) => throughBroadcasts || routing.kind !== 'broadcast', live);
  }
  if (live.size === 0) {
    throw new TidemarkError(
      `Topology '${graph.name}' does nothing. End a stream with to(topic), print() or forEach(fn).`,
    );
  }
  return graph.nodes.filter((node) => live.has(node));
}

export interface UserTopics {
  readonly sources: readonly SourceNode[];
  readonly sinks: readonly SinkNode[];
  readonly deadLetters: readonly string[];
}

/** What the job reads and writes, apart from its internal topics. */
export function userTopics(graph: Graph): UserTopics {
  const nodes = liveNodes(graph, true);
  const sources = nodes.filter((node) => node.kind === 'source');
  const deadLetters = sources.flatMap(({ onError }) => (typeof onError === 'object' ? [onError.deadLetter] : []));
  return { sources, sinks: nodes.filter((node) => node.kind === 'sink'), deadLetters: [...new Set(deadLetters)] };
}

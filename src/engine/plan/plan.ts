import type { Graph, GraphNode, OperatorNode, Routing, SourceNode } from './graph';

/** A link of the graph, with how it is carried. */
export interface Edge {
  readonly from: GraphNode;
  readonly to: GraphNode;
  /** Which of `to`'s inputs it is. */
  readonly input: number;
  readonly routing: Routing;
  /** The topic that carries it, if it crosses between stages. */
  shuffleTopic: string | undefined;
}

/** An internal topic that carries one edge from one stage to another. */
export interface Shuffle {
  readonly topic: string;
  readonly partitions: number;
  readonly edge: Edge;
  readonly from: Stage;
  readonly to: Stage;
}

/** Sources and stateless steps that every task of a stage runs on all partitions. */
export interface Broadcast {
  /** Identifies the broadcast within its stage, and stays the same when the job is edited. */
  readonly id: string;
  readonly edge: Edge;
  readonly nodes: ReadonlySet<GraphNode>;
  readonly sources: readonly SourceNode[];
}

/** Nodes that call each other directly. Task p runs them on partition p of each input. */
export interface Stage {
  readonly nodes: readonly GraphNode[];
  readonly sources: readonly SourceNode[];
  readonly operators: readonly OperatorNode[];
  readonly broadcasts: readonly Broadcast[];
  readonly incoming: Shuffle[];
  readonly outgoing: Shuffle[];
  tasks: number;
}

/** A job's graph, cut into stages. */
export interface Plan {
  readonly graph: Graph;
  /** The stages, in topological order. */
  readonly stages: readonly Stage[];
  readonly edgesFrom: ReadonlyMap<GraphNode, readonly Edge[]>;
  readonly edgesTo: ReadonlyMap<GraphNode, readonly Edge[]>;
}

/** All stages that feed `stage`, however indirectly. */
export function upstreamOf(stage: Stage, found = new Set<Stage>()): Set<Stage> {
  for (const { from } of stage.incoming) if (!found.has(from)) upstreamOf(from, found.add(from));
  return found;
}

/** The sources and incoming shuffles of `stage` whose records can reach `edge`. */
export function inputsUpstreamOf(plan: Plan, stage: Stage, edge: Edge): (SourceNode | Shuffle)[] {
  if (edge.routing.kind === 'broadcast') return [];
  if (edge.shuffleTopic !== undefined) return stage.incoming.filter((shuffle) => shuffle.edge === edge);
  if (edge.from.kind === 'source') return [edge.from];
  return [...new Set(plan.edgesTo.get(edge.from)!.flatMap((before) => inputsUpstreamOf(plan, stage, before)))];
}

/** Names a stage in messages: by its sources and operators or, if it has none, by the shuffle topics that it reads. */
export function describeStage(stage: Stage): string {
  const names = [...stage.sources, ...stage.operators].map(({ name }) => name);
  return names.length > 0 ? names.join(', ') : stage.incoming.map(({ topic }) => topic).join(', ');
}

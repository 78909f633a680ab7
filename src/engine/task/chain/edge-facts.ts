import { type GraphNode, isStateless } from '../../plan/graph';
import type { Edge, Plan } from '../../plan/plan';

/** Whether only stateless steps lie between the task's own source partitions and `edge`. */
export function comesStraightFromSources(plan: Plan, { from, routing, shuffleTopic }: Edge): boolean {
  if (shuffleTopic !== undefined || routing.kind === 'broadcast') return false;
  return (
    from.kind === 'source' ||
    (isStateless(from) && plan.edgesTo.get(from)!.every((edge) => comesStraightFromSources(plan, edge)))
  );
}

/** Whether one row of `node` can become several before any of them reaches an operator, a shuffle or a sink. */
export function branchesBeforeEffect(node: GraphNode, edgesOutOf: (node: GraphNode) => readonly Edge[]): boolean {
  const edges = edgesOutOf(node);
  if (node.kind === 'flatMap' || edges.length > 1) return true;
  // The steps that follow a broadcast are not listed with it, so they are taken to branch.
  return edges.some(
    ({ to, routing, shuffleTopic }) =>
      shuffleTopic === undefined &&
      isStateless(to) &&
      (routing.kind === 'broadcast' || branchesBeforeEffect(to, edgesOutOf)),
  );
}

/** Whether a row sent along this edge is serialised at once, and so need not be copied. */
export function onlyEncodes({ to, shuffleTopic }: Edge): boolean {
  return shuffleTopic !== undefined || (to.kind === 'sink' && to.select.value === undefined) || to.kind === 'print';
}

/** Whether the rows that reach `node` may share an object with those on another branch, or with each other. */
export function mayShareRows(plan: Plan, node: GraphNode): boolean {
  return plan.edgesTo.get(node)!.some(({ from, shuffleTopic }) => {
    if (shuffleTopic !== undefined) return false;
    return from.kind === 'flatMap' || plan.edgesFrom.get(from)!.length > 1 || mayShareRows(plan, from);
  });
}

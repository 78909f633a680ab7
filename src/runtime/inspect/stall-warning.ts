import type { GraphNode, OperatorNode } from '../../engine/plan/graph';
import type { Stage } from '../../engine/plan/plan';
import { type Finding, groupBy, listOf } from './finding';
import type { ClockOverview, JobOverview } from './overview';
import { recordFindings } from './record-findings';
import { timeFindings } from './time-findings';

/** Why an operator's event time stands still. */
export interface Stall {
  /** The source partitions and assigners whose watermarks the operator waits for. */
  readonly holders: readonly ClockOverview[];
  /** Whether the diagnosis would warn about these holders even if no operator were waiting. */
  readonly isSuspect: boolean;
  readonly message: string;
}

/**
 * Explains why `operator` is stalled in these tasks, by diagnosing only the clocks (source partitions and assigners)
 * whose watermarks reach it. Returns undefined while the job is still catching up.
 */
export function explainStall(
  job: JobOverview,
  stage: Stage,
  operator: OperatorNode,
  tasks: readonly string[],
): Stall | undefined {
  const origins = originsOf(operator);
  const reaching = job.clocks.filter(({ kind, name, task }) =>
    origins.some(
      (node) =>
        node.name === name &&
        (node.kind === 'source') === (kind === 'source') &&
        (tasks.includes(task) || !stage.nodes.includes(node)),
    ),
  );
  const open = reaching.filter(({ watermark }) => watermark < Infinity);
  const active = open.filter(({ idle }) => !idle);
  const lowest = active.reduce((least, { watermark }) => Math.min(least, watermark), Infinity);
  const holders = active.length > 0 ? active.filter(({ watermark }) => watermark === lowest) : open;
  const isCatchingUp =
    holders.every(({ lag }) => lag > 0) ||
    job.tasks.some(({ starts }) => starts === 0) ||
    job.tasks.some(
      ({ inputs, watermark }) =>
        watermark < lowest && inputs.some(({ source, lag }) => source === undefined && lag > 0),
    );
  if (isCatchingUp) return undefined;

  const clocks = reaching.map((clock) => ({ ...clock, holdsTime: !clock.idle && holders.includes(clock) }));
  const [time] = timeFindings({ ...job, clocks });
  const causes: Finding['code'][] = ['timestamp-unit', 'far-future-record'];
  const findings = [time, ...recordFindings({ ...job, clocks }).filter(({ code }) => causes.includes(code))];
  const sentences = [
    `Operator '${operator.name}' has waited a minute for the watermark of ${describeClocks(holders)}.`,
    ...findings.map(({ message }) => message),
    ...(active.length > 0 && holders.every(({ idleness }) => idleness) ? ['To wait less, shorten withIdleness.'] : []),
  ];
  return { holders, isSuspect: time.level === 'warning', message: sentences.join(' ') };
}

/** The sources and assigners whose watermarks reach `node`. Watermarks do not cross a broadcast. */
function originsOf(node: GraphNode, seen = new Set<GraphNode>()): Extract<GraphNode, { name: string }>[] {
  return node.inputs.flatMap(({ from, routing }) => {
    if (routing.kind === 'broadcast' || seen.has(from)) return [];
    seen.add(from);
    return from.kind === 'source' || (from.kind === 'operator' && from.assignsTime) ? [from] : originsOf(from, seen);
  });
}

function describeClocks(clocks: readonly ClockOverview[]): string {
  return listOf(
    groupBy(clocks, ({ kind, name }) => `${kind} ${name}`).map((group) => {
      const partitions = listOf(group.map(({ partition }) => partition));
      return `${group[0].kind} '${group[0].name}' (partition${group.length > 1 ? 's' : ''} ${partitions})`;
    }),
  );
}

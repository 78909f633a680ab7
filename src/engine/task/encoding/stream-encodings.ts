import { type GraphNode, nearestName } from '../../plan/graph';
import type { Edge } from '../../plan/plan';
import { type SerdeFormat, inPlaceOf } from '../../../base/serde/serde';
import { RecordCodec } from '../../state/ownership/record-codec';
import { Sampler } from '../../state/ownership/sampler';
import type { TaskScope } from '../task-scope';

/** What the record being processed passes through on its way to a node that it reaches unchanged. */
interface UnchangedPath {
  /** Whether a filter or a timestamp assigner sees it on the way. */
  readonly meetsFunction: boolean;
  readonly meetsOperator: boolean;
}

/** The codec for the records that a task sends along `edge`, or, with `afterShuffle`, gets from the edge's shuffle. */
export function recordCodecFor(scope: TaskScope, edge: Edge, afterShuffle: boolean): RecordCodec {
  const { formats, host } = scope;
  const path = afterShuffle ? { meetsFunction: false, meetsOperator: false } : unchangedPathTo(scope, edge.from);
  const sampler = new Sampler(host.checksAll);
  const name = nearestName(edge.from);
  const report = (): void =>
    host.warnOnce(
      `changed record ${name}`,
      `A filter, key selector or timestamp assigner after '${name}' changed a record. Shuffles and joins keep the bytes ` +
        `that a record arrived in, so the change is lost there. Make it in a map.`,
    );
  return new RecordCodec({
    resolve: formats.resolve,
    arrived: path && scope.arrived,
    prefersArrived: path && !path.meetsOperator,
    serde: serdeOf(scope, edge.from),
    changeCheck: path?.meetsFunction ? { take: () => sampler.take(), report } : undefined,
  });
}

function forwardsRecords(node: GraphNode): boolean {
  return node.kind === 'filter' || node.kind === 'union' || (node.kind === 'operator' && node.forwardsRecords);
}

/**
 * The path to `node`, if every row that `node` emits is the record being processed, whose bytes can then be reused.
 * Otherwise it returns undefined.
 */
function unchangedPathTo(scope: TaskScope, node: GraphNode): UnchangedPath | undefined {
  if (node.kind === 'source') {
    const hasBytes = node.feed === undefined && (inPlaceOf(node.topic.value) ?? scope.formats.ofSource(node));
    return node.emits === 'values' && hasBytes
      ? { meetsFunction: node.watermarks.assigner !== undefined, meetsOperator: false }
      : undefined;
  }
  if (!forwardsRecords(node) || (node.kind === 'union' && node.serde !== undefined)) return undefined;
  const before = scope.job.plan.edgesTo
    .get(node)!
    .flatMap(({ from, shuffleTopic }) => (shuffleTopic === undefined ? [unchangedPathTo(scope, from)] : []));
  if (before.includes(undefined)) return undefined;
  return {
    meetsFunction: node.kind !== 'union' || before.some((path) => path!.meetsFunction),
    meetsOperator: node.kind === 'operator' || before.some((path) => path!.meetsOperator),
  };
}

/** The serde of a source, or of a `withSerde`, if all of `node`'s rows come from it with their type unchanged. */
export function serdeOf(scope: TaskScope, node: GraphNode): SerdeFormat | undefined {
  if (node.kind === 'source') return scope.formats.ofSource(node);
  if (node.kind === 'union' && node.serde !== undefined) return scope.formats.ofStream(node.serde);
  if (!forwardsRecords(node) && !(node.kind === 'operator' && node.keepsType)) return undefined;
  const [first, ...others] = node.inputs.map(({ from }) => serdeOf(scope, from));
  return others.every((other) => other === first) ? first : undefined;
}

import { type GraphNode, nearestName } from '../../plan/graph';
import type { Edge } from '../../plan/plan';
import { type SerdeFormat, inPlaceOf } from '../../../base/serde/serde';
import { RecordCodec } from '../../state/ownership/record-codec';
import { Sampler } from '../../state/ownership/sampler';
import type { TaskScope } from '../task-scope';

/** The ways in which the record that a task is processing can reach a place unchanged. */
interface Passage {
  /** Whether a filter or a timestamp assigner sees it on the way. */
  readonly meetsFunction: boolean;
  readonly meetsOperator: boolean;
}

/** The codec for the records that a task sends along `edge`, or, with `afterShuffle`, gets from the edge's shuffle. */
export function recordCodecFor(scope: TaskScope, edge: Edge, afterShuffle: boolean): RecordCodec {
  const { formats, host } = scope;
  const passage = afterShuffle ? { meetsFunction: false, meetsOperator: false } : passageTo(scope, edge.from);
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
    arrived: passage && scope.arrived,
    prefersArrived: passage && !passage.meetsOperator,
    serde: serdeOf(scope, edge.from),
    changeCheck: passage?.meetsFunction ? { take: () => sampler.take(), report } : undefined,
  });
}

function forwardsRecords(node: GraphNode): boolean {
  return node.kind === 'filter' || node.kind === 'union' || (node.kind === 'operator' && node.forwardsRecords);
}

/** Nothing unless every row that `node` gives is the record being processed, so that its bytes can be reused. */
function passageTo(scope: TaskScope, node: GraphNode): Passage | undefined {
  if (node.kind === 'source') {
    const hasBytes = node.feed === undefined && (inPlaceOf(node.topic.value) ?? scope.formats.ofSource(node));
    return node.emits === 'values' && hasBytes
      ? { meetsFunction: node.watermarks.assigner !== undefined, meetsOperator: false }
      : undefined;
  }
  if (!forwardsRecords(node) || (node.kind === 'union' && node.serde !== undefined)) return undefined;
  const before = scope.job.plan.edgesTo
    .get(node)!
    .flatMap(({ from, shuffleTopic }) => (shuffleTopic === undefined ? [passageTo(scope, from)] : []));
  if (before.includes(undefined)) return undefined;
  return {
    meetsFunction: node.kind !== 'union' || before.some((passage) => passage!.meetsFunction),
    meetsOperator: node.kind === 'operator' || before.some((passage) => passage!.meetsOperator),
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

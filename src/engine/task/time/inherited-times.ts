import type { InheritedTime, Operator } from '../../operators/operator';
import type { Graph, SourceNode } from '../../plan/graph';
import type { KeyId } from '../../../base/serde/keys/keys';
import type { AtomicDelivery } from '../chain/two-phase-receiver';
import { type KeyPlacement, taskForKey } from '../chain/key-placement';
import { OperatorPort } from '../chain/operator-port';
import type { PlacementCheck } from '../chain/placement-check';
import type { RecordCounter } from '../task-scope';

/**
 * The watermarks that the operator inherited from the old tasks of a rescaled savepoint. It returns only those that the
 * operator's own watermark has yet to reach, or undefined if there are none.
 */
export function inheritedTimes({ context, watermark }: Operator): readonly InheritedTime[] | undefined {
  const ahead = context.restored.inherited?.filter(({ watermarks }) => Math.max(...watermarks) > watermark);
  return ahead?.length ? ahead : undefined;
}

/**
 * A keyed input of an operator whose keys a savepoint restore has gathered from tasks with different watermarks. Each
 * record is processed at no less than the watermark of its key's old task, so it cannot reopen a window closed there.
 */
export class RescaledInputPort extends OperatorPort {
  private readonly times: readonly { readonly placement: KeyPlacement; readonly watermarks: readonly number[] }[];
  private readonly highest: number;

  constructor(
    delivery: AtomicDelivery,
    operator: Operator,
    input: number,
    meter: RecordCounter,
    placement: PlacementCheck | undefined,
    graph: Graph,
  ) {
    super(delivery, operator, input, meter, placement);
    this.times = inheritedTimes(operator)!.flatMap(({ source, watermarks }) => {
      const node = graph.nodes.find((each): each is SourceNode => each.kind === 'source' && each.name === source);
      return node ? [{ placement: { reference: node.topic, partitions: watermarks.length }, watermarks }] : [];
    });
    this.highest = Math.max(...this.times.flatMap(({ watermarks }) => watermarks));
  }

  protected override accept(value: unknown, timestamp: number, key: KeyId): void {
    const { operator } = this;
    const { watermark } = operator;
    if (watermark >= this.highest) return super.accept(value, timestamp, key);
    try {
      for (const { placement, watermarks } of this.times)
        operator.watermark = Math.max(operator.watermark, watermarks[taskForKey(key, placement)]);
      super.accept(value, timestamp, key);
    } finally {
      operator.watermark = watermark;
    }
  }
}

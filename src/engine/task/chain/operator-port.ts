import { TidemarkError } from '../../../base/basics/errors';
import { synchronous } from '../../../base/basics/user-function';
import type { Operator, Receiver } from '../../operators/operator';
import type { GraphNode, OperatorNode, Routing } from '../../plan/graph';
import { type KeyId, keyId } from '../../../base/serde/keys/keys';
import { timelessAdvice } from '../../../base/time/timeless';
import { TwoPhaseReceiver, type AtomicDelivery } from './two-phase-receiver';
import type { PlacementCheck } from './placement-check';
import { unskippable } from './step-failure';
import type { RecordCounter } from '../task-scope';

/** A function that gives the id of a record's key, by the edge's key selector. With no selector it always gives 0. */
export function keyReader(routing: Routing): (value: unknown) => KeyId {
  if (routing.kind !== 'key') return () => 0;
  const { selector } = routing;
  return (value) => keyId(synchronous(selector(value as never)));
}

/**
 * Wraps `port` to refuse records with no event time, whose timestamp is `Infinity`. It returns `port` itself unless the
 * upstream node can emit such records and `to` needs event time.
 */
export function refusingTimeless({ timeless }: GraphNode, to: OperatorNode, port: Receiver): Receiver {
  if (timeless === undefined || !to.needsEventTime) return port;
  return {
    push(value, timestamp) {
      if (timestamp !== Infinity) return port.push(value, timestamp);
      throw unskippable(
        `Operator '${to.name}'`,
        new TidemarkError(`It works in event time, but ${timelessAdvice(timeless)}`),
      );
    },
  };
}

/** One input of an operator. */
export class OperatorPort extends TwoPhaseReceiver<KeyId> {
  constructor(
    delivery: AtomicDelivery,
    protected readonly operator: Operator,
    private readonly input: number,
    private readonly meter: RecordCounter,
    private readonly placement: PlacementCheck | undefined,
  ) {
    super(delivery, `The key selector of '${operator.context.name}'`, `Operator '${operator.context.name}'`);
  }

  protected prepare(value: unknown): KeyId {
    return this.operator.context.inputs[this.input].keyOf(value);
  }

  protected accept(value: unknown, timestamp: number, key: KeyId): void {
    this.placement?.check(key);
    this.meter.records++;
    this.operator.receive(this.input, value, timestamp, key);
  }
}

import { TidemarkError } from '../../../base/basics/errors';
import { synchronous } from '../../../base/basics/user-function';
import type { Operator, Receiver } from '../../operators/operator';
import type { GraphNode, OperatorNode, Routing } from '../../plan/graph';
import { type KeyId, keyId } from '../../../base/serde/keys/keys';
import { timelessAdvice } from '../../../base/time/timeless';
import { TwoPhaseReceiver, type AtomicDelivery } from './two-phase-receiver';
import type { PlacementCheck } from './placement-check';
import { harmful } from './step-failure';
import type { RecordCounter } from '../task-scope';

/** An edge's key selector, giving ids. An edge with no key gives 0. */
export function keyReader(routing: Routing): (value: unknown) => KeyId {
  if (routing.kind !== 'key') return () => 0;
  const { selector } = routing;
  return (value) => keyId(synchronous(selector(value as never)));
}

/** The port, behind a check for records with no event time if `from` may give some and `to` cannot take them. */
export function refusingTimeless({ timeless }: GraphNode, to: OperatorNode, port: Receiver): Receiver {
  if (timeless === undefined || !to.needsEventTime) return port;
  return {
    push(value, timestamp) {
      if (timestamp !== Infinity) return port.push(value, timestamp);
      throw harmful(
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

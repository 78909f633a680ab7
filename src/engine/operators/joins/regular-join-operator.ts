import { synchronous } from '../../../base/basics/user-function';
import type { KeyId } from '../../../base/serde/keys/keys';
import type { NestedTable } from '../../state/tables/nested-table';
import { Operator, type OperatorContext } from '../operator';

type Stamped = readonly [timestamp: number, kept: unknown];

/** The progress of pairing one record. `after` is the sub-id of the last partner that it was paired with. */
interface Pairing {
  readonly input: number;
  readonly record: Stamped;
  after: number;
}

/**
 * Pairs every record with every earlier one of equal key from the other side. A pair has the later of the two times.
 * No record is late. Each is kept for `ttl` of wall-clock time from its arrival, or for ever.
 */
export class RegularJoinOperator extends Operator {
  private readonly sides: readonly NestedTable<Stamped>[];
  private readonly pairings = this.resumable<Pairing>((key, pairing) => this.pairUp(key, pairing));

  constructor(
    context: OperatorContext,
    ttl: number,
    private readonly pair: (left: never, right: never) => unknown,
  ) {
    super(context);
    this.sides = ['left', 'right'].map((name) => context.store.nested<Stamped>({ name, scope: 'key', ttl }));
  }

  protected process(input: number, value: unknown, timestamp: number, key: KeyId): void {
    const record = [timestamp, this.context.inputs[input].records.keep(value)] as const;
    this.sides[input].append(key, record);
    this.pairings.start(key, { input, record, after: -1 });
  }

  private *pairUp(key: KeyId, pairing: Pairing): Generator<void> {
    const { inputs, out } = this.context;
    const { input, record } = pairing;
    const other = this.sides[1 - input];
    for (const row of other.rowsOf(key)) {
      if ((row.subId as number) <= pairing.after) continue;
      yield;
      pairing.after = row.subId as number;
      const partner = other.peek(row);
      const [left, right] = input === 0 ? [record, partner] : [partner, record];
      const joined = this.pair(inputs[0].records.copy(left[1]) as never, inputs[1].records.copy(right[1]) as never);
      out.push(synchronous(joined), Math.max(left[0], right[0]));
    }
  }
}

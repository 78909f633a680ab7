import { synchronous } from '../../../base/basics/user-function';
import type { KeyId } from '../../../base/serde/keys/keys';
import type { FlatTable } from '../../state/tables/flat-table';
import { OrderedBuffer } from '../../state/tables/ordered-buffer';
import { Operator, type OperatorContext } from '../operator';

export interface TemporalJoinSpec {
  readonly leftOuter: boolean;
  readonly isDelete: ((version: never) => boolean) | undefined;
  readonly pair: (left: never, right: never) => unknown;
}

type Version = readonly [time: number, kept: unknown];

/** The progress of joining the left records of one key and time: the first `done` of them have been joined. */
interface Joining {
  readonly time: number;
  done: number;
}

/**
 * Joins each left record to a version: the right record of its key with the latest time at or before its own. Both
 * sides are buffered until the watermark reaches them and are then processed in time order, so the order of arrival
 * changes nothing. A row has the left record's time.
 *
 * A record at or below the watermark is late. A late left record is dropped. A late version still takes effect from now
 * on, unless a newer one already has.
 *
 * Each key's current version is kept until it is replaced or deleted. A delete leaves no trace, so a late version takes
 * effect even if it is older than that delete.
 */
export class TemporalJoinOperator extends Operator {
  private readonly lefts: OrderedBuffer;
  private readonly comingVersions: OrderedBuffer;
  private readonly current: FlatTable<Version>;
  private readonly joinings = this.resumable<Joining>((key, joining) => this.join(key, joining));

  constructor(
    context: OperatorContext,
    private readonly spec: TemporalJoinSpec,
  ) {
    super(context);
    this.lefts = new OrderedBuffer(context.store, 'left');
    this.comingVersions = new OrderedBuffer(context.store, 'coming-versions');
    this.current = context.store.flat({ name: 'version', scope: 'key' });
  }

  protected process(input: number, value: unknown, timestamp: number, key: KeyId): void {
    const isLate = timestamp <= this.watermark;
    if (isLate && input === 0) return this.late(value, timestamp, undefined);
    const kept = this.context.inputs[input].records.keep(value);
    if (!isLate) return (input === 0 ? this.lefts : this.comingVersions).add(key, timestamp, kept);
    this.lateRecords++;
    if (timestamp >= (this.versionOf(key)?.[0] ?? -Infinity)) this.applyVersion(key, timestamp, kept);
  }

  protected override onWatermark(): void {
    const { lefts, comingVersions, watermark, turn } = this;
    for (; !turn.isOver; turn.step(this)) {
      const left = lefts.firstDue(watermark);
      const version = comingVersions.firstDue(left?.time ?? watermark);
      if (version !== undefined) {
        this.applyVersion(version.key, version.time, comingVersions.at(version.key, version.time).at(-1));
        comingVersions.remove(version.key, version.time);
      } else if (left !== undefined) this.joinings.start(left.key, { time: left.time, done: 0 });
      else return;
    }
  }

  private *join(key: KeyId, joining: Joining): Generator<void> {
    const { leftOuter, pair } = this.spec;
    const { inputs, out } = this.context;
    const { time } = joining;
    const version = this.versionOf(key);
    const lefts = version !== undefined || leftOuter ? this.lefts.at(key, time) : [];
    while (joining.done < lefts.length) {
      yield;
      const left = inputs[0].records.copy(lefts[joining.done++]);
      out.push(synchronous(pair(left as never, inputs[1].records.copy(version?.[1]) as never)), time);
    }
    this.lefts.remove(key, time);
  }

  private versionOf(key: KeyId): Version | undefined {
    const row = this.current.find(key);
    return row && this.current.peek(row);
  }

  private applyVersion(key: KeyId, time: number, kept: unknown): void {
    if (synchronous(this.spec.isDelete?.(this.context.inputs[1].records.copy(kept) as never))) this.current.delete(key);
    else this.current.set(key, [time, kept]);
  }
}

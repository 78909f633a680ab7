import { NOT_PLAIN, copyPlain } from '../../../base/serde/values/copy-value';
import type { EncodedRecord } from '../../../base/serde/values/encoded-record';
import { type KeyId, indexHash } from '../../../base/serde/keys/keys';
import { JoinBuffer } from '../../state/joins/join-buffer';
import { ARRIVED_AT_EXPIRY, MATCHED } from '../../state/joins/join-entry';
import { StoredValue } from '../../state/stored-value';
import type { Lifecycle } from '../process/contexts';
import { FunctionContext, FunctionOperator } from '../process/function-operator';
import type { OperatorContext, OperatorInput } from '../operator';

export interface IntervalJoinSpec {
  /** The bounds on the right record's time minus the left's, in ms. Both are inclusive. */
  readonly lower: number;
  readonly upper: number;
  /** Whether unmatched records are emitted, for the left side and then the right. */
  readonly outer: readonly [boolean, boolean];
  readonly lateTags: readonly [string | undefined, string | undefined];
  /** A further condition that a pair must meet, as in SQL's ON. */
  readonly matches: ((left: never, right: never) => unknown) | undefined;
  /** The user's function, which emits the rows for a pair. */
  readonly pair: (left: never, right: never, ctx: never) => unknown;
  readonly lifecycle: Lifecycle;
}

const NO_PARTNER = Symbol('no partner');

/** The progress of pairing one record with the other side. The record enters its own side's buffer only at the end. */
interface Pairing {
  readonly input: number;
  readonly timestamp: number;
  /** The operator's watermark when the record arrived. */
  readonly watermark: number;
  /** How many of the other side's records with this key have been tried. A restart skips that many. */
  met: number;
  matched: boolean;
  /** The record's bytes. They are saved here only if a turn ends before the pairing does. */
  record: EncodedRecord | undefined;
}

/** One input of the join. Its records match those of the other side from `lower` to `upper` ms later. */
class Side {
  readonly buffer: JoinBuffer;
  /** How long after its own time a record can still find a partner, in ms. */
  readonly retention: number;
  readonly isLeft: boolean;
  readonly input: OperatorInput;

  constructor(
    { store, task, inputs, restored }: OperatorContext,
    readonly number: number,
    outer: boolean,
    readonly lower: number,
    readonly upper: number,
  ) {
    this.isLeft = number === 0;
    this.input = inputs[number];
    this.retention = Math.max(upper, 0);
    this.buffer = new JoinBuffer(store, this.isLeft ? 'left' : 'right', {
      span: Math.max(upper - lower, 0) + 1,
      resolve: task.resolveFormat,
      input: number,
      expiryAt: (watermark) => watermark - this.retention - 1,
      watermark: restored.firedUpTo,
      outer,
    });
  }

  /** A lower bound on the watermark at which the next record expires with no partner. */
  get nextUnmatchedAt(): number {
    return (this.buffer.unmatched?.nextTime ?? Infinity) + this.retention + 1;
  }

  /** The flags of a record that came at `watermark`, for its entry in the buffer. */
  flagsFor(time: number, watermark: number, matched: boolean): number {
    return (matched ? MATCHED : 0) | (time + this.retention === watermark ? ARRIVED_AT_EXPIRY : 0);
  }
}

/**
 * Pairs records of equal key whose times satisfy `left + lower ≤ right ≤ left + upper`. A pair has the later of the two
 * times. A record is late if its time is below the watermark.
 *
 * A record is buffered for its side's `retention`: `upper` on the left and `-lower` on the right, or 0 if that is
 * negative. An inner join expires it when the watermark reaches its time plus the retention. An outer join waits until
 * the watermark has passed that, since only then can no partner still come. An unmatched row has its record's own time,
 * so an outer join holds its output watermark back.
 */
export class IntervalJoinOperator extends FunctionOperator {
  leftTimestamp: number | undefined = undefined;
  rightTimestamp: number | undefined = undefined;
  private readonly sides: readonly [Side, Side];
  private readonly isOuter: boolean;
  private readonly holdBack: number;
  private readonly ctx = new IntervalJoinContext(this);
  private readonly pairings = this.resumable<Pairing>((key, pairing) => this.resumePairing(key, pairing));

  constructor(
    context: OperatorContext,
    private readonly spec: IntervalJoinSpec,
  ) {
    super(context, spec.lifecycle);
    const { lower, upper, outer } = spec;
    this.sides = [new Side(context, 0, outer[0], lower, upper), new Side(context, 1, outer[1], -upper, -lower)];
    this.isOuter = outer[0] || outer[1];
    this.holdBack = this.isOuter ? Math.max(upper, -lower, 0) + 1 : 0;
  }

  override get outputWatermark(): number {
    return this.firedUpTo - this.holdBack;
  }

  protected process(input: number, value: unknown, timestamp: number, key: KeyId): void {
    if (timestamp < this.watermark) return this.late(value, timestamp, this.spec.lateTags[input]);
    const side = this.sides[input];
    const { watermark } = this;
    const hash = indexHash(key);
    // Encode the record now, before a user's function can change it.
    const encoded = side.input.records.encode(value);
    const found = this.probe(side, hash, timestamp, watermark);
    let matched = false;
    if (found > 0) {
      const pairing: Pairing = { input, timestamp, watermark, met: 0, matched: false, record: undefined };
      if (!this.pairUp(key, pairing, found, value, encoded)) return;
      matched = pairing.matched;
    }
    side.buffer.add(hash, timestamp, side.flagsFor(timestamp, watermark, matched), encoded);
  }

  /**
   * Emits the pairs of a record that has just come, and returns false if the turn ended first. It takes the same steps as
   * `resumePairing`, without the cost of a generator.
   */
  private pairUp(key: KeyId, pairing: Pairing, found: number, value: unknown, encoded: StoredValue): boolean {
    const { buffer } = this.sides[1 - pairing.input];
    for (let index = 0; index < found; index++) {
      if (index > 0 && (this.turn.step(this), this.turn.isOverdue)) return this.postpone(key, pairing, encoded);
      const id = buffer.found[index];
      const partner = this.partnerAt(id, key, pairing);
      if (partner === NO_PARTNER) continue;
      // Each pair gets its own copy of the record, except the last, which can take the original.
      const own = index === found - 1 ? value : copyPlain(value);
      this.meet(key, pairing, own === NOT_PLAIN ? encoded.decode() : own, partner, id);
    }
    return true;
  }

  private postpone(key: KeyId, pairing: Pairing, encoded: StoredValue): false {
    pairing.record = encoded.toRecord();
    this.pairings.postpone(key, pairing);
    return false;
  }

  protected override onWatermark(): void {
    const [left, right] = this.sides;
    const { watermark, isOuter } = this;
    // An outer join goes from one unmatched row's time to the next, so that it can be checkpointed at any of them.
    do {
      const next = isOuter ? Math.min(left.nextUnmatchedAt, right.nextUnmatchedAt) : watermark;
      const upTo = Math.min(Math.max(next, this.firedUpTo), watermark);
      if (isOuter && !(this.emitUnmatched(left, upTo) && this.emitUnmatched(right, upTo))) {
        for (const { buffer } of this.sides) buffer.markTaken();
        return;
      }
      this.firedUpTo = upTo;
      left.buffer.expireAt(upTo);
      right.buffer.expireAt(upTo);
    } while (this.firedUpTo < watermark && !this.turn.isOver);
  }

  /** Finds the candidates for a record of `side` in the other side's buffer. */
  private probe(side: Side, hash: number, timestamp: number, watermark: number): number {
    const { buffer, retention } = this.sides[1 - side.number];
    return buffer.probe(hash, Math.max(timestamp + side.lower, watermark - retention), timestamp + side.upper);
  }

  /** Emits the pairs that are left of a record whose turn ended, one step for each candidate, and then buffers it. */
  private *resumePairing(key: KeyId, pairing: Pairing): Generator<void> {
    const { input, timestamp, watermark } = pairing;
    const { format, bytes } = pairing.record!;
    const record = new StoredValue().set(this.context.task.resolveFormat(format), bytes, 0, bytes.length);
    const side = this.sides[input];
    const { buffer } = this.sides[1 - input];
    const hash = indexHash(key);
    const count = this.probe(side, hash, timestamp, watermark);
    for (let index = 0, toSkip = pairing.met, { epoch } = buffer; index < count; index++) {
      yield;
      // A commit may have renumbered the buffer's entries. Their order stays the same.
      if (epoch !== buffer.epoch) this.probe(side, hash, timestamp, watermark);
      epoch = buffer.epoch;
      const id = buffer.found[index];
      const partner = this.partnerAt(id, key, pairing);
      if (partner !== NO_PARTNER && toSkip-- <= 0) this.meet(key, pairing, record.decode(), partner, id);
    }
    side.buffer.add(hash, timestamp, side.flagsFor(timestamp, watermark, pairing.matched), record);
  }

  /** The other side's record with this id, unless it has expired or only has the same key hash. */
  private partnerAt(id: number, key: KeyId, { input, watermark }: Pairing): unknown {
    const { buffer, retention, input: other } = this.sides[1 - input];
    const isAtExpiry = buffer.timeOf(id) === watermark - retention;
    if (isAtExpiry && !this.isOuter && !(buffer.flagsOf(id) & ARRIVED_AT_EXPIRY)) return NO_PARTNER;
    const partner = buffer.read(id);
    return other.keyOf(partner) === key ? partner : NO_PARTNER;
  }

  /** Emits one pair, if the join's further condition holds. */
  private meet(key: KeyId, pairing: Pairing, record: unknown, partner: unknown, partnerId: number): void {
    const side = this.sides[pairing.input];
    const { buffer } = this.sides[1 - pairing.input];
    pairing.met++;
    if (!this.matches(side, record, partner)) return;
    pairing.matched = true;
    if (buffer.unmatched !== undefined) buffer.markMatched(partnerId);
    this.key = key;
    this.emitRow(side, record, pairing.timestamp, partner, buffer.timeOf(partnerId));
  }

  private matches({ isLeft }: Side, value: unknown, partner: unknown): unknown {
    const { matches } = this.spec;
    if (matches === undefined) return true;
    return isLeft ? matches(value as never, partner as never) : matches(partner as never, value as never);
  }

  /** Emits the side's unmatched records that expire by `watermark`. Returns false if the turn ended first. */
  private emitUnmatched(side: Side, watermark: number): boolean {
    for (const { turn } = this; !turn.isOver; turn.step(this)) {
      const entry = side.buffer.takeUnmatched(watermark);
      if (entry === undefined) return true;
      this.key = side.input.keyOf(entry.value);
      this.emitRow(side, entry.value, entry.time, undefined, undefined);
    }
    return false;
  }

  private emitRow(
    { isLeft }: Side,
    value: unknown,
    time: number,
    partner: unknown,
    partnerTime: number | undefined,
  ): void {
    this.timestamp = partnerTime !== undefined && partnerTime > time ? partnerTime : time;
    this.leftTimestamp = isLeft ? time : partnerTime;
    this.rightTimestamp = isLeft ? partnerTime : time;
    const left = (isLeft ? value : partner) as never;
    const right = (isLeft ? partner : value) as never;
    this.beginCall();
    this.endCall(this.spec.pair(left, right, this.ctx as never));
  }
}

class IntervalJoinContext extends FunctionContext<IntervalJoinOperator> {
  get leftTimestamp(): number | undefined {
    return this.operator.leftTimestamp;
  }

  get rightTimestamp(): number | undefined {
    return this.operator.rightTimestamp;
  }
}

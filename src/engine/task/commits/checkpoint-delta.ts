import { isDeepStrictEqual } from 'node:util';
import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { CHECKSUM_BYTES, checksum, hasValidChecksum, seal } from '../../../base/basics/checksum';
import { CorruptDataError, checkFormatVersion } from '../../../base/basics/errors';
import { BASE_CHECKPOINT_VERSION, type Checkpoint, decodeCheckpoint, encodeVersioned } from './checkpoint';

// From one commit to the next, a checkpoint changes only in a few numbers. A delta lists how they differ from those of
// a base: a version byte, an item for each changed number, and a checksum that also covers the base.
export const DELTA_VERSION = 1;

/** An item is a varuint: how many numbers to pass over, times four, plus one of these. */
enum Change {
  /** A zigzag difference follows. */
  by = 0,
  /** By the same difference as the last, which is how a task's watermarks move. */
  likewise = 1,
  /** A double follows. */
  to = 2,
}

/** The fields with an entry for each task of another stage. A delta leaves them out, so a change needs a new base. */
const WIDE_FIELDS = new Set(['senders', 'sequences']);
const LONGEST_DIFFERENCE = 2 ** 50;

/** They follow the fields of each kind of container in a shape, so that different nestings never look alike. */
const End = { map: Symbol(), array: Symbol(), object: Symbol() };

/** A checkpoint taken apart: its finite numbers in order, and all else that it is made of. */
class Parts {
  readonly numbers: number[] = [];
  readonly shape: unknown[] = [];

  add(value: unknown): this {
    const { shape } = this;
    if (Number.isFinite(value)) shape.push(this.numbers.push(value as number));
    else if (typeof value !== 'object' || value === null) shape.push(value);
    else if (value instanceof Map) {
      for (const [key, item] of value) this.addField(key, item);
      shape.push(End.map);
    } else if (Array.isArray(value)) {
      for (let index = 0; index < value.length; index++) this.addField(index, value[index]);
      shape.push(End.array);
    } else {
      for (const key in value) this.addField(key, (value as Record<string, unknown>)[key]);
      shape.push(End.object);
    }
    return this;
  }

  hasShapeOf({ shape }: Parts): boolean {
    if (shape.length !== this.shape.length) return false;
    return this.shape.every((part, index) => part === shape[index] || isDeepStrictEqual(part, shape[index]));
  }

  private addField(key: unknown, value: unknown): void {
    this.shape.push(key);
    if (!WIDE_FIELDS.has(key as string)) this.add(value);
    else if (value instanceof Map) for (const [name, item] of value) this.shape.push(name, item);
    else this.shape.push(value);
  }
}

/** Replaces the finite numbers within `value`, in the order in which `Parts` lists them. */
function replaceNumbers(value: unknown, replace: (number: number) => number): unknown {
  if (Number.isFinite(value)) return replace(value as number);
  if (typeof value !== 'object' || value === null) return value;
  const field = ([key, item]: [string, unknown]): [string, unknown] => [
    key,
    WIDE_FIELDS.has(key) ? item : replaceNumbers(item, replace),
  ];
  if (value instanceof Map) return new Map([...(value as Map<string, unknown>)].map(field));
  if (Array.isArray(value)) return value.map((item) => replaceNumbers(item, replace));
  return Object.fromEntries(Object.entries(value).map(field));
}

/** What must be written for a checkpoint. A new base is never written without a delta, so that a lost delta shows. */
export interface DeltaRecords {
  readonly base: Buffer | undefined;
  /** It is valid until the next call to `encode`. */
  readonly delta: Buffer;
}

/** Encodes one task's checkpoints as deltas, with a new base whenever more than numbers has changed. */
export class DeltaEncoder {
  private base: { readonly parts: Parts; readonly checksum: number } | undefined;
  private latest: readonly number[] = [];
  private readonly out = new ByteWriter(64);

  /** Returns undefined if the checkpoint equals the last, unless `needsBase`. */
  encode(checkpoint: Checkpoint, needsBase: boolean): DeltaRecords | undefined {
    const parts = new Parts().add(checkpoint);
    let base: Buffer | undefined;
    if (needsBase || this.base === undefined || !parts.hasShapeOf(this.base.parts)) {
      base = encodeVersioned(BASE_CHECKPOINT_VERSION, checkpoint);
      this.base = { parts, checksum: checksum(base) };
    } else if (parts.numbers.every((number, index) => number === this.latest[index])) return undefined;
    this.latest = parts.numbers;
    const out = this.out.reset();
    out.byte(DELTA_VERSION);
    writeChanges(this.base.parts.numbers, parts.numbers, out);
    seal(out, this.base.checksum);
    return { base, delta: out.written() };
  }
}

function writeChanges(before: readonly number[], after: readonly number[], out: ByteWriter): void {
  for (let index = 0, passed = 0, last = NaN; index < after.length; index++, passed++) {
    const difference = after[index] - before[index];
    if (difference === 0) continue;
    const isExact =
      Number.isSafeInteger(after[index]) &&
      Number.isSafeInteger(before[index]) &&
      Math.abs(difference) < LONGEST_DIFFERENCE;
    const change = !isExact ? Change.to : difference === last ? Change.likewise : Change.by;
    out.varuint(passed * 4 + change);
    if (change === Change.to) out.float64(after[index]);
    else last = difference;
    if (change === Change.by) out.varuint(difference < 0 ? -2 * difference - 1 : 2 * difference);
    passed = -1;
  }
}

/** Brings a base up to date. Returns undefined if the delta was not made for this base. */
export function applyDelta(base: Buffer, delta: Buffer): Checkpoint | undefined {
  if (!hasValidChecksum(delta, 0, delta.length, checksum(base))) return undefined;
  checkFormatVersion('A checkpoint delta', delta[0], DELTA_VERSION);
  const checkpoint = decodeCheckpoint(base);
  const { numbers } = new Parts().add(checkpoint);
  const bytes = new ByteReader(delta, 1, delta.length - CHECKSUM_BYTES);
  for (let index = 0, last = NaN; !bytes.done; index++) {
    const item = bytes.varuint();
    const change: Change = item % 4;
    index += Math.floor(item / 4);
    if (change === Change.by) {
      const folded = bytes.varuint();
      last = folded % 2 === 0 ? folded / 2 : -(folded + 1) / 2;
    }
    const number = change === Change.to ? bytes.float64() : numbers[index] + last;
    if (index >= numbers.length || change > Change.to || !Number.isFinite(number))
      throw new CorruptDataError('a checkpoint delta does not fit its base');
    numbers[index] = number;
  }
  let next = 0;
  return replaceNumbers(checkpoint, () => numbers[next++]) as Checkpoint;
}

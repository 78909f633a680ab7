import { ByteWriter } from '../../../base/basics/byte-writer';
import { kindOf } from '../../../base/serde/values/objects';
import { copyValue } from '../../../base/serde/values/copy-value';
import type { Fold } from '../../state/handles/fold';
import { rowCodec } from '../../state/tables/row-codec';
import type { Frame } from './frame';

/**
 * Computes the results of one long frame without folding all of it each time. It is not stored, and is rebuilt after a
 * restart. So a result must depend only on the frame's records and positions, and never on when it was built.
 */
export interface SlidingFold {
  /** Called for each record that enters the frame, starting with those that are already in it. */
  add?(value: unknown): void;
  /** Called when the oldest record leaves the frame. */
  retract?(value: unknown): void;
  result(): unknown;
}

/** The accumulator of the records from `start` up to, but not including, `end`. There must be at least one. */
export function foldRange(fold: Fold, frame: Frame, start: number, end: number): unknown {
  let accumulator = fold.start(frame.at(start).value);
  for (let position = start + 1; position < end; position++)
    accumulator = fold.add(accumulator, frame.at(position).value);
  return accumulator;
}

const UNCOPYABLE = Symbol('uncopyable');
/** An accumulator this deep may hold a cycle. */
const MAX_DEPTH = 64;

/** Whether `copyValue` can copy all of `value`, so that the copy shares nothing with it. */
function isPlainData(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'function';
  const kind = kindOf(value);
  if (kind === 'other' || depth === MAX_DEPTH) return false;
  if (kind !== 'plain' && kind !== 'array' && kind !== 'set' && kind !== 'map') return true;
  for (const item of kind === 'plain' ? Object.values(value) : (value as Iterable<unknown>))
    if (!isPlainData(item, depth + 1)) return false;
  return true;
}

function copierOf({ serde }: Fold, name: string): (accumulator: unknown) => unknown {
  if (serde === undefined) return (accumulator) => (isPlainData(accumulator, 0) ? copyValue(accumulator) : UNCOPYABLE);
  const codec = rowCodec(serde, name);
  const out = new ByteWriter();
  return (accumulator) => (codec.write(accumulator, out.reset()), codec.read(out.toBuffer()));
}

/** The position above `start` and up to `last` that the highest power of two divides. */
function roundestPosition(start: number, last: number): number {
  let step = 1;
  while (last - (last % (step * 2)) > start) step *= 2;
  return last - (last % step);
}

/**
 * Where the block from `start` ends: it is as long as the highest power of two that divides `start`, or cut at `limit`.
 */
function blockEnd(start: number, limit: number): number {
  let size = 1;
  while (start + size < limit && start % (size * 2) === 0) size *= 2;
  return Math.min(start + size, limit);
}

/**
 * The `SlidingFold` for an aggregator with `merge`. The frame is split at the position that the highest power of two
 * divides. The newer part is one accumulator that grows. The older part is cut into blocks that double in length, each
 * with an accumulator from its start up to the split. So a frame of n records keeps about log n accumulators, and a
 * record costs about log n calls.
 *
 * `merge` may change either argument, so it gets only copies of what is kept. If an accumulator cannot be copied, such
 * as a class instance with no serde, the whole frame is folded for each result instead.
 */
export class MergingFold implements SlidingFold {
  private readonly copy: (accumulator: unknown) => unknown;
  private split = -1;
  /** The accumulators of the blocks before the split. The oldest block is the last. */
  private older: { readonly start: number; readonly accumulator: unknown }[] = [];
  private newer: unknown;
  private newerEnd = 0;
  private canCopy = true;

  constructor(
    private readonly fold: Fold,
    private readonly frame: Frame,
    name: string,
  ) {
    this.copy = copierOf(fold, name);
  }

  result(): unknown {
    const { fold, frame } = this;
    const merged = this.canCopy ? this.merged() : UNCOPYABLE;
    this.canCopy = merged !== UNCOPYABLE;
    return fold.result(this.canCopy ? merged : foldRange(fold, frame, frame.start, frame.end));
  }

  private merged(): unknown {
    const { fold, frame } = this;
    const split = roundestPosition(frame.start, frame.end - 1);
    if (split !== this.split) {
      this.split = split;
      this.older = [];
      this.newer = fold.start(frame.at(split).value);
      this.newerEnd = split + 1;
    }
    while (this.newerEnd < frame.end) this.newer = fold.add(this.newer, frame.at(this.newerEnd++).value);
    while (this.older.length > 0 && this.older.at(-1)!.start < frame.start) this.older.pop();
    return this.merge(this.olderFrom(frame.start), this.copy(this.newer));
  }

  /** A copy of the accumulator from `start` up to the split. */
  private olderFrom(start: number): unknown {
    const { older, split } = this;
    if (older.at(-1)?.start !== start) {
      const end = blockEnd(start, split);
      const block = foldRange(this.fold, this.frame, start, end);
      const accumulator = end === split ? block : this.merge(block, this.olderFrom(end));
      if (accumulator === UNCOPYABLE) return accumulator;
      older.push({ start, accumulator });
    }
    return this.copy(older.at(-1)!.accumulator);
  }

  private merge(a: unknown, b: unknown): unknown {
    return a === UNCOPYABLE || b === UNCOPYABLE ? UNCOPYABLE : this.fold.merge!(a, b);
  }
}

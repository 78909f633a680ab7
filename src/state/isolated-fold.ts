import { NOT_PLAIN, copyPlain, copyValue } from '../serde/copy-value';
import { countFields } from '../serde/walk-value';
import type { Fold } from './fold';
import type { RecordCodec } from './record-codec';
import { type RowCodec, copyByCodec, rowCodec } from './row-codec';

/** An accumulator of up to this many fields is copied after each step. A larger one would make folding quadratic. */
const COPIED_FIELDS = 100;

/** A fold whose accumulators share no object with a record, a result or each other. */
export interface IsolatedFold extends Fold {
  readonly codec: RowCodec<unknown>;
}

function copyIfSmall(value: unknown): unknown {
  return typeof value !== 'object' || countFields(value, COPIED_FIELDS) === Infinity ? value : copyValue(value);
}

/**
 * Wraps a user's fold so that its functions work on copies. `records` copies the inputs, where they are an operator's
 * records. `serde` is a state descriptor's, which outranks the aggregator's.
 */
export function isolate(fold: Fold, name: string, records?: RecordCodec, serde = fold.serde): IsolatedFold {
  const holdsRecords = fold.holdsRecords && serde === undefined && records !== undefined;
  const stored = holdsRecords ? records.changedRecords : rowCodec(serde, name);
  const copyAccumulator = (accumulator: unknown): unknown => {
    const copy = copyPlain(accumulator);
    if (copy !== NOT_PLAIN) return copy;
    return stored.hasSerde ? copyByCodec(stored, accumulator) : copyValue(accumulator);
  };
  const copyInput = records?.copy ?? (fold.holdsRecords ? copyAccumulator : copyValue);
  if (fold.isTrusted) return { ...fold, codec: stored };
  const { merge, retract } = fold;
  return {
    ...fold,
    codec: { ...stored, accumulatorsOf: (accumulator) => accumulator },
    copyInput,
    start: (value) => copyIfSmall(fold.start(copyInput(value))),
    add: (accumulator, value) => copyIfSmall(fold.add(accumulator, copyInput(value))),
    merge: merge && ((a, b) => copyIfSmall(merge(a, b))),
    retract: retract && ((accumulator, value) => copyIfSmall(retract(accumulator, copyInput(value)))),
    result(accumulator) {
      const copy = copyIfSmall(accumulator);
      const result = fold.result(copy);
      if (copy !== accumulator || typeof result !== 'object') return result;
      return result === accumulator ? copyAccumulator(result) : copyValue(result);
    },
  };
}

import { NOT_PLAIN, copyPlain, copyValue } from '../../../base/serde/values/copy-value';
import { countFields } from '../../../base/serde/values/walk-value';
import type { Fold } from '../handles/fold';
import type { RecordCodec } from './record-codec';
import { type RowCodec, copyByCodec, rowCodec } from '../tables/row-codec';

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
 * Wraps a user's fold so that its functions work on copies. Pass `records` if the fold's inputs are an operator's
 * records, which it then copies. Pass `serde` if a state descriptor has one, which overrides the aggregator's.
 */
export function isolate(fold: Fold, name: string, records?: RecordCodec, serde = fold.serde): IsolatedFold {
  const holdsRecords = fold.holdsRecords && serde === undefined && records !== undefined;
  const stored = holdsRecords ? records.changedRecords : rowCodec(serde, name);
  const copyAccumulator = (accumulator: unknown): unknown => {
    const copy = serde === undefined ? copyPlain(accumulator) : NOT_PLAIN;
    if (copy !== NOT_PLAIN) return copy;
    return stored.hasSerde ? copyByCodec(stored, accumulator) : copyValue(accumulator);
  };
  const copyInput = records?.copy ?? (fold.holdsRecords ? copyAccumulator : copyValue);
  if (fold.isTrusted) return { ...fold, codec: stored };
  const { merge, retract } = fold;
  // An accumulator with a serde may hold getters, closures or links between its parts, which only that serde can copy.
  const own = serde === undefined ? copyIfSmall : (accumulator: unknown): unknown => accumulator;
  return {
    ...fold,
    codec: { ...stored, accumulatorsOf: (accumulator) => accumulator },
    copyInput,
    start: (value) => own(fold.start(copyInput(value))),
    add: (accumulator, value) => own(fold.add(accumulator, copyInput(value))),
    merge: merge && ((a, b) => own(merge(a, b))),
    retract: retract && ((accumulator, value) => own(retract(accumulator, copyInput(value)))),
    result(accumulator) {
      const copy = own(accumulator);
      const result = fold.result(copy);
      if (copy !== accumulator || typeof result !== 'object') return result;
      if (result === accumulator) return copyAccumulator(result);
      const plain = copyPlain(result);
      if (plain !== NOT_PLAIN) return plain;
      return stored.hasSerde ? fold.result(copyAccumulator(accumulator)) : copyValue(result);
    },
  };
}

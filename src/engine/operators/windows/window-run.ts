import { ByteReader } from '../../../base/basics/byte-reader';
import { ByteWriter } from '../../../base/basics/byte-writer';
import { CorruptDataError } from '../../../base/basics/errors';
import { estimateBytes } from '../../../base/serde/values/walk-value';
import { type RowCodec, rowCodec } from '../../state/tables/row-codec';

/** The most windows in one run. A change logs the whole run again, so this bounds the cost of one. */
export const RUN_LENGTH = 256;

/** Stands for a window that has had no record. An accumulator may be anything else, `undefined` included. */
export const NO_RECORD = Symbol('no record');

/**
 * The accumulators of one key's consecutive windows, stored as one state row. `first` is the number of the earliest
 * window, which always has an accumulator. A later one may have `NO_RECORD`.
 */
export interface WindowRun {
  first: number;
  readonly accumulators: unknown[];
}

export function accumulatorOf({ first, accumulators }: WindowRun, number: number): unknown {
  return number >= first && number - first < accumulators.length ? accumulators[number - first] : NO_RECORD;
}

const scratch = new ByteWriter();

function listCodec(codec: RowCodec<unknown>): RowCodec<unknown[]> {
  const { hasSerde, wrap, unwrap } = codec;
  const packed = rowCodec<unknown[]>();
  if (!hasSerde) return packed;
  if (wrap && unwrap)
    return {
      write: (values, out) => packed.write(values.map(wrap), out),
      read: (bytes) => packed.read(bytes).map(unwrap),
    };
  return {
    write(values, out) {
      for (const value of values) {
        codec.write(value, scratch.reset());
        out.sizedBytes(scratch.buffer, 0, scratch.length);
      }
    },
    read(bytes) {
      const values = [];
      for (const reader = new ByteReader(bytes); !reader.done;) values.push(codec.read(reader.sizedBytes()));
      return values;
    },
  };
}

/** Encodes a run as its first window's number, the indexes of the windows with no record, and the accumulators. */
export function windowRunCodec(accumulator: RowCodec<unknown>): RowCodec<WindowRun> {
  const lists = listCodec(accumulator);
  return {
    sizeOf: ({ accumulators }) => estimateBytes(accumulators),
    accumulatorsOf: accumulator.accumulatorsOf && (({ accumulators }) => accumulators),
    write({ first, accumulators }, out) {
      const filled = accumulators.includes(NO_RECORD)
        ? accumulators.filter((each) => each !== NO_RECORD)
        : accumulators;
      out.float64(first);
      out.varuint(accumulators.length - filled.length);
      if (filled !== accumulators)
        for (const [place, each] of accumulators.entries()) if (each === NO_RECORD) out.byte(place);
      lists.write(filled, out);
    },
    read(bytes) {
      const reader = new ByteReader(bytes);
      const first = reader.float64();
      const gaps = reader.sizedBytes();
      const accumulators = lists.read(bytes.subarray(reader.position));
      if (!Array.isArray(accumulators) || !Number.isInteger(first))
        throw new CorruptDataError('it is no run of windows');
      for (const place of gaps) accumulators.splice(place, 0, NO_RECORD);
      return { first, accumulators };
    },
  };
}

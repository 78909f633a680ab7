import { ByteReader } from '../../../base/basics/byte-reader';
import { type KeyId, keyId, keyOf } from '../../../base/serde/keys/keys';
import { estimateBytes } from '../../../base/serde/values/walk-value';
import type { StateRow } from '../../state/tables/state-row';
import type { RowCodec } from '../../state/tables/row-codec';
import type { TimeDomain } from '../../../base/time/timer-service';
import type { Window } from './assigners';

/** The state of one window for one key. */
export class Pane {
  row!: StateRow<Pane>;
  hasContents = false;
  /** The accumulator, in a window that aggregates incrementally. */
  accumulator: unknown = undefined;
  /** In a window that keeps its records, the state row that the latest record was added to. */
  lastSegment: StateRow<unknown[]> | undefined = undefined;
  /** The times of its timers after the first of each domain, in order. Most panes have none. */
  later: Partial<Record<TimeDomain, number[]>> | undefined = undefined;
  private scope: KeyId | undefined = undefined;

  constructor(public window: Window) {}

  get key(): KeyId {
    return this.row.id;
  }

  /**
   * The id under which the pane's records and its window and trigger state are stored. It contains the key, and stays
   * the same while a session grows.
   */
  get id(): KeyId {
    return (this.scope ??= keyId([keyOf(this.row.id), this.row.subId]));
  }
}

const PANE_BYTES = 20;
const EMPTY = 0;
const HAS_RECORDS = 1;
const HAS_ACCUMULATOR = 2;
const NO_TIMES: readonly number[] = [];

function readTimes(reader: ByteReader): number[] | undefined {
  const times = [];
  for (let count = reader.varuint(); count > 0; count--) times.push(reader.float64());
  return times.length > 0 ? times : undefined;
}

/** Encodes a pane as one changelog entry, with its timers and its accumulator. */
export function paneCodec(accumulators: RowCodec<unknown> | undefined): RowCodec<Pane> {
  return {
    sizeOf: ({ accumulator }) => PANE_BYTES + estimateBytes(accumulator),
    accumulatorsOf: accumulators?.accumulatorsOf && (({ accumulator }) => accumulator),
    write(pane, out) {
      out.float64(pane.window.start);
      out.float64(pane.window.end);
      for (const times of [pane.later?.event ?? NO_TIMES, pane.later?.processing ?? NO_TIMES]) {
        out.varuint(times.length);
        for (const time of times) out.float64(time);
      }
      out.byte(!pane.hasContents ? EMPTY : accumulators === undefined ? HAS_RECORDS : HAS_ACCUMULATOR);
      if (pane.hasContents) accumulators?.write(pane.accumulator, out);
    },
    read(bytes) {
      const reader = new ByteReader(bytes);
      const pane = new Pane(Object.freeze({ start: reader.float64(), end: reader.float64() }));
      const later = { event: readTimes(reader), processing: readTimes(reader) };
      if (later.event ?? later.processing) pane.later = later;
      const contents = reader.byte();
      pane.hasContents = contents !== EMPTY;
      if (contents === HAS_ACCUMULATOR) pane.accumulator = accumulators!.read(bytes.subarray(reader.position));
      return pane;
    },
  };
}

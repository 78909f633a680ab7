import type { Lifecycle } from '../process/contexts';
import type { Fold } from '../../state/handles/fold';
import type { WindowAssigner } from './assigners';
import type { Evictor } from './evictors';
import type { Trigger } from './trigger';

/** A window function that folds each record as it arrives. `onResult` gets the result when the window fires. */
export interface IncrementalFunction {
  readonly fold: Fold;
  readonly onResult: (result: unknown, ctx: never) => unknown;
}

/** A window function that gets copies of all the window's records, in one array for each input. */
export interface RecordsFunction {
  readonly fold?: undefined;
  readonly onRecords: (records: unknown[][], ctx: never) => unknown;
}

/** A window join's function, which gets copies of each pair of a left and a right record. */
export interface PairFunction {
  readonly fold?: undefined;
  readonly onPair: (left: never, right: never, ctx: never) => unknown;
}

export type WindowFunction = IncrementalFunction | RecordsFunction | PairFunction;

/** Everything that defines a window operator. */
export interface WindowSpec {
  readonly assigner: WindowAssigner<never>;
  readonly trigger: Trigger<never>;
  readonly evictor: Evictor<never> | undefined;
  /** The allowed lateness, in ms. */
  readonly lateness: number;
  readonly lateTag: string | undefined;
  /** False after `windowAll`. */
  readonly keyed: boolean;
  readonly fn: WindowFunction;
  readonly lifecycle: Lifecycle;
}

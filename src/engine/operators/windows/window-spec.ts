import type { Lifecycle } from '../process/contexts';
import type { Fold } from '../../state/handles/fold';
import type { WindowAssigner } from './assigners';
import type { Evictor } from './evictors';
import type { Trigger } from './trigger';

export interface IncrementalFunction {
  readonly fold: Fold;
  readonly onResult: (result: unknown, ctx: never) => unknown;
}

/** Gets a copy of each of a window's records, by the input that they came from. */
export interface RecordsFunction {
  readonly fold?: undefined;
  readonly onRecords: (records: unknown[][], ctx: never) => unknown;
}

/** A window join's: gets a copy of each pair. */
export interface PairFunction {
  readonly fold?: undefined;
  readonly onPair: (left: never, right: never, ctx: never) => unknown;
}

export type WindowFunction = IncrementalFunction | RecordsFunction | PairFunction;

export interface WindowSpec {
  readonly assigner: WindowAssigner<never>;
  readonly trigger: Trigger<never>;
  readonly evictor: Evictor<never> | undefined;
  readonly lateness: number;
  readonly lateTag: string | undefined;
  /** False after `windowAll`. */
  readonly keyed: boolean;
  readonly fn: WindowFunction;
  readonly lifecycle: Lifecycle;
}

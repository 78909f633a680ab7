import type { RowCodec } from './row-codec';
import type { Turn } from '../turn';

/** What a table's rows belong to. This decides where they go when a savepoint is restored to other tasks. */
export type TableScope =
  /** A row's id is a key, and it follows that key. */
  | 'key'
  /** A row's id is a pair of a key and a window's number, and it follows the key. */
  | 'window'
  /** One list for the task. Its items are dealt out to the new tasks. */
  | 'task'
  /** One list for the task. Every new task gets the items of all. */
  | 'union'
  /** Every task holds the same rows, so a new task copies one old task's. */
  | 'broadcast'
  /** One list of records that the task has taken and not yet passed on. They stay together, in order. */
  | 'in-flight';

/** How an operator declares one of its tables. */
export interface TableSpec<V> {
  /** The table's name within its operator. It is part of the stored format. */
  readonly name: string;
  readonly scope: TableScope;
  /** By default, the built-in encoding. */
  readonly codec?: RowCodec<V>;
  /** How long a row lives after its last write, in ms of wall-clock time. By default, for ever. */
  readonly ttl?: number;
  /** True if the operator holds on to rows between records, so that they must not be evicted to disk. */
  readonly keepInMemory?: boolean;
  /** Rewrites a row that goes to another task, whose operator starts at `outputWatermark`. It may throw to refuse. */
  readonly onMove?: (value: V, outputWatermark: number) => V;
}

/** The wall clock, as the task was last told it. */
export interface ProcessingClock {
  readonly now: number;
}

/** What an operator's state needs from its task. */
export interface StateHost extends ProcessingClock {
  readonly turn: Turn;
  /** Whether checks for users' mistakes run on every case, and not on a sample. */
  readonly checksAll: boolean;
  /** Logs a warning, unless one with the same `topic` (any label, not a Kafka topic) has been logged. */
  warnOnce(topic: string, message: string): void;
}

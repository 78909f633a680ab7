import type { Stream, Topology, WatermarkStrategy } from '../../index';
import type { Getter, Value } from '../expressions/value';
import type { Place } from '../sql-error';
import type { Name } from '../syntax/ast';
import type { Zone } from '../values/times';
import type { SqlType } from '../values/types';
import type { Options } from './options';

/** A column that is not computed. */
export interface Field {
  readonly name: string;
  readonly at: Place;
  readonly type: SqlType;
  readonly notNull: boolean;
  readonly metadata?: { readonly key: Name; readonly isVirtual: boolean };
}

/** What a CREATE TABLE statement declares, as its connector and formats get it. */
export interface TableDeclaration {
  readonly app: Topology;
  readonly zone: Zone;
  readonly name: string;
  readonly at: Place;
  readonly fields: readonly Field[];
  readonly options: Options;
}

/** How to read a table: its stream of rows, and the getters of its columns. */
export interface TableSource {
  readonly open: (watermarks: WatermarkStrategy<unknown> | undefined) => Stream<unknown>;
  /** One getter for each of the table's fields, in their order. */
  readonly getters: readonly Getter[];
  /** True if the getters are cheap and cannot fail, so that rows need not be converted to arrays of values first. */
  readonly isTyped: boolean;
  /** True if the source has partitions, as Kafka does, so that `open` can generate watermarks for each one. */
  readonly hasPartitions?: boolean;
  /** The name of the column that the table's rows are already partitioned by. */
  readonly partitionedBy?: string;
}

/** A table's link to an outside system. It has `read` if the table can be read, and `write` if it can be written. */
export interface Connector {
  readonly read?: () => TableSource;
  /** Writes the stream's rows to the table. `values` has one expression for each field that is not metadata. */
  readonly write?: (stream: Stream<unknown>, values: readonly Value[]) => void;
  /** The Kafka brokers that the table's options name. */
  readonly brokers?: readonly string[];
}

/** Describes a source whose rows are arrays of the fields' values. */
export function sourceOfArrays(fields: readonly Field[], open: () => Stream<unknown>): TableSource {
  return { open, isTyped: true, getters: fields.map((_, index) => (row: never[]) => row[index]) };
}

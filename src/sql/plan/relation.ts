import { constants } from 'node:buffer';
import { createHash } from 'node:crypto';
import type { Stream, Topology } from '../../index';
import { type Scope, compile, usesClock } from '../expressions/compile';
import { condition } from '../expressions/logic';
import { type Getter, type Value, describe } from '../expressions/value';
import { LIMITS } from '../limits';
import { type Place, SqlError, suggestion } from '../sql-error';
import type { ColumnReference, Expression } from '../syntax/ast';
import { type Scalar, type SqlType, TIMESTAMP_LTZ } from '../values/types';
import type { Settings } from './settings';

/** A named value of a relation's rows. */
export interface Column extends Value {
  readonly name: string;
  readonly table?: string;
  /**
   * Present on a column that `*` leaves out. 'now' is the wall clock, 'internal' is known only to the planner, and
   * 'qualified' can be named only together with its table.
   */
  readonly role?: 'now' | 'internal' | 'qualified';
}

/**
 * A stream, and how to get each column from its rows. A select list only makes new getters, so a source's records
 * reach a shuffle or a join as they came, and are not encoded again.
 */
export interface Relation {
  readonly stream: Stream<unknown>;
  readonly columns: readonly Column[];
  /** A digest of all that decides which rows the stream has, and their shape. */
  readonly lineage: string;
  /** How many tables, joins and queries the relation is built from, which `LIMITS.steps` bounds. */
  readonly steps: number;
  readonly primaryKey?: readonly string[];
}

/** The state that is shared while one script is planned. */
export interface Planner {
  readonly app: Topology;
  readonly settings: Settings;
  /** The output of each operator so far, by the operator's name. Queries that need the same operator share it. */
  readonly operators: Map<string, Stream<unknown>>;
  /** How many tables, views and joins are being planned within each other. */
  depth: number;
  /** The first table that was read. The others must be Kafka tables if it is one, and must not be if it is not. */
  firstRead?: { readonly name: string; readonly isKafka: boolean };
}

/** Makes the scope for a relation, or for any that only adds columns to it. */
export type Resolver = (relation: Relation) => Scope;

/** A column whose `cost` is above this is computed once and put in the row, instead of at each use. */
const COSTLY = 60;

/** The message of V8's error for a string that would be too long. */
export const STRING_TOO_LONG = 'Invalid string length';

/** A short hash of `parts`. Operators' names are made from it, so it is a stored format. */
export function digest(...parts: readonly string[]): string {
  // The length is checked first, since JSON.stringify would fill the memory before it failed.
  if (parts.reduce((sum, { length }) => sum + length, 0) > constants.MAX_STRING_LENGTH)
    throw new RangeError(STRING_TOO_LONG);
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 10);
}

export function stepsAfter(inputs: readonly Relation[], at: Place): number {
  return checkSteps(
    inputs.reduce((sum, input) => sum + input.steps, 1),
    at,
  );
}

export function checkSteps(steps: number, at: Place): number {
  if (steps <= LIMITS.steps) return steps;
  throw new SqlError(
    at,
    `This query has more than ${LIMITS.steps} steps, with each use of a view counted. Write a part of it to a topic.`,
  );
}

/**
 * Adds the operator that `build` makes, or reuses an identical one. Its name is a digest of all that its state depends
 * on, so the state survives edits that only move or respell the query.
 */
export function addOperator(
  { operators }: Planner,
  { kind, at, inputs, details }: { kind: string; at: Place; inputs: readonly Relation[]; details: readonly string[] },
  build: (name: string) => Stream<unknown>,
): Omit<Relation, 'columns'> {
  const steps = stepsAfter(inputs, at);
  const name = `${kind}-${digest(...inputs.map(({ lineage }) => lineage), ...details)}`;
  if (!operators.has(name)) operators.set(name, build(name));
  return { stream: operators.get(name)!, lineage: name, steps };
}

/** The column at `index` of rows that are arrays. */
export function arrayColumn(index: number, name: string, type: SqlType): Column {
  return { name, type, text: `$${index}`, cost: 1, get: (row: Scalar[]) => row[index] };
}

/** Adapts a column to rows that are arrays, with the column's original row at `index`. */
export function nestedColumn(index: number, column: Column): Column {
  const { get, text, cost } = column;
  return {
    ...column,
    get: (row: never[]) => get(row[index]),
    text: `$${index}.${text}`,
    cost: cost + 1,
    isConstant: false,
  };
}

export function rowMaker(getters: readonly ((row: never) => unknown)[]): (row: unknown) => unknown[] {
  return (row) => getters.map((get) => get(row as never));
}

/** Computes every column once, so that the rows become arrays of the columns' values. */
export function materialized(relation: Relation): Relation {
  const { stream, columns, lineage } = relation;
  return {
    ...relation,
    stream: stream.map(rowMaker(columns.map(({ get }) => get))),
    columns: columns.map((column, index) => ({
      ...column,
      ...arrayColumn(index, column.name, column.type),
      isConstant: false,
      isVolatile: false,
    })),
    lineage: digest(lineage, ...columns.map(describe)),
  };
}

/** Applies a select list. The rows stay as they are, unless a column is volatile or costly. */
export function projected(relation: Relation, columns: readonly Column[], at: Place): Relation {
  if (columns.length > LIMITS.columns)
    throw new SqlError(at, `This has more than ${LIMITS.columns} columns. Select only those that are needed.`);
  const { stream, lineage } = relation;
  const lazy = {
    stream,
    lineage,
    steps: stepsAfter([relation], at),
    columns: columns.map((column) => ({ ...column, shifted: undefined })),
  };
  return columns.some(({ cost, isVolatile }) => isVolatile || cost > COSTLY) ? materialized(lazy) : lazy;
}

export function allHold(tests: readonly Getter[]): (row: unknown) => boolean {
  return (row) => tests.every((test) => test(row as never) === true);
}

/** Keeps the rows for which all `conditions` are true. `what` names the clause, such as WHERE. */
export function filtered(
  planner: Planner,
  input: Relation,
  resolve: Resolver,
  conditions: readonly Expression[],
  what: string,
): Relation {
  if (conditions.length === 0) return input;
  const relation = withClockFor(planner, input, conditions);
  const tests = conditions.map((expression) => condition(compile(expression, resolve(relation)), what, expression));
  return {
    ...relation,
    stream: relation.stream.filter(allHold(tests.map(({ get }) => get))),
    lineage: digest(relation.lineage, what, ...tests.map(describe)),
    primaryKey: undefined,
  };
}

/**
 * Adds a column with the processing time, read once for each row, if the expressions need it. The time comes from the
 * task's clock, so that a test can control it.
 */
export function withClockFor(planner: Planner, relation: Relation, expressions: readonly Expression[]): Relation {
  const { stream, columns } = relation;
  if (!usesClock(...expressions) || columns.some(({ role }) => role === 'now')) return relation;
  const clock = addOperator(
    planner,
    { kind: 'clock', at: expressions[0].at, inputs: [relation], details: [] },
    (name) => stream.process(name, (row, ctx) => ctx.emit([row, ctx.currentProcessingTime])),
  );
  return {
    ...clock,
    columns: [
      ...columns.map((column) => nestedColumn(0, column)),
      { ...arrayColumn(1, '', TIMESTAMP_LTZ), role: 'now' },
    ],
  };
}

export function columnsNamed(
  { columns }: Pick<Relation, 'columns'>,
  { table, name }: Pick<ColumnReference, 'table' | 'name'>,
): Column[] {
  return columns.filter(
    (column) =>
      column.name === name &&
      (table === undefined
        ? column.role === undefined
        : column.table === table && (column.role ?? 'qualified') === 'qualified'),
  );
}

export function scopeOf(relation: Pick<Relation, 'columns'>, { zone }: Settings): Scope {
  return {
    zone,
    now: relation.columns.find(({ role }) => role === 'now'),
    column(reference) {
      const found = columnsNamed(relation, reference);
      if (found.length === 1) return found[0];
      throw new SqlError(
        reference.at,
        found.length > 1 ? ambiguous(reference, found) : missing(reference, relation.columns),
      );
    },
  };
}

function ambiguous({ name }: ColumnReference, [first, second]: readonly Column[]): string {
  const advice =
    first.table !== undefined && first.table !== second.table
      ? `Write ${first.table}.${name}, or name the other table.`
      : 'Give each a name of its own with AS.';
  return `There is more than one column ${name}. ${advice}`;
}

function missing({ table, name }: ColumnReference, all: readonly Column[]): string {
  const tables = all.flatMap((column) => column.table ?? []);
  if (table !== undefined && !tables.includes(table))
    return `There is no table ${table} here. ${suggestion(table, tables, 'tables')}`;
  const names = all
    .filter((column) => column.name !== '' && (table === undefined || column.table === table))
    .map((column) => column.name);
  return `There is no column ${name}${table === undefined ? '' : ` in ${table}`}. ${suggestion(name, names, 'columns')}`;
}

export function aliased(relation: Relation, table: string | undefined): Relation {
  return { ...relation, columns: relation.columns.map((column) => ({ ...column, table })) };
}

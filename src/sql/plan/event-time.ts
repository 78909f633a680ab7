import type { Value } from '../expressions/value';
import { type Place, SqlError } from '../sql-error';
import { type Column, type Planner, type Relation, addOperator } from './relation';

export function isEventTime({ time }: Value): boolean {
  return time !== undefined && time !== 'processing';
}

export function notEventTime(value: Value, what: string, at: Place): SqlError {
  const advice =
    value.time === 'processing'
      ? 'PROCTIME() is not. Declare the column AS CAST(CURRENT_TIMESTAMP AS TIMESTAMP(3)), with a WATERMARK FOR it.'
      : 'this is not. Use a column that has a WATERMARK FOR it, or window_time, as it is. A regular join leaves none, nor does the side of an outer join that may be NULL.';
  return new SqlError(at, `${what} needs a column that is event time, and ${advice}`);
}

/** Adjusts a column for rows whose event time has moved by up to `by` milliseconds, as an interval join's does. */
export function withDrift(column: Column, by: number): Column {
  const { time } = column;
  const drift = (typeof time === 'object' ? time.drift : 0) + by;
  return { ...column, windowBound: undefined, time: isEventTime(column) ? { drift } : time };
}

/** The column as a plain value, which is no longer a time attribute or a window bound. */
export function withoutTime(column: Column): Column {
  return { ...column, time: undefined, windowBound: undefined };
}

/**
 * Makes `value` the event time of the relation's rows. After an interval join, a row's event time is only near its time
 * columns, so this adds an operator that reassigns the timestamps.
 */
export function withEventTime(planner: Planner, relation: Relation, value: Value, what: string, at: Place): Relation {
  const { time, text, get } = value;
  if (time === 'exact') return relation;
  if (typeof time !== 'object') throw notEventTime(value, what, at);
  const moved = addOperator(planner, { kind: 'time', at, inputs: [relation], details: [text] }, (name) =>
    relation.stream.reassignTimestamps(name, (row) => get(row as never) as number, { maxEarlier: time.drift }),
  );
  const timeOf = (column: Column): Column =>
    column.text === text ? { ...column, time: 'exact' } : withDrift(column, time.drift);
  return { ...moved, columns: relation.columns.map(timeOf) };
}

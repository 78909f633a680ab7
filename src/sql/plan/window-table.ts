import type { Stream } from '../../index';
import { compile } from '../expressions/compile';
import { type Value, describe } from '../expressions/value';
import { SqlError } from '../sql-error';
import { type Expression, type WindowCall, columnsIn } from '../syntax/ast';
import { withEventTime, withoutTime } from './event-time';
import { keySelector } from './keys';
import { type Planner, type Relation, addOperator, aliased, filtered, scopeOf, nestedColumn } from './relation';
import { WINDOW_COLUMNS, type WindowSpec, windowColumns, windowSpec } from './window-spec';

/** A window table function whose rows have not yet been assigned windows. An aggregate can skip that step. */
export interface WindowTable {
  readonly input: Relation;
  readonly spec: WindowSpec;
  readonly partitionBy: readonly Value[];
  readonly alias: string | undefined;
}

export function mentionsWindow(...expressions: readonly Expression[]): boolean {
  return columnsIn(...expressions).some(({ name }) => WINDOW_COLUMNS.includes(name));
}

/** Plans a window table function's input. `conditions` filter it before the windows form, which matters to sessions. */
export function openWindowTable(
  planner: Planner,
  call: WindowCall,
  data: Relation,
  conditions: readonly Expression[] = [],
): WindowTable {
  const { settings } = planner;
  if (call.partitionBy.length > 0 && call.name !== 'SESSION')
    throw new SqlError(
      call.partitionBy[0].at,
      `Only SESSION takes PARTITION BY. For ${call.name}, put the columns in GROUP BY.`,
    );
  const { time } = windowSpec(call, scopeOf(data, settings));
  const timed = time.time === 'processing' ? data : withEventTime(planner, data, time, call.name, call.time.at);
  const kept = filtered(
    planner,
    aliased(timed, call.alias),
    (relation) => scopeOf(relation, settings),
    conditions,
    'WHERE',
  );
  const scope = scopeOf(aliased(kept, data.columns.at(0)?.table), settings);
  return {
    input: { ...kept, columns: kept.columns.filter(({ name }) => !WINDOW_COLUMNS.includes(name)) },
    spec: windowSpec(call, scope),
    partitionBy: call.partitionBy.map((expression) => compile(expression, scope)),
    alias: call.alias,
  };
}

/** Assigns windows: gives each row once for each of its windows, with the window's last millisecond as event time. */
export function withWindows(planner: Planner, { input, spec, partitionBy, alias }: WindowTable): Relation {
  const { at, kind, time, assigner } = spec;
  if (time.time === 'processing')
    throw new SqlError(
      at,
      'A window on PROCTIME() must be aggregated at once. Write GROUP BY window_start, window_end in this query.',
    );
  const sessions = (name: string): Stream<unknown> =>
    input.stream
      .keyBy(keySelector(partitionBy))
      .window(assigner)
      .process(name, (rows, ctx) => rows.forEach((row) => ctx.emit([row, ctx.window.start, ctx.window.end])));
  const aligned = (name: string): Stream<unknown> =>
    input.stream
      .flatMap((row) => {
        const rows: [unknown, number, number][] = [];
        assigner.assign(row, time.get(row as never) as number, {
          visit: (start, end) => void rows.unshift([row, start, end]),
        });
        return rows;
      })
      .reassignTimestamps(name, ([, , end]) => end - 1);
  const details = [spec.text, ...partitionBy.map(describe)];
  const rows = addOperator(
    planner,
    { kind: `${kind}-rows`, at, inputs: [input], details },
    kind === 'session' ? sessions : aligned,
  );
  const own = input.columns
    .filter(({ role }) => role === undefined)
    .map((column) => withoutTime(nestedColumn(0, column)));
  return aliased({ ...rows, columns: [...own, ...windowColumns(spec, 1)] }, alias);
}

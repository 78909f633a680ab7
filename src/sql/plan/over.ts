import type { Key, OverFrame } from '../../index';
import { aggregatorOf, isAggregate, slidingFoldOf } from '../expressions/aggregates';
import { type Scope, compile } from '../expressions/compile';
import { constantOf, describe } from '../expressions/value';
import { SqlError, suggestion } from '../sql-error';
import { type Call, type Expression, type OverClause, type Select, findAll } from '../syntax/ast';
import { isInteger } from '../values/types';
import { withEventTime } from './event-time';
import { type QueryBlock, compileAggregate, inStoredOrder } from './groups';
import { keyOptions, keySelector } from './keys';
import { type Planner, addOperator, rowMaker, arrayColumn, nestedColumn } from './relation';
import { millisOf } from './window-spec';

/** Adds a column for each aggregate with OVER. Those with the same window share an operator. */
export function withOverColumns(
  planner: Planner,
  block: QueryBlock,
  select: Select,
  outputs: readonly Expression[],
): QueryBlock {
  const scope = block.resolve(block.relation);
  const windows = new Map<string, { clause: OverClause; calls: Call[] }>();
  for (const call of findAll(
    outputs,
    (part): part is Call => part.kind === 'call' && isAggregate(part) && part.over !== undefined,
  )) {
    const clause = clauseOf(call, select);
    const text = JSON.stringify(windowDetails(clause, scope));
    windows.set(text, { clause, calls: [...(windows.get(text)?.calls ?? []), call] });
  }
  return [...windows.values()].reduce((before, { clause, calls }) => addOver(planner, before, clause, calls), block);
}

function clauseOf({ over }: Call, { windows }: Select): OverClause {
  if ('unit' in over!) return over;
  const { at, text } = over!;
  const named = windows.find(({ name }) => name.text === text);
  if (named !== undefined) return named.clause;
  throw new SqlError(
    at,
    `There is no window ${text}. Define it with WINDOW ${text} AS (…). ${suggestion(
      text,
      windows.map(({ name }) => name.text),
      'windows',
    )}`,
  );
}

function orderOf({ at, orderBy }: OverClause): Expression {
  if (orderBy !== undefined) return orderBy;
  throw new SqlError(
    at,
    'OVER with no ORDER BY would have to take its results back. Write ORDER BY and the event time column.',
  );
}

function frameOf({ unit, preceding }: OverClause, scope: Scope): OverFrame {
  if (typeof preceding !== 'object') return { [unit as 'rows']: preceding === undefined ? Infinity : 0 };
  const rows = unit === 'rows' ? compile(preceding, scope) : undefined;
  const size =
    rows === undefined
      ? millisOf(preceding, scope, 'A RANGE')
      : rows.isConstant && isInteger(rows.type)
        ? constantOf(rows)
        : null;
  if (typeof size === 'number' && size >= 0) return { [unit as 'rows']: size };
  throw new SqlError(
    preceding.at,
    "A frame reaches back from the row. Write ROWS BETWEEN 5 PRECEDING, or RANGE BETWEEN INTERVAL '5' SECOND PRECEDING.",
  );
}

function windowDetails(clause: OverClause, scope: Scope): string[] {
  const frame = Object.entries(frameOf(clause, scope)).join();
  return [frame, ...[orderOf(clause), ...clause.partitionBy].map((expression) => describe(compile(expression, scope)))];
}

function addOver(
  planner: Planner,
  { relation, resolve }: QueryBlock,
  clause: OverClause,
  calls: readonly Call[],
): QueryBlock {
  const order = orderOf(clause);
  const input = withEventTime(planner, relation, compile(order, resolve(relation)), 'ORDER BY in OVER', order.at);
  const scope = resolve(input);
  const keys = clause.partitionBy.map((key) => compile(key, scope));
  const ofCalls = new Map(calls.map((call) => [call as Expression, compileAggregate(call, scope)]));
  const aggregates = inStoredOrder([...ofCalls.values()]);
  const details = [...windowDetails(clause, scope), ...aggregates.map(({ text }) => text)];
  const results = addOperator(planner, { kind: 'over', at: clause.at, inputs: [input], details }, (name) =>
    input.stream
      .map(rowMaker([(row) => row, keySelector(keys), ...aggregates.map((each) => each.input.get)]))
      .keyBy(([, key]) => key as Key, keyOptions(keys))
      .over(frameOf(clause, scope))
      .aggregateSliding(
        name,
        aggregatorOf(aggregates, 2),
        ([row], values) => [row, ...values],
        () => slidingFoldOf(aggregates, 2),
      ),
  );
  const first = input.columns.length;
  const columns = [
    ...input.columns.map((column) => ({ ...nestedColumn(0, column), isPartitionKey: false })),
    ...aggregates.map(({ type }, index) => ({ ...arrayColumn(index + 1, '', type), role: 'internal' as const })),
  ];
  return {
    relation: { ...results, columns },
    resolve(later) {
      const outer = resolve(later);
      const computed: Scope['computed'] = (expression) => {
        const aggregate = ofCalls.get(expression);
        if (aggregate === undefined) return outer.computed?.(expression);
        return later.columns[first + aggregates.findIndex(({ text }) => text === aggregate.text)];
      };
      return { ...outer, computed };
    },
  };
}

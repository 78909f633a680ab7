import { compile } from '../expressions/compile';
import { type Place, SqlError } from '../sql-error';
import {
  type ColumnReference,
  type Expression,
  type Join,
  type Name,
  type Query,
  type Source,
  conjunctsOf,
} from '../syntax/ast';
import { type Pair, isWithin, narrowedType } from './join-condition';
import { JoinPlan } from './joins';
import { type Column, type Planner, type Relation, aliased, checkSteps, scopeOf } from './relation';
import { openWindowTable, withWindows } from './window-table';

/** Plans the tables, views and subqueries that a FROM clause names. */
export interface Catalog {
  table(name: string, at: Place): Relation;
  query(query: Query): Relation;
}

/**
 * Plans a FROM clause. `conditions` are those of WHERE, which may hold a join's keys and time bounds. An inner join
 * removes from that set the ones that read only its tables, and applies them itself.
 */
export function planSource(
  planner: Planner,
  catalog: Catalog,
  source: Source,
  conditions = new Set<Expression>(),
): Relation {
  checkSteps(++planner.depth, source.at);
  const relation = planByKind(planner, catalog, source, conditions);
  planner.depth--;
  return relation;
}

function planByKind(planner: Planner, catalog: Catalog, source: Source, conditions: Set<Expression>): Relation {
  switch (source.kind) {
    case 'table':
      if (source.asOf) throw new SqlError(source.at, 'FOR SYSTEM_TIME AS OF belongs on the right side of a JOIN.');
      return aliased(catalog.table(source.name, source.at), source.alias ?? source.name);
    case 'query':
      return aliased(catalog.query(source.query), source.alias);
    case 'window':
      return withWindows(planner, openWindowTable(planner, source, planSource(planner, catalog, source.data)));
    default:
      return planJoin(planner, catalog, source, conditions);
  }
}

function planJoin(planner: Planner, catalog: Catalog, join: Join, outer: Set<Expression>): Relation {
  const { type, right: rightSource, using } = join;
  // WHERE can be pushed down only to a side that this join never pads with nulls.
  const left = planSource(planner, catalog, join.left, type === 'inner' || type === 'left' ? outer : undefined);
  const right = planSource(
    planner,
    catalog,
    rightSource.kind === 'table' ? { ...rightSource, asOf: undefined } : rightSource,
  );
  const both = { columns: [...left.columns, ...right.columns] };
  const twice = right.columns.find(
    ({ table }) => table !== undefined && left.columns.some((column) => column.table === table),
  );
  if (twice !== undefined)
    throw new SqlError(rightSource.at, `Both sides are named ${twice.table}. Give this one another name with AS.`);
  if (using !== undefined) return joinUsing(planner, join, [left, right], using);
  const narrowed = narrowedType(type, [left, right], [...outer]);
  const taken = narrowed === 'inner' ? [...outer].filter((each) => isWithin(each, both)) : [];
  for (const each of taken) outer.delete(each);
  return JoinPlan.of(planner, { ...join, type: narrowed }, [left, right], [...conjunctsOf(join.on), ...taken]);
}

/** Plans JOIN … USING. The shared columns come first, once each. A side's own copy needs its table's name. */
function joinUsing(planner: Planner, join: Join, sides: Pair<Relation>, names: readonly Name[]): Relation {
  const [left, right] = sides.map((side, index) => ({
    ...side,
    columns: side.columns.map((column) => ({ ...column, table: column.table ?? `side ${index}` })),
  }));
  const references = names.map(({ at, text: name }) =>
    [left, right].map((side): ColumnReference => {
      const reference = { kind: 'column', at, name, table: undefined } as const;
      return { ...reference, table: (scopeOf(side, planner.settings).column(reference) as Column).table };
    }),
  );
  const calls = (name: string): Expression[] =>
    references.map((args) => ({ kind: 'call', at: args[0].at, name, args }));
  const joined = JoinPlan.of(planner, join, [left, right], calls('='));
  const scope = scopeOf(joined, planner.settings);
  const shared = calls('COALESCE').map((either, index) => {
    const value = compile(join.type === 'full' ? either : references[index][join.type === 'right' ? 1 : 0], scope);
    return { ...value, name: names[index].text, table: undefined };
  });
  const own = joined.columns.map((column): Column =>
    names.some(({ text }) => text === column.name) ? { ...column, role: 'qualified' } : column,
  );
  return { ...joined, columns: [...shared, ...own] };
}

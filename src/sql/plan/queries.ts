import { compile } from '../expressions/compile';
import { type Value, cast, unified } from '../expressions/value';
import { type Place, SqlError, suggestion } from '../sql-error';
import { type Expression, type Query, type Select, type SelectItem, type View, conjunctsOf } from '../syntax/ast';
import { type Catalog, planSource } from './from';
import { type QueryBlock, type Grouping, group, groupWindowTable, groupingOf } from './groups';
import { withOverColumns } from './over';
import {
  type Column,
  type Planner,
  type Relation,
  type Resolver,
  checkSteps,
  digest,
  filtered,
  materialized,
  projected,
  scopeOf,
  stepsAfter,
  withClockFor,
} from './relation';
import { mentionsWindow, openWindowTable, withWindows } from './window-table';

/** The tables and views that a query can name. A view is planned when it is first used, and then shared. */
export class CatalogTables implements Catalog {
  private readonly own = new Map<string, (usedAt: Place) => Relation>();

  constructor(
    private readonly planner: Planner,
    private readonly outer?: CatalogTables,
  ) {}

  get names(): string[] {
    return [...this.own.keys(), ...(this.outer?.names ?? [])];
  }

  /** Returns a catalog with these tables and one more, which `plan` builds on first use. */
  with(name: string, plan: (usedAt: Place) => Relation): CatalogTables {
    const tables = new CatalogTables(this.planner, this);
    let relation: Relation | undefined;
    tables.own.set(name, (usedAt) => (relation ??= plan(usedAt)));
    return tables;
  }

  withView({ name, columns, query }: View): CatalogTables {
    return this.with(name.text, () => {
      const relation = this.query(query);
      if (columns === undefined) return relation;
      if (columns.length !== relation.columns.length)
        throw new SqlError(
          name.at,
          `${name.text} names ${columns.length} columns, but its query gives ${relation.columns.length}.`,
        );
      return {
        ...relation,
        columns: relation.columns.map((column, index) => ({ ...column, name: columns[index].text })),
      };
    });
  }

  table(name: string, at: Place): Relation {
    const plan = this.find(name);
    if (plan !== undefined) return plan(at);
    throw new SqlError(at, `There is no table ${name}. Create it first. ${suggestion(name, this.names, 'tables')}`);
  }

  query({ at, views, parts }: Query): Relation {
    if (views.length > 0) checkSteps(this.names.length + views.length, at);
    const tables = views.reduce<CatalogTables>((outer, view) => outer.withView(view), this);
    checkSteps(++this.planner.depth, at);
    const relations = parts.map((part) =>
      'parts' in part ? tables.query(part) : planSelect(this.planner, tables, part),
    );
    this.planner.depth--;
    return relations.length === 1 ? relations[0] : unionOf(this.planner, relations, parts, at);
  }

  private find(name: string): ((usedAt: Place) => Relation) | undefined {
    return this.own.get(name) ?? this.outer?.find(name);
  }
}

function unionOf(
  { settings: { zone } }: Planner,
  relations: readonly Relation[],
  parts: Query['parts'],
  at: Place,
): Relation {
  const [{ columns }] = relations;
  const odd = relations.findIndex((relation) => relation.columns.length !== columns.length);
  if (odd >= 0)
    throw new SqlError(
      parts[odd].at,
      `This side of UNION ALL has ${relations[odd].columns.length} columns, and the first has ${columns.length}.`,
    );
  const call = { kind: 'call', at, name: 'UNION ALL', args: [] } as const;
  const types = columns.map(
    (_, index) =>
      unified(
        { call, zone },
        relations.map((relation) => relation.columns[index]),
      )[0].type,
  );
  const sides = relations.map((relation) =>
    materialized({
      ...relation,
      columns: relation.columns.map((column, index) => ({
        ...cast(column, types[index], at, zone),
        name: column.name,
      })),
    }),
  );
  const shared = <Trait extends 'time' | 'windowBound'>(index: number, trait: Trait): Value[Trait] =>
    sides.every((side) => side.columns[index][trait] === sides[0].columns[index][trait])
      ? sides[0].columns[index][trait]
      : undefined;
  return {
    stream: sides[0].stream.union(...sides.slice(1).map(({ stream }) => stream)),
    columns: sides[0].columns.map((column, index) => ({
      ...column,
      time: shared(index, 'time'),
      windowBound: shared(index, 'windowBound'),
      isPartitionKey: false,
    })),
    lineage: digest(...sides.map(({ lineage }) => lineage)),
    steps: stepsAfter(relations, at),
  };
}

function planSelect(planner: Planner, catalog: Catalog, select: Select): Relation {
  const outputs = select.items.flatMap((item) => (item.kind === 'item' ? item.expression : []));
  const grouping = groupingOf(select, outputs);
  const grouped = planRows(planner, catalog, select, grouping);
  const kept = filtered(planner, grouped.relation, grouped.resolve, conjunctsOf(select.having), 'HAVING');
  const { relation, resolve } = withOverColumns(
    planner,
    { ...grouped, relation: withClockFor(planner, kept, outputs) },
    select,
    outputs,
  );
  const scope = resolve(relation);
  const columns = select.items.flatMap((item, index): Column[] => {
    if (item.kind === 'star') return starColumns(relation, item, grouping);
    const { expression, alias = expression.kind === 'column' ? expression.name : `EXPR$${index}` } = item;
    return [{ ...compile(expression, scope), name: alias }];
  });
  return projected(
    relation,
    columns.map((column) => ({ ...column, table: undefined, role: undefined })),
    select.at,
  );
}

/** Plans a SELECT's FROM, WHERE and GROUP BY. */
function planRows(
  planner: Planner,
  catalog: Catalog,
  { from, where, at }: Select,
  grouping: Grouping | undefined,
): QueryBlock {
  const resolve: Resolver = (relation) => scopeOf(relation, planner.settings);
  const conditions = new Set<Expression>(conjunctsOf(where));
  let rows: Relation;
  if (from?.kind === 'window') {
    // As in Flink, WHERE applies before sessions form if they are aggregated, and after they form if not.
    const filtersFirst = from.name !== 'SESSION' || grouping !== undefined;
    const early = [...conditions].filter((each) => filtersFirst && !mentionsWindow(each));
    for (const each of early) conditions.delete(each);
    const table = openWindowTable(planner, from, planSource(planner, catalog, from.data), early);
    const direct = grouping && conditions.size === 0 && groupWindowTable(planner, grouping, table);
    if (direct) return direct;
    rows = withWindows(planner, table);
  } else if (from !== undefined) rows = planSource(planner, catalog, from, conditions);
  else
    rows = {
      stream: planner.app.fromElements([[]], { name: `row-${at.line}-${at.column}` }),
      columns: [],
      lineage: `${at.line} ${at.column}`,
      steps: 1,
    };
  const relation = filtered(planner, rows, resolve, [...conditions], 'WHERE');
  return grouping ? group(planner, relation, grouping) : { relation, resolve };
}

function starColumns(
  { columns }: Relation,
  { at, table }: SelectItem & { kind: 'star' },
  grouping: Grouping | undefined,
): Column[] {
  if (grouping)
    throw new SqlError(at, 'A query with groups cannot select *. Name the columns of GROUP BY, and aggregates.');
  const found = columns.filter((column) =>
    table === undefined
      ? column.role === undefined
      : column.table === table && (column.role ?? 'qualified') === 'qualified',
  );
  if (found.length > 0) return found;
  throw new SqlError(
    at,
    table === undefined
      ? '* needs a FROM.'
      : `There is no table ${table} here. ${suggestion(
          table,
          columns.flatMap((column) => column.table ?? []),
          'tables',
        )}`,
  );
}

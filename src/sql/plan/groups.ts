import { type Window, type WindowedStream, Windows } from '../../index';
import { type Aggregate, aggregateOf, aggregatorOf, isAggregate } from '../expressions/aggregates';
import { FUNCTIONS, type Scope, compile, refuseUnknown, usesClock } from '../expressions/compile';
import { condition } from '../expressions/logic';
import { type Value, describe } from '../expressions/value';
import { type Place, SqlError } from '../sql-error';
import { type Call, type Expression, type Select, findAll } from '../syntax/ast';
import { withEventTime } from './event-time';
import { keyOptions, keySelector, valuesOfKey } from './keys';
import {
  type Column,
  type Planner,
  type Relation,
  type Resolver,
  addOperator,
  aliased,
  rowMaker,
  scopeOf,
  arrayColumn,
  withClockFor,
} from './relation';
import { WINDOW_COLUMNS, type WindowSpec, windowColumns, windowSpec } from './window-spec';
import { type WindowTable, mentionsWindow } from './window-table';

/** A partly planned SELECT: its rows so far, and how its remaining clauses resolve names against them. */
export interface QueryBlock {
  readonly relation: Relation;
  readonly resolve: Resolver;
}

/** A SELECT that has groups, with its calls of aggregate functions. */
export interface Grouping {
  readonly select: Select;
  readonly calls: readonly Call[];
}

const WINDOW_PART = /^(TUMBLE|HOP|SESSION)_(START|END|ROWTIME|PROCTIME)$/;

const isGroupAggregate = (expression: Expression): expression is Call =>
  expression.kind === 'call' && isAggregate(expression) && expression.over === undefined;
const isGroupWindow = (expression: Expression): expression is Call =>
  expression.kind === 'call' && /^(TUMBLE|HOP|SESSION)$/.test(expression.name);
const isWindowColumn = (expression: Expression): boolean =>
  expression.kind === 'column' && WINDOW_COLUMNS.includes(expression.name);

export function groupingOf(select: Select, outputs: readonly Expression[]): Grouping | undefined {
  const calls = findAll(select.having ? [...outputs, select.having] : outputs, isGroupAggregate);
  return calls.length > 0 || select.groupBy.length > 0 || select.having ? { select, calls } : undefined;
}

export function compileAggregate(call: Call, scope: Scope): Aggregate {
  const filter = call.filter && condition(compile(call.filter, scope), 'FILTER', call.filter);
  return aggregateOf(
    call,
    call.args.map((arg) => compile(arg, scope)),
    filter,
  );
}

/** Removes duplicate aggregates and sorts them by text, so that a select list can be reordered and keep its state. */
export function inStoredOrder(aggregates: readonly Aggregate[]): Aggregate[] {
  const byText = new Map(aggregates.map((each) => [each.text, each]));
  return [...byText.keys()].sort().map((text) => byText.get(text)!);
}

/**
 * Plans GROUP BY on a window table function as one window aggregate. It gives undefined if each row must be assigned
 * its windows first, as when an aggregate reads `window_start`.
 */
export function groupWindowTable(
  planner: Planner,
  grouping: Grouping,
  { input, spec, partitionBy, alias }: WindowTable,
): QueryBlock | undefined {
  const { groupBy } = grouping.select;
  const keys = groupBy.filter((key) => !isWindowColumn(key));
  const has = (name: string): boolean => groupBy.some((key) => key.kind === 'column' && key.name === name);
  if (!has('window_start') || !has('window_end') || mentionsWindow(...keys, ...grouping.calls) || usesClock(...keys))
    return undefined;
  const textsOf = (values: readonly Value[]): string => [...new Set(values.map(({ text }) => text))].sort().join('\n');
  const scope = scopeOf(input, planner.settings);
  if (spec.kind === 'session' && textsOf(partitionBy) !== textsOf(keys.map((key) => compile(key, scope))))
    return undefined;
  const bounds = scopeOf(aliased({ ...input, columns: windowColumns(spec, 0) }, alias), planner.settings);
  return aggregated(planner, input, grouping, keys, spec, (expression) => {
    if (expression.kind !== 'column' || !isWindowColumn(expression)) return -1;
    // The look-up throws if the column is qualified with a wrong table name.
    bounds.column(expression);
    return WINDOW_COLUMNS.indexOf(expression.name);
  });
}

/** Plans GROUP BY with a group window such as TUMBLE(…), or on the bounds of rows that already have windows. */
export function group(planner: Planner, input: Relation, grouping: Grouping): QueryBlock {
  const { groupBy, at } = grouping.select;
  const [call, another] = groupBy.filter(isGroupWindow);
  if (another !== undefined)
    throw new SqlError(
      another.at,
      'GROUP BY takes one window. Put the second in an outer query, on the _ROWTIME of the first.',
    );
  const keys = groupBy.filter((key) => key !== call);
  if (call === undefined) return groupByBounds(planner, input, grouping, groupBy.at(0)?.at ?? at);
  const specOf = ({ at: place, args: [time, ...args] }: Call, relation: Relation): WindowSpec => {
    if (time === undefined)
      throw new SqlError(place, `${call.name} takes a time column first, and then its intervals.`);
    return windowSpec(
      { name: call.name, at: place, time, args: args.map((value) => ({ name: undefined, value })) },
      scopeOf(relation, planner.settings),
    );
  };
  const clocked = withClockFor(planner, input, [...groupBy, ...grouping.calls]);
  const spec = specOf(call, clocked);
  const timed =
    spec.time.time === 'processing' ? clocked : withEventTime(planner, clocked, spec.time, call.name, call.args[0].at);
  return aggregated(planner, timed, grouping, keys, spec, (expression) => {
    const [, name, part] = (expression.kind === 'call' && WINDOW_PART.exec(expression.name)) || [];
    if (name !== call.name) return -1;
    if (specOf(expression as Call, clocked).text === spec.text) return part === 'START' ? 0 : part === 'END' ? 1 : 2;
    throw new SqlError(expression.at, `${name}_${part} must have the same arguments as the ${name} in GROUP BY.`);
  });
}

/**
 * Plans GROUP BY window_start, window_end on rows that already have windows. Such a row's event time is its window's
 * last millisecond, so tumbling windows of 1 ms collect each window's rows.
 */
function groupByBounds(planner: Planner, relation: Relation, grouping: Grouping, at: Place): QueryBlock {
  const { groupBy } = grouping.select;
  const input = withClockFor(planner, relation, [...groupBy, ...grouping.calls]);
  const keys = groupBy.map((key) => compile(key, scopeOf(input, planner.settings)));
  if (
    !keys.some(({ windowBound }) => windowBound === 'start') ||
    !keys.some(({ windowBound }) => windowBound === 'end')
  ) {
    throw new SqlError(
      grouping.calls.length > 0 && groupBy.length === 0 ? grouping.calls[0].at : at,
      'An aggregate with no window would have to take its results back, and results are append-only. Write ' +
        "GROUP BY TUMBLE(time, INTERVAL '1' MINUTE), or after a window table function GROUP BY window_start, window_end. " +
        'For a running total, write OVER (ORDER BY time).',
    );
  }
  const spec = {
    kind: 'window',
    at,
    time: keys[0],
    assigner: Windows.tumbling(1),
    text: 'instants',
    zone: planner.settings.zone,
  };
  return aggregated(planner, input, grouping, groupBy, spec, () => -1);
}

/** Adds a window aggregate. `windowPart` gives the index in `WINDOW_COLUMNS` that an expression stands for, or −1. */
function aggregated(
  planner: Planner,
  relation: Relation,
  { calls }: Grouping,
  keyExpressions: readonly Expression[],
  spec: WindowSpec,
  windowPart: (expression: Expression) => number,
): QueryBlock {
  const input = withClockFor(planner, relation, calls);
  const inputScope = scopeOf(input, planner.settings);
  const keys = keyExpressions.map((key) => compile(key, inputScope));
  const ofCalls = new Map(calls.map((call) => [call as Expression, compileAggregate(call, inputScope)]));
  const aggregates = inStoredOrder([...ofCalls.values()]);
  const details = [spec.text, ...keys.map(describe), ...aggregates.map(({ text }) => text)];
  const results = addOperator(planner, { kind: spec.kind, at: spec.at, inputs: [input], details }, (name) => {
    const rows = input.stream.map(rowMaker([keySelector(keys), ...aggregates.map((each) => each.input.get)]));
    const windowed: WindowedStream<unknown, unknown[]> =
      keys.length === 0
        ? rows.windowAll(spec.assigner)
        : rows.keyBy(([key]) => key as string, keyOptions(keys)).window(spec.assigner);
    return windowed.aggregate(
      name,
      aggregatorOf(aggregates, 1),
      (values: unknown[], { key, window }: { key: unknown; window: Window }) => [
        ...valuesOfKey(key, keys.length),
        ...values,
        window.start,
        window.end,
      ],
    );
  });
  const keepsTime = spec.kind === 'window';
  const columns: Column[] = [
    ...keys.map(({ type, windowBound, time }, index) => ({
      ...arrayColumn(index, '', type),
      ...(keepsTime && { windowBound, time: time === 'exact' ? time : undefined }),
    })),
    ...aggregates.map(({ type }, index) => arrayColumn(keys.length + index, '', type)),
    ...windowColumns(spec, keys.length + aggregates.length),
  ];
  const isComputed = (part: Expression): part is Expression =>
    ofCalls.has(part) || windowPart(part) >= 0 || (part.kind === 'call' && part.over !== undefined);
  const mayBeKey = (expression: Expression): boolean =>
    expression.kind === 'column' ||
    (keyExpressions.some((key) => key.kind === expression.kind && nameOf(key) === nameOf(expression)) &&
      findAll([expression], isComputed).length === 0 &&
      (inputScope.now !== undefined || !usesClock(expression)));

  const resolve: Resolver = (later) => ({
    ...scopeOf(later, planner.settings),
    column({ at, name }) {
      throw new SqlError(
        at,
        `${name} is not in GROUP BY, so a group has no one value for it. Add it there, or put it in an aggregate such as MAX.`,
      );
    },
    computed(expression) {
      const aggregate = ofCalls.get(expression);
      if (aggregate !== undefined)
        return later.columns[keys.length + aggregates.findIndex(({ text }) => text === aggregate.text)];
      const part = windowPart(expression);
      if (part >= 0) return later.columns[keys.length + aggregates.length + part];
      if (
        expression.kind === 'call' &&
        !expression.over &&
        !FUNCTIONS.has(expression.name) &&
        expression.args.length > 0
      )
        refuseUnknown(expression);
      if (!mayBeKey(expression)) return undefined;
      const { text, type, isRetyped } = compile(expression, inputScope);
      const index = keys.findIndex((key) => key.text === text);
      return index < 0 ? undefined : { ...later.columns[index], type, isRetyped };
    },
  });
  return {
    relation: { ...results, columns: columns.map((column) => ({ ...column, name: '', role: 'internal' })) },
    resolve,
  };
}

function nameOf(expression: Expression): string | undefined {
  return 'name' in expression ? expression.name : undefined;
}

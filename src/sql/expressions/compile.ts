import { SqlError } from '../sql-error';
import { type Call, type Cast, type ColumnReference, type Expression, findAll } from '../syntax/ast';
import type { Zone } from '../values/times';
import { resolveType } from '../values/types';
import { isAggregate } from './aggregates';
import { ARITHMETIC } from './arithmetic';
import { clockValue, isClockFunction, readsClock } from './clock';
import { intervalValue, literalValue } from './literals';
import { LOGIC } from './logic';
import { NUMBER_FUNCTIONS } from './number-functions';
import { STRING_FUNCTIONS } from './string-functions';
import { TIME_CONVERSIONS } from './time-conversions';
import { TIME_FUNCTIONS } from './time-functions';
import { type Value, cast, derived } from './value';

/** What the names in an expression mean. */
export interface Scope {
  readonly zone: Zone;
  /** The wall clock, if it has been read for these rows. */
  readonly now?: Value;
  column(reference: ColumnReference): Value;
  /** Gives the value of an expression that an earlier step has computed, such as an aggregate. */
  computed?(expression: Expression): Value | undefined;
}

/** Every scalar function and operator, by its name in capitals. */
export const FUNCTIONS = new Map(
  Object.entries({
    ...LOGIC,
    ...ARITHMETIC,
    ...NUMBER_FUNCTIONS,
    ...STRING_FUNCTIONS,
    ...TIME_FUNCTIONS,
    ...TIME_CONVERSIONS,
  }),
);

/** Advice for Flink functions that are unsupported, or that are allowed only in another part of a query. */
const UNSUPPORTED_FUNCTIONS: readonly (readonly [RegExp, string])[] = [
  [
    /^(TUMBLE|HOP|SESSION)_(START|END|ROWTIME|PROCTIME)$/,
    'needs the same window in GROUP BY. With a table function, write window_start, window_end or window_time.',
  ],
  [
    /^(TUMBLE|HOP|SESSION)$/,
    'belongs in GROUP BY, or in FROM TABLE(…). To select its bounds, add _START or _END to its name.',
  ],
  [/^CUMULATE$/, 'is a table function. Write FROM TABLE(CUMULATE(TABLE t, DESCRIPTOR(time), step, size)).'],
  [
    /^(ROW_NUMBER|RANK|DENSE_RANK)$/,
    'is not supported: a ranking would have to take rows back. For a running number write COUNT(*) OVER, and for a top N a window with process in TypeScript.',
  ],
  [
    /^(LAG|LEAD|FIRST_VALUE|LAST_VALUE|LISTAGG|COLLECT|ARRAY_AGG|STDDEV\w*|VAR\w*)$/,
    'is not supported. The aggregates are COUNT, SUM, AVG, MIN and MAX. Write others in TypeScript, with aggregate.',
  ],
  [/^(ROLLUP|CUBE|GROUPING)$/, 'is not supported. Write a query for each set, and UNION ALL.'],
];

/** Checks an expression's types, and turns it into a `Value` that computes it from a row. */
export function compile(expression: Expression, scope: Scope): Value {
  const computed = scope.computed?.(expression);
  if (computed !== undefined) return computed;
  switch (expression.kind) {
    case 'column':
      return scope.column(expression);
    case 'literal':
      return literalValue(expression);
    case 'interval':
      return intervalValue(expression);
    case 'cast':
      return compileCast(expression, scope);
    default:
      return compileCall(expression, scope);
  }
}

export function usesClock(...expressions: readonly Expression[]): boolean {
  return findAll(expressions, (part): part is Call => part.kind === 'call' && readsClock(part)).length > 0;
}

function compileCast({ at, arg, type, isTry }: Cast, scope: Scope): Value {
  const operand = compile(arg, scope);
  const to = resolveType(type);
  const converted = cast(operand, to, at, scope.zone);
  if (!isTry) return converted.text === operand.text ? { ...converted, isRetyped: true } : converted;
  // Only the cast itself may fail quietly, and not its operand.
  const { get: convert } = cast({ ...operand, get: (value) => value, isConstant: false }, to, at, scope.zone);
  return derived('TRY_CAST', to, [converted], (row) => {
    const value = operand.get(row);
    try {
      return convert(value as never);
    } catch {
      return null;
    }
  });
}

export function refuseUnknown({ name, at }: Call): never {
  if (isClockFunction(name)) throw new SqlError(at, `${name} takes no arguments. For a coarser time, CAST it.`);
  const known = [...FUNCTIONS.keys()].filter(
    (other) => /^\w+$/.test(other) && (other.includes(name) || (other.length > 3 && name.includes(other))),
  );
  const advice =
    known.length > 0
      ? `Is it ${known.slice(0, 4).join(' or ')}?`
      : 'The manual lists those that there are. For your own, write the job in TypeScript.';
  throw new SqlError(
    at,
    `${name} ${UNSUPPORTED_FUNCTIONS.find(([pattern]) => pattern.test(name))?.[1] ?? `is no function here. ${advice}`}`,
  );
}

function compileCall(call: Call, scope: Scope): Value {
  const { name, at } = call;
  const { zone, now } = scope;
  if (isAggregate(call))
    throw new SqlError(
      at,
      `${name} cannot stand here. It belongs in the select list or in HAVING, and in no other aggregate. To use its result, wrap the query in another.`,
    );
  const define = FUNCTIONS.get(name);
  if (define === undefined && !readsClock(call)) refuseUnknown(call);
  if (call.distinct || call.filter || call.over)
    throw new SqlError(at, `${name} is no aggregate, so it takes no DISTINCT, FILTER or OVER.`);
  if (!readsClock(call)) return define!({ call, args: call.args.map((arg) => compile(arg, scope)), zone });
  if (now === undefined)
    throw new SqlError(at, `${name} cannot stand here. Select it in a subquery, and use that column.`);
  return clockValue({ call, zone }, now);
}

import { compile, usesClock } from '../expressions/compile';
import { type Value, unified } from '../expressions/value';
import { type Call, type Expression, type Join, columnsIn } from '../syntax/ast';
import { isEventTime } from './event-time';
import { type Relation, columnsNamed, scopeOf } from './relation';
import type { Settings } from './settings';

export type Pair<T> = readonly [left: T, right: T];

/** A comparison of a value of the left side with one of the right, in that order. */
export interface JoinComparison {
  readonly expression: Call;
  readonly operator: string;
  readonly values: Pair<Value>;
}

/** The bounds that a join's condition puts on the two sides' event times, and the comparisons that state them. */
export interface TimeBounds {
  readonly times: Pair<Value>;
  /** `lower` and `upper` bound the right time minus the left time, in milliseconds. Both are inclusive. */
  readonly lower: number;
  readonly upper: number;
  readonly comparisons: readonly JoinComparison[];
}

const MIRRORED = new Map(Object.entries({ '=': '=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' }));

/** Whether every column that the expression reads belongs to the relation. */
export function isWithin(expression: Expression, relation: Pick<Relation, 'columns'>): boolean {
  return columnsIn(expression).every((reference) => columnsNamed(relation, reference).length > 0);
}

/** The side that the expression reads: 0 for left, 1 for right, and undefined for both, neither or the clock. */
export function sideOf(expression: Expression, sides: Pair<Relation>): 0 | 1 | undefined {
  const [isLeft, isRight] = sides.map((side) => isWithin(expression, side));
  return isLeft === isRight || usesClock(expression) ? undefined : isLeft ? 0 : 1;
}

/** Whether the expression is sure to be NULL when all of the side's columns are NULL. */
function isNullWith(expression: Expression, side: Relation): boolean {
  if (expression.kind === 'column') return columnsNamed(side, expression).length > 0;
  if (expression.kind !== 'call') return false;
  const { name, args } = expression;
  if (name === 'IN') return isNullWith(args[0], side);
  return /^([-+*/%=]|<[>=]?|>=?|NOT|LIKE)$/.test(name) && args.some((arg) => isNullWith(arg, side));
}

function dropsNullsOf(side: Relation, condition: Expression): boolean {
  const negated = condition.kind === 'call' && condition.name === 'NOT' ? condition.args[0] : undefined;
  const isNotNull = negated?.kind === 'call' && negated.name === 'IS NULL';
  return isNullWith(isNotNull ? negated.args[0] : condition, side);
}

/**
 * Simplifies a join's type. An outer join need not keep the unmatched rows that `where` would drop, so it may become an
 * inner join.
 */
export function narrowedType(type: Join['type'], sides: Pair<Relation>, where: readonly Expression[]): Join['type'] {
  const [needsLeft, needsRight] = sides.map((side) => where.some((condition) => dropsNullsOf(side, condition)));
  const keepsLeft = (type === 'left' || type === 'full') && !needsRight;
  const keepsRight = (type === 'right' || type === 'full') && !needsLeft;
  if (keepsLeft) return keepsRight ? 'full' : 'left';
  return keepsRight ? 'right' : 'inner';
}

/** Finds the conditions that compare a value of one side with a value of the other. */
export function comparisonsIn(
  conditions: readonly Expression[],
  sides: Pair<Relation>,
  settings: Settings,
): JoinComparison[] {
  return conditions.flatMap((expression): JoinComparison[] => {
    if (expression.kind !== 'call' || !MIRRORED.has(expression.name)) return [];
    const [first, second] = expression.args.map((arg) => sideOf(arg, sides));
    if (first === undefined || second === undefined || first === second) return [];
    const ordered = first === 0 ? expression.args : expression.args.toReversed();
    const [left, right] = ordered.map((arg, side) => compile(arg, scopeOf(sides[side], settings)));
    const operator = first === 0 ? expression.name : MIRRORED.get(expression.name)!;
    return left.isVolatile || right.isVolatile ? [] : [{ expression, operator, values: [left, right] }];
  });
}

/** Each side's key: the values of the equalities, in the types that they are compared in. */
export function keysOf(equalities: readonly JoinComparison[], { zone }: Settings): Pair<Value[]> {
  const pairs = equalities.map(({ expression: call, values }) => unified({ call, zone }, values));
  return [pairs.map(([left]) => left), pairs.map(([, right]) => right)];
}

/** Finds the first pair of event times whose difference has both a lower and an upper bound. */
export function timeBoundsIn(comparisons: readonly JoinComparison[]): TimeBounds | undefined {
  const bounds = new Map<string, TimeBounds>();
  for (const comparison of comparisons) {
    const [left, right] = comparison.values.map((value) => value.shifted ?? { from: value, by: 0 });
    if (!isEventTime(left.from) || !isEventTime(right.from)) continue;
    const id = JSON.stringify([left.from.text, right.from.text]);
    const known = bounds.get(id) ?? {
      times: [left.from, right.from],
      lower: -Infinity,
      upper: Infinity,
      comparisons: [],
    };
    const { operator } = comparison;
    const gap = left.by - right.by;
    bounds.set(id, {
      times: known.times,
      lower: operator.startsWith('>') ? known.lower : Math.max(known.lower, operator === '<' ? gap + 1 : gap),
      upper: operator.startsWith('<') ? known.upper : Math.min(known.upper, operator === '>' ? gap - 1 : gap),
      comparisons: [...known.comparisons, comparison],
    });
  }
  return [...bounds.values()].find(({ lower, upper }) => lower > -Infinity && upper < Infinity);
}

import { type IntervalJoin, type Key, type Stream, Windows } from '../../index';
import { compile, usesClock } from '../expressions/compile';
import { condition } from '../expressions/logic';
import { type Value, describe } from '../expressions/value';
import { SqlError } from '../sql-error';
import type { Expression, Join } from '../syntax/ast';
import { Zone } from '../values/times';
import { withDrift, withEventTime, withoutTime } from './event-time';
import {
  type JoinComparison,
  type Pair,
  type TimeBounds,
  keysOf,
  comparisonsIn,
  sideOf,
  timeBoundsIn,
} from './join-condition';
import { type KeyedSide, keyedSide } from './keys';
import {
  type Column,
  type Planner,
  type Relation,
  addOperator,
  allHold,
  filtered,
  scopeOf,
  nestedColumn,
} from './relation';

/** A joined row: the left row and the right row. An outer join has null for the side with no match. */
type Joined = [unknown, unknown];

const pair = (left: unknown, right: unknown): Joined => [left ?? null, right ?? null];

/** Joins the rows that two sides have in one window. */
function* pairsOf(
  lefts: readonly unknown[],
  rights: readonly unknown[],
  keeps: Pair<boolean>,
  matches: ((left: unknown, right: unknown) => boolean) | undefined,
): Generator<Joined> {
  const unmatched = new Set(keeps[1] ? rights.keys() : []);
  for (const left of lefts) {
    let hasPartner = false;
    for (let index = 0; index < rights.length; index++) {
      if (matches?.(left, rights[index]) === false) continue;
      hasPartner = true;
      unmatched.delete(index);
      yield [left, rights[index]];
    }
    if (keeps[0] && !hasPartner) yield [left, null];
  }
  for (const index of unmatched) yield [null, rights[index]];
}

/**
 * Plans one join. FOR SYSTEM_TIME AS OF makes a temporal join, equal window bounds a window join, and bounded event
 * times an interval join. Any other condition makes a regular join.
 */
export class JoinPlan {
  private readonly comparisons: JoinComparison[];
  /** For each side: whether a row with no partner is kept. */
  private readonly keeps: Pair<boolean>;

  private constructor(
    private readonly planner: Planner,
    private readonly join: Join,
    private readonly sides: Pair<Relation>,
    private readonly conditions: readonly Expression[],
  ) {
    this.comparisons = comparisonsIn(conditions, sides, planner.settings);
    this.keeps = [join.type === 'left' || join.type === 'full', join.type === 'right' || join.type === 'full'];
  }

  static of(planner: Planner, join: Join, sides: Pair<Relation>, conditions: readonly Expression[]): Relation {
    const asOf = join.right.kind === 'table' ? join.right.asOf : undefined;
    const isInner = join.type === 'inner';
    const narrow = (relation: Relation, tests: readonly Expression[]): Relation =>
      filtered(planner, relation, (rows) => scopeOf(rows, planner.settings), tests, 'ON');
    // A temporal join's versions are not filtered first, since dropping one would leave the one before it in force.
    const early = sides.map((_, side) =>
      conditions.filter((each) => isInner && !(asOf && side === 1) && sideOf(each, sides) === side),
    );
    const late = conditions.filter((each) => isInner && usesClock(each));
    const own = conditions.filter((each) => ![...early, late].some((taken) => taken.includes(each)));
    const plan = new JoinPlan(planner, join, [narrow(sides[0], early[0]), narrow(sides[1], early[1])], own);
    return narrow(asOf ? plan.temporal(asOf) : (plan.windowed() ?? plan.interval() ?? plan.regular()), late);
  }

  private get equalities(): JoinComparison[] {
    return this.comparisons.filter(({ operator }) => operator === '=');
  }

  private windowed(): Relation | undefined {
    const { equalities, keeps } = this;
    const [start, end] = ['start', 'end'].map((bound) =>
      equalities.find(({ values }) => values.every((value) => value.windowBound === bound)),
    );
    if (start === undefined || end === undefined) return undefined;
    const times = this.sides.map(({ columns }) => columns.find(({ time }) => time === 'exact'));
    if (times[0] && times[1]) this.checkSameClock([times[0], times[1]]);
    // A row's event time is its window's last millisecond, so tumbling windows of 1 ms collect each window's rows.
    return this.add(
      'window-join',
      this.sides,
      equalities,
      [],
      this.columns(
        (column) => column,
        (column) => column,
      ),
      (name, [left, right], matches) =>
        left.stream
          .coGroup(right.stream)
          .where(left.key)
          .equalTo(right.key)
          .window(Windows.tumbling(1))
          .process<Joined>(name, (lefts, rights, ctx) => {
            for (const joined of pairsOf(lefts, rights, keeps, matches)) ctx.emit(joined);
          }),
    );
  }

  private interval(): Relation | undefined {
    const bounds = timeBoundsIn(this.comparisons);
    if (bounds === undefined) return undefined;
    this.checkSameClock(bounds.times);
    const { lower } = bounds;
    // If the bounds leave an empty interval, they stay in the join's condition, which then never holds.
    const [upper, settled]: [number, TimeBounds['comparisons']] =
      bounds.upper < lower ? [lower, []] : [bounds.upper, bounds.comparisons];
    const [left, right] = this.sides.map((side, index) =>
      withEventTime(this.planner, side, bounds.times[index], 'An interval join', this.join.at),
    );
    const keys = this.equalities.filter((comparison) => !bounds.comparisons.includes(comparison));
    const columns = this.columns(
      (column) => withDrift(column, Math.max(upper, 0) + 1),
      (column) => withDrift(column, Math.max(-lower, 0) + 1),
      [left, right],
    );
    const details = [`${lower} ${upper}`, ...bounds.times.map(describe)];
    return this.add(
      'interval-join',
      [left, right],
      keys,
      settled,
      columns,
      (name, [a, b], matches) => {
        const inner = a.keyed().intervalJoin(b.keyed()).between(lower, upper);
        const join = {
          inner: () => inner,
          left: () => inner.leftOuter(),
          right: () => inner.rightOuter(),
          full: () => inner.fullOuter(),
        }[this.join.type]();
        const any = join as IntervalJoin<Key, unknown, unknown>;
        return (matches ? any.on(matches) : any).apply(name, pair);
      },
      details,
    );
  }

  private regular(): Relation {
    if (this.join.type !== 'inner') {
      throw new SqlError(
        this.join.at,
        'An outer join with no time bounds would have to take rows back, and results are append-only. In ON, hold two event ' +
          "times to each other, as in b.time BETWEEN a.time AND a.time + INTERVAL '1' HOUR, or join on window_start and window_end.",
      );
    }
    const ttl = this.planner.settings.stateTtl;
    return this.add(
      'join',
      this.sides,
      this.equalities,
      [],
      this.columns(withoutTime, withoutTime),
      (name, [left, right], matches) => {
        const pairs = left.keyed().regularJoin(right.keyed(), { ttl }).apply(name, pair);
        return matches ? pairs.filter(([a, b]) => matches(a, b)) : pairs;
      },
    );
  }

  private temporal(asOf: Expression): Relation {
    const { planner, join, keeps } = this;
    const [probe, versions] = this.sides;
    if (keeps[1]) throw new SqlError(join.at, 'A temporal join is JOIN or LEFT JOIN.');
    const versionTime = versions.columns.find(({ time }) => time === 'exact');
    if (versions.primaryKey === undefined || versionTime === undefined)
      throw new SqlError(
        join.right.at,
        'A table of versions needs a PRIMARY KEY (…) NOT ENFORCED and a WATERMARK. Add them to its CREATE TABLE.',
      );
    const time = compile(asOf, scopeOf(probe, planner.settings));
    const left = withEventTime(planner, probe, time, 'FOR SYSTEM_TIME AS OF', asOf.at);
    this.checkSameClock([time, versionTime]);
    const keys = versions.primaryKey.map((name) => {
      const { text } = versions.columns.find((column) => column.name === name)!;
      const comparison = this.equalities.find(({ values }) => values[1].text === text);
      if (comparison !== undefined) return comparison;
      throw new SqlError(
        join.at,
        `A temporal join must match the whole primary key. In ON, set ${name} equal to a value of the left side.`,
      );
    });
    return this.add(
      'temporal-join',
      [left, versions],
      keys,
      [],
      this.columns((column) => column, withoutTime, [left, versions]),
      (name, [a, b], matches) => {
        const pairs = a
          .keyed()
          .temporalJoin(b.keyed())
          .leftOuter()
          .apply(name, (row, version) => pair(row, version && (matches?.(row, version) ?? true) ? version : null));
        return keeps[0] ? pairs : pairs.filter(([, version]) => version !== null);
      },
      [describe(time), describe(versionTime)],
    );
  }

  private checkSameClock([left, right]: Pair<Value>): void {
    if (left.type.kind === right.type.kind || this.planner.settings.zone === Zone.UTC) return;
    throw new SqlError(
      this.join.at,
      `One side's time is ${left.type.kind} and the other's ${right.type.kind}, which differ outside UTC. Give both WATERMARK columns one type.`,
    );
  }

  /** The joined rows' columns. `left` and `right` adjust the time attributes of each side's columns. */
  private columns(left: (column: Column) => Column, right: (column: Column) => Column, sides = this.sides): Column[] {
    return sides.flatMap(({ columns }, side) =>
      columns
        .filter(({ role }) => role === undefined || role === 'qualified')
        .map((column): Column => {
          const own = { ...nestedColumn(side, column), isPartitionKey: false };
          if (!this.keeps[1 - side]) return [left, right][side](own);
          return { ...withoutTime(own), get: (row: Joined) => (row[side] === null ? null : own.get(row as never)) };
        }),
    );
  }

  /**
   * Adds the operator that `build` makes. Its `matches` tests the rest of the condition, other than the keys and the
   * `settled` comparisons that the operator itself enforces. It is undefined if there is no rest.
   */
  private add(
    kind: string,
    sides: Pair<Relation>,
    keyComparisons: readonly JoinComparison[],
    settled: readonly JoinComparison[],
    columns: readonly Column[],
    build: (
      name: string,
      sides: Pair<KeyedSide>,
      matches: ((left: unknown, right: unknown) => boolean) | undefined,
    ) => Stream<unknown>,
    details: readonly string[] = [],
  ): Relation {
    const { planner, join, keeps } = this;
    const keys = keysOf(keyComparisons, planner.settings);
    const rest = this.conditions.filter(
      (each) => ![...keyComparisons, ...settled].some(({ expression }) => expression === each),
    );
    const tests = rest.map((each) => condition(compile(each, scopeOf({ columns }, planner.settings)), 'ON', each));
    const holds = allHold(tests.map(({ get }) => get));
    const matches = tests.length === 0 ? undefined : (left: unknown, right: unknown): boolean => holds([left, right]);
    const [left, right] = sides.map(({ stream }, side) => keyedSide(stream, keys, side, keeps[side]));
    const all = [join.type, ...details, ...[...keys.flat(), ...tests].map(describe)];
    return {
      ...addOperator(planner, { kind, at: join.at, inputs: sides, details: all }, (name) =>
        build(name, [left, right], matches),
      ),
      columns,
    };
  }
}

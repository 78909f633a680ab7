import { messageOf } from '../../base/basics/errors';
import { type Place, SqlError } from '../sql-error';
import type { Call } from '../syntax/ast';
import { conversion, unchanged } from '../values/casts';
import type { Zone } from '../values/times';
import { type Scalar, type SqlType, commonType, isTemporal, showType } from '../values/types';
import { type CanonicalText, callText } from './call-text';

export type Getter = (row: never) => Scalar;

/**
 * How a column relates to time. It is 'exact' if it equals its row's event time, and has a `drift` if it is within that
 * many milliseconds of it, as after an interval join. It is 'processing' if it is the wall clock.
 */
export type TimeAttribute = 'exact' | 'processing' | { readonly drift: number };

/** A compiled expression. It is made of closures, so nothing from a script is ever run as code. */
export interface Value extends CanonicalText {
  readonly type: SqlType;
  readonly get: Getter;
  /** Whether a CAST has changed its type and nothing else, so that `text` does not show it. */
  readonly isRetyped?: boolean;
  /** How many steps `get` takes, at most. It decides where columns are computed, so operators' names depend on it. */
  readonly cost: number;
  readonly isConstant?: boolean;
  /** True if the value may differ each time that it is computed, as RAND() does. */
  readonly isVolatile?: boolean;
  /** Present if the value is a time attribute: event time or processing time. */
  readonly time?: TimeAttribute;
  /** Present if the value is the time attribute `from` plus a fixed `by` milliseconds. */
  readonly shifted?: { readonly from: Value; readonly by: number };
  /**
   * Present if the value is the start or the end of its row's window. The row's event time is then that window's last
   * millisecond.
   */
  readonly windowBound?: 'start' | 'end';
  /** True if the rows are already partitioned by this value, so that keying by it needs no shuffle. */
  readonly isPartitionKey?: boolean;
}

/** A function applied to its arguments: the call's syntax, its compiled arguments and the session's time zone. */
export interface Application {
  readonly call: Call;
  readonly args: readonly Value[];
  readonly zone: Zone;
}

/** The definition of a SQL function or operator: it checks a call's arguments and compiles the call. */
export type FunctionDefinition = (application: Application) => Value;

/** The longest string that is folded into a constant while a script is planned. */
const LONGEST_FOLDED = 10_000;

/** A value's canonical text with its type, as it goes into an operator's name. */
export function describe({ text, type }: Value): string {
  return `${text} ${showType(type)}`;
}

export function constant(type: SqlType, value: Scalar): Value {
  return {
    type,
    get: () => value,
    text: `${showType(type)} ${JSON.stringify(String(value))}${value === null ? '!' : ''}`,
    cost: 1,
    isConstant: true,
  };
}

export function constantOf({ get }: Value): Scalar {
  return get(undefined as never);
}

/** Makes a value that is computed from `args`. If they are all constants, it is folded into a constant now. */
export function derived(name: string, type: SqlType, args: readonly Value[], get: Getter): Value {
  const value = {
    type,
    get,
    ...callText(name, type, args),
    cost: args.reduce((sum, { cost }) => sum + cost, 1),
    isVolatile: args.some(({ isVolatile }) => isVolatile),
  };
  if (!args.every(({ isConstant }) => isConstant)) return value;
  try {
    const folded = constantOf(value);
    return typeof folded === 'string' && folded.length > LONGEST_FOLDED ? value : constant(type, folded);
  } catch {
    // The error is left for run time, since the expression may be in a branch that no row takes.
    return value;
  }
}

/**
 * Like `derived`, but the result is null if any argument is null. An error that `compute` throws becomes a `SqlError`
 * with the call's place in the script.
 */
export function strict(
  { name, at }: Pick<Call, 'name' | 'at'>,
  type: SqlType,
  args: readonly Value[],
  compute: (...values: never[]) => Scalar,
): Value {
  const getters = args.map(({ get }) => get as (row: unknown) => never);
  const [first, second] = getters;
  const failure = (error: unknown): SqlError =>
    error instanceof SqlError ? error : new SqlError(at, messageOf(error), { cause: error });
  return derived(name, type, args, (row) => {
    try {
      if (getters.length === 1) {
        const only = first(row);
        return only === null ? null : compute(only);
      }
      if (getters.length === 2) {
        const a = first(row);
        const b = a === null ? a : second(row);
        return b === null ? null : compute(a, b);
      }
      const values = getters.map((get) => get(row));
      return values.includes(null as never) ? null : compute(...values);
    } catch (error) {
      throw failure(error);
    }
  });
}

export function cast(value: Value, to: SqlType, at: Place, zone: Zone): Value {
  const convert = conversion(value.type, to, zone);
  if (convert === undefined) {
    const kinds = [value.type, to];
    const advice =
      kinds.some(isTemporal) && !kinds.every(isTemporal)
        ? 'Write TO_TIMESTAMP_LTZ(millis, 3), or UNIX_TIMESTAMP(CAST(time AS STRING)).'
        : 'Go through another type, or write CASE.';
    throw new SqlError(at, `${showType(value.type)} cannot be cast to ${showType(to)}. ${advice}`);
  }
  if (convert === unchanged) return { ...value, type: to };
  return strict({ name: `CAST ${showType(to)} ${zone.name}`, at }, to, [value], convert);
}

/** Casts the values to their common type. A string may stand for a time, and a string literal for any type. */
export function unified({ call, zone }: Omit<Application, 'args'>, values: readonly Value[]): Value[] {
  const isText = ({ type }: Value): boolean => type.kind === 'STRING';
  const others = values.filter((value) => !isText(value) && value.type.kind !== 'NULL');
  const textGivesWay =
    others.length > 0 && values.every((value) => !isText(value) || value.isConstant || isTemporal(others[0].type));
  const type = (textGivesWay ? others : values)
    .map((value) => value.type)
    .reduce((a, b) => {
      const common = commonType(a, b);
      if (common !== undefined) return common;
      throw new SqlError(
        call.at,
        `${call.name} has both ${showType(a)} and ${showType(b)}. Make them one type with CAST.`,
      );
    });
  const wide =
    isTemporal(type) && type.kind !== 'DATE' && values.some(isText)
      ? { ...type, precision: Math.max(type.precision, 3) }
      : type;
  return values.map((value) => {
    const converted = cast(value, wide, call.at, zone);
    if (value.isConstant && !converted.isConstant) constantOf(converted);
    return converted;
  });
}

export function checkCount({ call, args }: Application, least: number, most = least): void {
  if (args.length >= least && args.length <= most) return;
  const count = least === most ? least : most === Infinity ? `at least ${least}` : `${least} to ${most}`;
  throw new SqlError(
    call.at,
    `${call.name} takes ${count} argument${most === 1 ? '' : 's'}, but here it has ${args.length}.`,
  );
}

export function checkType(
  value: Value,
  accepts: (type: SqlType) => boolean,
  wanted: string,
  what: string,
  at: Place,
): Value {
  if (value.type.kind === 'NULL' || accepts(value.type)) return value;
  throw new SqlError(at, `${what} takes ${wanted}, but this is ${showType(value.type)}. Convert it with CAST.`);
}

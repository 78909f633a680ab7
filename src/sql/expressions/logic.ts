import { SqlError } from '../sql-error';
import { BOOLEAN, type Scalar, type SqlType } from '../values/types';
import {
  type Application,
  type FunctionDefinition,
  type Value,
  checkCount,
  checkType,
  constantOf,
  derived,
  strict,
  unified,
} from './value';

type NonNull = Exclude<Scalar, null>;

/** Returns `value` if it is a boolean, and throws otherwise. `what` names the clause for the error. */
export function condition(value: Value, what: string, { at }: { readonly at: Application['call']['at'] }): Value {
  if (value.type.kind === 'BOOLEAN' || value.type.kind === 'NULL') return value;
  throw new SqlError(at, `${what} takes a condition, but this is ${value.type.kind}. Compare it with something.`);
}

/** Orders strings by code point, as their UTF-8 bytes sort. JavaScript's own order, by UTF-16 unit, differs. */
function compareText(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

/** Makes the function that orders two values of a type. That function gives NaN if either value is NaN. */
export function comparator({ kind }: SqlType): (a: NonNull, b: NonNull) => number {
  if (kind === 'STRING') return compareText as (a: NonNull, b: NonNull) => number;
  if (kind === 'BYTES') return (a, b) => Buffer.compare(a as Buffer, b as Buffer);
  return (a, b) => (a < b ? -1 : a > b ? 1 : a === b ? 0 : NaN);
}

/** Gives a form of the value that `===` and a `Set` can compare: bytes become a string. */
export function identity(value: Scalar): Exclude<Scalar, Buffer> {
  return typeof value === 'object' && value !== null ? value.toString('latin1') : value;
}

function comparison(holds: (order: number) => boolean): FunctionDefinition {
  return (application) => {
    const args = unified(application, application.args);
    const compare = comparator(args[0].type);
    return strict(application.call, BOOLEAN, args, (a, b) => holds(compare(a, b)));
  };
}

/** Defines AND or OR. One operand equal to `decisive` settles the result. Failing that, any null makes it null. */
function connective(decisive: boolean): FunctionDefinition {
  return ({ call, args }) => {
    const getters = args.map((arg, place) => condition(arg, call.name, call.args[place]).get);
    return derived(call.name, BOOLEAN, args, (row) => {
      let result: Scalar = !decisive;
      for (const get of getters) {
        const value = get(row);
        if (value === decisive) return decisive;
        if (value === null) result = null;
      }
      return result;
    });
  };
}

function isIn(application: Application): Value {
  const args = unified(application, application.args);
  const [operand, ...items] = args;
  const fixed = new Set(
    items
      .filter(({ isConstant }) => isConstant)
      .map(constantOf)
      .map(identity),
  );
  const others = items.filter(({ isConstant }) => !isConstant);
  return derived('IN', BOOLEAN, args, (row) => {
    const value = identity(operand.get(row));
    if (value === null || fixed.has(value)) return value === null ? null : true;
    const values = others.map(({ get }) => identity(get(row)));
    return values.includes(value) || (fixed.has(null) || values.includes(null) ? null : false);
  });
}

function choose(application: Application): Value {
  const { call, args } = application;
  const isResult = (_: Value, place: number): boolean => place % 2 === 1 || place === args.length - 1;
  const tests = args.flatMap((arg, place) => (isResult(arg, place) ? [] : condition(arg, call.name, call.args[place])));
  const results = unified(application, args.filter(isResult));
  return derived('CASE', results[0].type, [...tests, ...results], (row) => {
    let taken = 0;
    while (taken < tests.length && tests[taken].get(row) !== true) taken++;
    return results[taken].get(row);
  });
}

function coalesce(least: number, most: number): FunctionDefinition {
  return (application) => {
    checkCount(application, least, most);
    const args = unified(application, application.args);
    return derived('COALESCE', args[0].type, args, (row) => {
      let value: Scalar = null;
      for (let place = 0; value === null && place < args.length; place++) value = args[place].get(row);
      return value;
    });
  };
}

function extreme(sign: number): FunctionDefinition {
  return (application) => {
    checkCount(application, 1, Infinity);
    const args = unified(application, application.args);
    const compare = comparator(args[0].type);
    return strict(application.call, args[0].type, args, (...values: NonNull[]) =>
      values.reduce((best, value) => (compare(value, best) * sign > 0 ? value : best)),
    );
  };
}

const equals = comparison((order) => order === 0);

function nullIf(application: Application): Value {
  checkCount(application, 2);
  const [value, other] = application.args;
  // The comparison reads the operand from here, so that it is computed once.
  let current: Scalar = null;
  const same = equals({ ...application, args: [value.isConstant ? value : { ...value, get: () => current }, other] });
  return derived('NULLIF', value.type, [value, same], (row) => {
    current = value.get(row);
    return same.get(row) === true ? null : current;
  });
}

export const LOGIC: Readonly<Record<string, FunctionDefinition>> = {
  '=': equals,
  '<>': comparison((order) => order !== 0),
  '<': comparison((order) => order < 0),
  '<=': comparison((order) => order <= 0),
  '>': comparison((order) => order > 0),
  '>=': comparison((order) => order >= 0),
  AND: connective(false),
  OR: connective(true),
  NOT: ({ call, args }) => strict(call, BOOLEAN, [condition(args[0], 'NOT', call.args[0])], (value: boolean) => !value),
  IN: isIn,
  'IS NULL': ({ args: [arg] }) => derived('IS NULL', BOOLEAN, [arg], (row) => arg.get(row) === null),
  'IS TRUE': ({ call, args: [arg] }) => {
    checkType(arg, ({ kind }) => kind === 'BOOLEAN', 'a condition', call.name, call.at);
    return derived(call.name, BOOLEAN, [arg], (row) => arg.get(row) === true);
  },
  'IS DISTINCT FROM': (application) => {
    const [a, b] = unified(application, application.args);
    return derived('IS DISTINCT FROM', BOOLEAN, [a, b], (row) => identity(a.get(row)) !== identity(b.get(row)));
  },
  CASE: choose,
  IF(application) {
    checkCount(application, 3);
    return choose(application);
  },
  COALESCE: coalesce(1, Infinity),
  IFNULL: coalesce(2, 2),
  NULLIF: nullIf,
  GREATEST: extreme(1),
  LEAST: extreme(-1),
};

import { randomUUID } from 'node:crypto';
import { SqlError } from '../sql-error';
import { type Rounding, parseDecimal, rescale, showDecimal } from '../values/decimals';
import { type Whole, overflowWrapper } from '../values/numbers';
import {
  DOUBLE,
  INT,
  MAX_DIGITS,
  STRING,
  type Scalar,
  type SqlType,
  isFloating,
  isInteger,
  isNumeric,
  typeOf,
} from '../values/types';
import { type Parameter, checked, constantArgument, plain } from './signature';
import { roundTime } from './time-functions';
import { type Application, type FunctionDefinition, type Value, checkCount, checkType, derived, strict } from './value';

function numberIn({ call, args }: Application): Value {
  return checkType(args[0], isNumeric, 'a number', call.name, call.args[0].at);
}

function rounder(rounding: Rounding): FunctionDefinition {
  return (application) => {
    const { call, args } = application;
    checked(application, ['number', 'whole?']);
    const { type } = args[0];
    const places = args.length > 1 ? Number(constantArgument(application, 1, 'number of places')) : 0;
    if (Math.abs(places) > MAX_DIGITS)
      throw new SqlError(call.args[1].at, `${call.name} takes at most ${MAX_DIGITS} places.`);
    const scale = Math.max(places, 0);
    const round = (digits: bigint, from: number): bigint =>
      rescale(rescale(digits, from, places, rounding), places, scale);
    if (isFloating(type)) {
      const narrow = type.kind === 'FLOAT' ? Math.fround : Number;
      return strict(call, type, args, (value: number) =>
        Number.isFinite(value) ? narrow(Number(showDecimal(round(...parseDecimal(String(value))!), scale))) : value,
      );
    }
    if (places >= type.scale) return args[0];
    if (isInteger(type))
      return strict(call, type, args, (value: Whole) => overflowWrapper(type)(round(BigInt(value), 0)));
    const result = typeOf('DECIMAL', Math.min(type.precision - type.scale + scale + 1, MAX_DIGITS), scale);
    return strict(call, result, args, (value: bigint) => round(value, type.scale));
  };
}

function floorOrCeiling(rounding: 'floor' | 'ceiling'): FunctionDefinition {
  return (application) => {
    checkCount(application, 1, 2);
    if (application.args.length === 2) return roundTime(application, rounding);
    const value = numberIn(application);
    const { call } = application;
    const { type } = value;
    if (isFloating(type)) return strict(call, type, [value], rounding === 'floor' ? Math.floor : Math.ceil);
    if (type.kind !== 'DECIMAL') return value;
    return strict(call, typeOf('DECIMAL', type.precision), [value], (digits: bigint) =>
      rescale(digits, type.scale, 0, rounding),
    );
  };
}

function volatile(
  parameters: readonly Parameter[],
  type: SqlType,
  compute: (...values: number[]) => Scalar,
): FunctionDefinition {
  return (application) => {
    const args = checked(application, parameters);
    const get: Value['get'] = (row) => compute(...args.map((arg) => arg.get(row) as number));
    return {
      ...derived(application.call.name, type, [...args, { type, get, text: '?', cost: 0 }], get),
      isVolatile: true,
    };
  };
}

const real = (compute: (value: number) => number): FunctionDefinition => plain(['number'], DOUBLE, compute);

export const NUMBER_FUNCTIONS: Readonly<Record<string, FunctionDefinition>> = {
  ABS(application) {
    checkCount(application, 1);
    const { type } = numberIn(application);
    const wrap = isInteger(type) ? overflowWrapper(type) : (value: Whole): Whole => value;
    return strict(application.call, type, application.args, (value: Whole) => wrap(value < 0 ? -value : value));
  },
  SIGN(application) {
    checkCount(application, 1);
    const { type } = numberIn(application);
    const inType = (sign: number): Scalar => (type.kind === 'DECIMAL' ? rescale(BigInt(sign), 0, type.scale) : sign);
    return strict(application.call, type, application.args, (value: Whole) => inType(Math.sign(Number(value))));
  },
  ROUND: rounder('half up'),
  TRUNCATE: rounder('down'),
  FLOOR: floorOrCeiling('floor'),
  CEIL: floorOrCeiling('ceiling'),
  CEILING: floorOrCeiling('ceiling'),
  POWER: plain(['number', 'number'], DOUBLE, Math.pow),
  SQRT: real(Math.sqrt),
  EXP: real(Math.exp),
  LN: real(Math.log),
  LOG10: real(Math.log10),
  LOG2: real(Math.log2),
  RAND: volatile([], DOUBLE, Math.random),
  RAND_INTEGER: volatile(['whole'], INT, (bound) => Math.floor(Math.random() * bound)),
  UUID: volatile([], STRING, () => randomUUID()),
};

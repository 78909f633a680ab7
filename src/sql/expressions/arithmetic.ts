import { TidemarkError } from '../../base/basics/errors';
import { SqlError } from '../sql-error';
import { divideRounding, fitted, powerOfTen, rescale } from '../values/decimals';
import {
  type Whole,
  addWholes,
  divideWholes,
  multiplyWholes,
  remainderOfWholes,
  overflowWrapper,
} from '../values/numbers';
import { DAY, addMonths, floorTo } from '../values/times';
import {
  DOUBLE,
  type SqlType,
  commonType,
  decimalType,
  isFloating,
  isInteger,
  isInterval,
  isNumeric,
  isTemporal,
  showType,
  typeOf,
} from '../values/types';
import {
  type Application,
  type FunctionDefinition,
  type Value,
  cast,
  checkCount,
  checkType,
  constantOf,
  strict,
} from './value';

/** An arithmetic operator, with one implementation for each kind of number. */
interface Operation {
  readonly wholes: (a: Whole, b: Whole) => Whole;
  readonly doubles: (a: number, b: number) => number;
  readonly decimalType: (a: SqlType, b: SqlType) => SqlType;
  /** Computes on decimals, and gives the result's unscaled digits and their scale. */
  readonly decimals: (a: bigint, aScale: number, b: bigint, bScale: number, scale: number) => [bigint, number];
}

function nonZero<T extends Whole>(divisor: T): T {
  if (Number(divisor) !== 0) return divisor;
  throw new TidemarkError('Division by zero. To get NULL instead, divide by NULLIF(divisor, 0).');
}

const wholeDigits = ({ precision, scale }: SqlType): number => precision - scale;

/** Builds the decimal parts of an operation that first brings both operands to the same scale. */
function aligned(
  digitsBefore: (a: number, b: number) => number,
  compute: (a: bigint, b: bigint) => bigint,
): Pick<Operation, 'decimalType' | 'decimals'> {
  return {
    decimalType: (a, b) =>
      decimalType(
        digitsBefore(wholeDigits(a), wholeDigits(b)) + Math.max(a.scale, b.scale),
        Math.max(a.scale, b.scale),
      ),
    decimals(a, aScale, b, bScale) {
      const scale = Math.max(aScale, bScale);
      return [compute(rescale(a, aScale, scale), rescale(b, bScale, scale)), scale];
    },
  };
}

const oneMore = (a: number, b: number): number => Math.max(a, b) + 1;

const OPERATIONS: Readonly<Record<string, Operation>> = {
  '+': { wholes: addWholes, doubles: (a, b) => a + b, ...aligned(oneMore, (a, b) => a + b) },
  '-': { wholes: (a, b) => addWholes(a, -b), doubles: (a, b) => a - b, ...aligned(oneMore, (a, b) => a - b) },
  '%': {
    wholes: (a, b) => remainderOfWholes(a, nonZero(b)),
    doubles: (a, b) => a % b,
    ...aligned(Math.min, (a, b) => a % nonZero(b)),
  },
  '*': {
    wholes: multiplyWholes,
    doubles: (a, b) => a * b,
    decimalType: (a, b) => decimalType(a.precision + b.precision + 1, a.scale + b.scale),
    decimals: (a, aScale, b, bScale) => [a * b, aScale + bScale],
  },
  '/': {
    wholes: (a, b) => divideWholes(a, nonZero(b)),
    doubles: (a, b) => a / b,
    decimalType(a, b) {
      const scale = Math.max(6, a.scale + b.precision + 1);
      return decimalType(wholeDigits(a) + b.scale + scale, scale);
    },
    decimals: (a, aScale, b, bScale, scale) => [
      divideRounding(a * powerOfTen(scale + bScale), nonZero(b) * powerOfTen(aScale)),
      scale,
    ],
  },
};

function onNumbers({ call, args, zone }: Application): Value {
  const operation = OPERATIONS[call.name];
  const [a, b] = args.map((arg, place) => checkType(arg, isNumeric, 'numbers', call.name, call.args[place].at).type);
  const type = commonType(a, b)!;
  if (a.kind === 'NULL' || b.kind === 'NULL') return strict(call, type, args, () => null);
  if (isInteger(type)) {
    const wrap = overflowWrapper(type);
    // A remainder is smaller than its divisor, whose type it has.
    return strict(call, call.name === '%' ? b : type, args, (x, y) => wrap(operation.wholes(x, y)));
  }
  if (isFloating(type)) {
    const operands = args.map((arg) => cast(arg, type, call.at, zone));
    return strict(
      call,
      type,
      operands,
      type.kind === 'FLOAT' ? (x, y) => Math.fround(operation.doubles(x, y)) : operation.doubles,
    );
  }
  const result = operation.decimalType(a, b);
  return strict(call, result, args, (x: Whole, y: Whole) =>
    fitted(...operation.decimals(BigInt(x), a.scale, BigInt(y), b.scale, result.scale), result),
  );
}

/** Compiles a time plus or minus an interval. As in Flink, months are added to an instant on UTC's calendar. */
export function shiftedTime(call: Application['call'], time: Value, interval: Value, sign: number): Value {
  const { kind } = time.type;
  const name = { name: sign > 0 ? '+' : '-', at: call.at };
  if (interval.type.kind === 'INTERVAL MONTH') {
    return strict(name, time.type, [time, interval], (from: number, months: number) => addMonths(from, sign * months));
  }
  const value = strict(name, time.type, [time, interval], (from: number, millis: number) => {
    const to = from + sign * millis;
    return kind === 'DATE' ? from + sign * (millis - (millis % DAY)) : kind === 'TIME' ? to - floorTo(to, DAY) : to;
  });
  const before = time.shifted ?? (time.time && { from: time, by: 0 });
  if (!before || !interval.isConstant) return value;
  return { ...value, shifted: { from: before.from, by: before.by + sign * Number(constantOf(interval)) } };
}

function operator(application: Application): Value {
  const { call, args, zone } = application;
  const [a, b] = args;
  if (!args.some(({ type }) => isTemporal(type) || isInterval(type))) return onNumbers(application);
  const sign = { '+': 1, '-': -1 }[call.name];
  if (sign && isTemporal(a.type) && isInterval(b.type)) return shiftedTime(call, a, b, sign);
  if (sign === 1 && isInterval(a.type) && isTemporal(b.type)) return shiftedTime(call, b, a, sign);
  if (sign && isInterval(a.type) && a.type.kind === b.type.kind)
    return strict(call, a.type, args, (x: number, y: number) => x + sign * y);
  const [span, factor] = isInterval(a.type) ? [a, b] : [b, a];
  if (call.name === '*' && isInterval(span.type) && isNumeric(factor.type))
    return strict(call, span.type, [span, cast(factor, DOUBLE, call.at, zone)], (x: number, y: number) =>
      Math.trunc(x * y),
    );
  throw new SqlError(
    call.at,
    `There is no ${showType(a.type)} ${call.name} ${showType(b.type)}. Move a time with + INTERVAL '5' SECOND, or measure between two with TIMESTAMPDIFF(SECOND, from, to).`,
  );
}

export const ARITHMETIC: Readonly<Record<string, FunctionDefinition>> = {
  ...Object.fromEntries(Object.keys(OPERATIONS).map((name) => [name, operator])),
  MOD(application) {
    checkCount(application, 2);
    return onNumbers({ ...application, call: { ...application.call, name: '%' } });
  },
  'UNARY -'({ call, args: [arg] }) {
    const { type } = checkType(arg, (given) => isNumeric(given) || isInterval(given), 'a number', '-', call.at);
    const wrap = isInteger(type)
      ? overflowWrapper(type)
      : isInterval(type)
        ? overflowWrapper(typeOf('BIGINT'))
        : undefined;
    return strict(call, type, [arg], (value: Whole) => (wrap ? wrap(-value) : -value));
  },
};

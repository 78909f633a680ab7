import type { Kind, SqlType } from './types';

/** An integer: a `number` where that is exact, and otherwise a `bigint`. */
export type Whole = number | bigint;

export const INTEGER_BITS: Partial<Record<Kind, number>> = { TINYINT: 8, SMALLINT: 16, INT: 32, BIGINT: 64 };

/** Normalises an integer to a `number` if that is exact, so that equal integers compare equal with `===`. */
export function whole(value: bigint): Whole {
  const rounded = Number(value);
  return Number.isSafeInteger(rounded) ? rounded : value;
}

/** Makes the function that fits an integer into the type's width. Overflow wraps round, as in Java. */
export function overflowWrapper({ kind }: SqlType): (value: Whole) => Whole {
  const bits = INTEGER_BITS[kind]!;
  const limit = 2 ** (bits - 1);
  return (value) =>
    typeof value === 'number' && value < limit && value >= -limit
      ? value + 0
      : whole(BigInt.asIntN(bits, BigInt(value)));
}

export function addWholes(a: Whole, b: Whole): Whole {
  const sum = typeof a === 'number' && typeof b === 'number' ? a + b : NaN;
  return Number.isSafeInteger(sum) ? sum : BigInt(a) + BigInt(b);
}

export function multiplyWholes(a: Whole, b: Whole): Whole {
  const product = typeof a === 'number' && typeof b === 'number' ? a * b : NaN;
  return Number.isSafeInteger(product) ? product : BigInt(a) * BigInt(b);
}

/** Divides integers, and rounds towards zero. */
export function divideWholes(a: Whole, b: Whole): Whole {
  return typeof a === 'number' && typeof b === 'number' ? (a - (a % b)) / b : BigInt(a) / BigInt(b);
}

export function remainderOfWholes(a: Whole, b: Whole): Whole {
  return typeof a === 'number' && typeof b === 'number' ? a % b : BigInt(a) % BigInt(b);
}

/** The shortest number that stands for the same 32-bit float. */
export function shortestFloat(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}

/** Formats a double as Java does: always with a point, and with an exponent from 10⁷ up and below 10⁻³. */
export function showDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  const size = Math.abs(value);
  const pointed = (digits: string): string => (digits.includes('.') ? digits : `${digits}.0`);
  if (size === 0 || (size >= 1e-3 && size < 1e7)) return pointed(Object.is(value, -0) ? '-0' : String(value));
  const [digits, exponent] = value.toExponential().split('e');
  return `${pointed(digits)}E${Number(exponent)}`;
}

export function parseDouble(text: string): number | undefined {
  return /^[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|Infinity)$|^NaN$/i.test(text) ? Number(text) : undefined;
}

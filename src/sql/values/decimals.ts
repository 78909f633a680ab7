import type { SqlType } from './types';

// A decimal is a bigint of its digits. Its scale is known from its type.

export type Rounding = 'half up' | 'down' | 'floor' | 'ceiling';

/** The largest exponent that is parsed. No decimal needs more, and a greater power would take long to compute. */
const LARGEST_EXPONENT = 400;
const POWERS = Array.from({ length: 80 }, (_, exponent) => 10n ** BigInt(exponent));

export function powerOfTen(exponent: number): bigint {
  return POWERS[exponent] ?? 10n ** BigInt(exponent);
}

export function divideRounding(dividend: bigint, divisor: bigint, rounding: Rounding = 'half up'): bigint {
  const [quotient, rest] = [dividend / divisor, dividend % divisor];
  if (rest === 0n || rounding === 'down') return quotient;
  const away = dividend < 0n === divisor < 0n ? 1n : -1n;
  if (rounding === 'half up') return magnitude(rest) * 2n >= magnitude(divisor) ? quotient + away : quotient;
  return away > 0n === (rounding === 'ceiling') ? quotient + away : quotient;
}

function magnitude(value: bigint): bigint {
  return value < 0n ? -value : value;
}

export function rescale(digits: bigint, from: number, to: number, rounding?: Rounding): bigint {
  return to >= from ? digits * powerOfTen(to - from) : divideRounding(digits, powerOfTen(from - to), rounding);
}

/** Rescales a decimal to `type`. As in Flink, the result is null if it has too many digits for the type. */
export function fitted(digits: bigint, scale: number, type: SqlType): bigint | null {
  const scaled = rescale(digits, scale, type.scale);
  return magnitude(scaled) < powerOfTen(type.precision) ? scaled : null;
}

export function parseDecimal(text: string): [digits: bigint, scale: number] | undefined {
  const [, sign, before = '', after = '', exponent = '0'] =
    /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? [];
  const length = before.length + after.length;
  if (length === 0 || length > LARGEST_EXPONENT || Math.abs(Number(exponent)) > LARGEST_EXPONENT) return undefined;
  return [BigInt(sign + before + after), after.length - Number(exponent)];
}

/** Parses a decimal of `type`. It gives undefined if the text is no number, and null if the number does not fit. */
export function readDecimal(text: string, type: SqlType): bigint | null | undefined {
  const parsed = parseDecimal(text);
  return parsed && fitted(...parsed, type);
}

export function showDecimal(digits: bigint, scale: number): string {
  const text = String(magnitude(digits)).padStart(scale + 1, '0');
  return `${digits < 0n ? '-' : ''}${scale > 0 ? `${text.slice(0, -scale)}.${text.slice(-scale)}` : text}`;
}

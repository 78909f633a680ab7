import { show } from '../../../base/basics/show';
import { formatDate } from '../../../base/serde/avro/calendar';
import { kindRead } from '../../../base/serde/avro/run-time-values';
import { type EnumNode, type Longs, type ScalarNode, showType } from '../../../base/serde/avro/schema-tree';
import { ExactNumber } from '../json/exact-json';
import { BadValue, type Spelling, looseName } from '../file-record';
import { LIMITS, showLimit } from '../limits';
import { numberText, readingOf } from './numbers';
import { parseClock, parseTime, sinceEpoch } from './times';

/** The options for converting a file's values to a schema. */
export interface Conversion extends Spelling {
  readonly longs?: Longs;
  /** Called with the name of each property that the schema has no field for. */
  readonly onUnknown?: (name: string) => void;
}

const DAY = 86_400_000;
const A_TIME = 'a time, such as 2024-01-31 12:00:00 or 2024-01-31T12:00:00+01:00';

export function notA(what: string, value: unknown): BadValue {
  if (value === '') return new BadValue(`It is empty, and must be ${what}.`);
  const text = value instanceof ExactNumber ? value.text : value;
  if (typeof text === 'string' && text.length > LIMITS.scalar && /number|time|date/.test(what))
    return new BadValue(`${show(text)} is not ${what}, which may have at most ${showLimit('scalar')} characters.`);
  return new BadValue(`${value instanceof ExactNumber ? value.text : show(value)} is not ${what}.`);
}

/** A cell's text or a JSON value, as the value that reading `node` from Avro would give. */
export function toScalar(node: ScalarNode | EnumNode, value: unknown, how: Conversion): unknown {
  if (node.type === 'enum') return toSymbol(node, value);
  if (node.logical?.name === 'decimal') return digitsOf(value, how) ?? refuse('a number', value);
  if (node.logical?.name === 'date') return toDate(value, how);
  switch (node.logical?.name === 'uuid' ? 'string' : node.type) {
    case 'null':
      return value === null ? null : refuse('null', value);
    case 'string':
      if (value instanceof ExactNumber) return value.text;
      return typeof value === 'object' ? refuse('text', value) : `${value as string}`;
    case 'boolean':
      return toBoolean(value);
    case 'float':
    case 'double':
      return toDouble(value, how);
    case 'int':
    case 'long':
      return toWhole(node, value, how);
    default:
      return fromBase64(value);
  }
}

function refuse(what: string, value: unknown): never {
  throw notA(what, value);
}

export function fromBase64(value: unknown): Buffer {
  const bytes = Buffer.from(typeof value === 'string' ? value : '', 'base64');
  return bytes.toString('base64') === value ? bytes : refuse('bytes in base64', value);
}

function toSymbol({ symbols }: EnumNode, value: unknown): string {
  if (symbols.includes(value as string)) return value as string;
  const alike = symbols.filter((symbol) => typeof value === 'string' && looseName(symbol) === looseName(value));
  return alike.length === 1 ? alike[0] : refuse(`one of ${show(symbols)}`, value);
}

function toBoolean(value: unknown): boolean {
  const text = typeof value === 'object' ? '' : `${value as string}`.trim();
  if (/^(?:true|t|yes|y|1|wahr|vrai)$/i.test(text)) return true;
  return /^(?:false|f|no|n|0|falsch|faux)$/i.test(text) ? false : refuse('true or false', value);
}

function digitsOf(value: unknown, how: Spelling): string | undefined {
  if (typeof value === 'string') return numberText(value.trim(), how);
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  return value instanceof ExactNumber && value.text.length <= LIMITS.scalar ? value.text : undefined;
}

function toDouble(value: unknown, how: Spelling): number {
  if (typeof value === 'number') return value;
  const number = Number(digitsOf(value, how));
  if (Number.isFinite(number)) return number;
  const text = typeof value === 'string' ? value.trim() : '';
  if (/^[+-]?(?:inf|infinity|nan)$/i.test(text))
    return /nan/i.test(text) ? NaN : text[0] === '-' ? -Infinity : Infinity;
  const hasOtherMark = how.decimal !== undefined && readingOf(text, how.decimal === '.' ? ',' : '.') !== undefined;
  return refuse(
    hasOtherMark ? `a number with a decimal ${how.decimal === '.' ? 'point' : 'comma'}` : 'a number',
    value,
  );
}

function toWhole(node: ScalarNode, value: unknown, how: Conversion): number | bigint {
  const wantsBigint = kindRead(node, how.longs ?? 'number') === 'bigint';
  const isPlain = typeof value === 'string' ? /^\d{1,15}$/.test(value) : Number.isSafeInteger(value);
  if (isPlain) return wantsBigint ? BigInt(value as string) : Number(value);
  const digits = digitsOf(value, how);
  const whole = digits === undefined ? timeIn(node, value, how) : wholeOf(digits, value);
  // An integer that is too large for a number stays a bigint, and the serde's error says what to do about it.
  return wantsBigint || !Number.isSafeInteger(Number(whole)) ? whole : Number(whole);
}

function wholeOf(digits: string, value: unknown): bigint {
  const [, whole, fraction = '', exponent = '0'] = /^(-?\d+)(?:\.(\d+))?(?:e\+?(\d+))?$/i.exec(digits) ?? [];
  if (whole === undefined || /[1-9]/.test(fraction.slice(+exponent))) throw notA('a whole number', value);
  if (+exponent <= fraction.length) return BigInt(whole + fraction.slice(0, +exponent));
  throw new BadValue(
    `${digits} has probably lost digits in a spreadsheet. Format the column as a number, and save it again.`,
  );
}

function timeIn(node: ScalarNode, value: unknown, how: Spelling): bigint {
  const name = node.logical?.name ?? '';
  const text = typeof value === 'string' ? value.trim() : '';
  const digits = name.endsWith('nanos') ? 9 : name.endsWith('micros') ? 6 : 3;
  if (name.startsWith('time-'))
    return sinceEpoch(text, parseClock(text) ?? refuse('a time of day', value), digits, how);
  if (node.type === 'int') throw notA('a whole number', value);
  const time = parseTime(text, how.dateOrder) ?? refuse(name ? A_TIME : `a whole number or ${A_TIME}`, value);
  if (!name.startsWith('local')) return sinceEpoch(text, time, digits, how);
  if (time.offset) throw new BadValue(`${show(text)} names a zone, and a ${showType(node)} has none.`);
  return sinceEpoch(text, time, digits, {});
}

function toDate(value: unknown, how: Spelling): string {
  if (Number.isInteger(value) && Math.abs(value as number) < 1e7) return formatDate(value as number);
  const text = typeof value === 'string' || typeof value === 'number' ? String(value).trim() : '';
  if (/^[+-]\d{6,7}-\d\d-\d\d$/.test(text)) return text;
  const time = parseTime(text, how.dateOrder);
  if (time === undefined) throw notA('a date, such as 2024-01-31', value);
  if (time.wall % DAY !== 0) throw new BadValue(`${show(text)} has a time of day, and the field holds only a date.`);
  return formatDate(time.wall / DAY);
}

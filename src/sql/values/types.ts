import { SqlError } from '../sql-error';
import type { TypeName } from '../syntax/ast';

/** The numeric types, from narrowest to widest. */
const NUMERIC = ['TINYINT', 'SMALLINT', 'INT', 'BIGINT', 'DECIMAL', 'FLOAT', 'DOUBLE'] as const;

export type Kind =
  | (typeof NUMERIC)[number]
  | 'NULL'
  | 'BOOLEAN'
  | 'STRING'
  | 'BYTES'
  | 'DATE'
  | 'TIME'
  | 'TIMESTAMP'
  | 'TIMESTAMP_LTZ'
  | 'INTERVAL'
  | 'INTERVAL MONTH';

export interface SqlType {
  readonly kind: Kind;
  /** A decimal's digits, a time's digits after the second, or the most characters that a cast leaves in a string. */
  readonly precision: number;
  readonly scale: number;
  /** Whether a cast pads a string to its precision. */
  readonly isPadded?: boolean;
}

/**
 * A whole number is a `number` where that is exact, and otherwise a `bigint`. A decimal is always a `bigint` of its
 * digits. Dates, times and intervals are milliseconds, those without a zone as if in UTC.
 */
export type Scalar = null | boolean | number | bigint | string | Buffer;

export const MAX_DIGITS = 38;
const INTEGER_DIGITS: Partial<Record<Kind, number>> = { TINYINT: 3, SMALLINT: 5, INT: 10, BIGINT: 19 };

export function typeOf(
  kind: Kind,
  precision = INTEGER_DIGITS[kind] ?? (kind === 'STRING' ? Infinity : 0),
  scale = 0,
): SqlType {
  return { kind, precision, scale };
}

export const [NULL, BOOLEAN, INT, BIGINT, DOUBLE, STRING, DATE, TIME, INTERVAL] = (
  ['NULL', 'BOOLEAN', 'INT', 'BIGINT', 'DOUBLE', 'STRING', 'DATE', 'TIME', 'INTERVAL'] as const
).map((kind) => typeOf(kind));
export const TIMESTAMP = typeOf('TIMESTAMP', 3);
export const TIMESTAMP_LTZ = typeOf('TIMESTAMP_LTZ', 3);

const rankOf = ({ kind }: SqlType): number => (NUMERIC as readonly Kind[]).indexOf(kind);
export const isNumeric = (type: SqlType): boolean => rankOf(type) >= 0;
export const isInteger = ({ kind }: SqlType): boolean => kind in INTEGER_DIGITS;
export const isFloating = ({ kind }: SqlType): boolean => kind === 'FLOAT' || kind === 'DOUBLE';
export const isTimestamp = ({ kind }: SqlType): boolean => kind === 'TIMESTAMP' || kind === 'TIMESTAMP_LTZ';
export const isTemporal = (type: SqlType): boolean => isTimestamp(type) || type.kind === 'DATE' || type.kind === 'TIME';
export const isInterval = ({ kind }: SqlType): boolean => kind === 'INTERVAL' || kind === 'INTERVAL MONTH';

export function showType({ kind, precision, scale, isPadded }: SqlType): string {
  if (kind === 'DECIMAL') return `DECIMAL(${precision}, ${scale})`;
  if (kind === 'STRING' && precision < Infinity) return `${isPadded ? 'CHAR' : 'VARCHAR'}(${precision})`;
  return kind.startsWith('TIME') ? `${kind}(${precision})` : kind;
}

const PLAIN = new Map<string, Kind>([
  ...[...NUMERIC, 'BOOLEAN', 'STRING', 'BYTES', 'DATE'].map((kind) => [kind, kind] as [string, Kind]),
  ['INTEGER', 'INT'],
  ['REAL', 'FLOAT'],
  ['BINARY', 'BYTES'],
  ['VARBINARY', 'BYTES'],
]);

export function resolveType({ at, name, sizes }: TypeName): SqlType {
  const size = (place: number, fallback: number, least: number, most: number): number => {
    const given = sizes[place] ?? fallback;
    if (Number.isInteger(given) && given >= least && given <= most) return given;
    throw new SqlError(
      at,
      `${name} takes a ${place === 0 ? 'size' : 'scale'} from ${least} to ${most}, but this is ${given}.`,
    );
  };
  if (['DECIMAL', 'DEC', 'NUMERIC'].includes(name)) {
    const precision = size(0, 10, 1, MAX_DIGITS);
    return typeOf('DECIMAL', precision, size(1, 0, 0, precision));
  }
  if (name === 'CHAR' || name === 'CHARACTER') return { ...typeOf('STRING', size(0, 1, 1, 65_535)), isPadded: true };
  if (name === 'VARCHAR') return sizes.length === 0 ? STRING : typeOf('STRING', size(0, 1, 1, 2 ** 31 - 1));
  if (name === 'TIMESTAMP' || name === 'TIMESTAMP_LTZ' || name === 'TIME')
    return typeOf(name, size(0, name === 'TIME' ? 0 : 6, 0, 9));
  if (PLAIN.has(name)) return typeOf(PLAIN.get(name)!);
  throw new SqlError(
    at,
    `${name} is no type here. They are ${[...PLAIN.keys(), 'CHAR', 'VARCHAR', 'TIME', 'TIMESTAMP', 'TIMESTAMP_LTZ'].sort().join(', ')}.`,
  );
}

/** The type of a decimal result. Past 38 digits, the scale is cut to make room, but not below six. */
export function decimalType(precision: number, scale: number): SqlType {
  if (precision <= MAX_DIGITS) return typeOf('DECIMAL', precision, scale);
  return typeOf('DECIMAL', MAX_DIGITS, Math.max(MAX_DIGITS - (precision - scale), Math.min(scale, 6)));
}

/** The narrowest type that holds both, if there is one. */
export function commonType(a: SqlType, b: SqlType): SqlType | undefined {
  if (a.kind === 'NULL' || b.kind === 'NULL') return a.kind === 'NULL' ? b : a;
  if (isNumeric(a) && isNumeric(b)) {
    const [narrow, wide] = rankOf(a) < rankOf(b) ? [a, b] : [b, a];
    if (wide.kind !== 'DECIMAL') return narrow.kind === 'DECIMAL' ? DOUBLE : wide;
    const scale = Math.max(a.scale, b.scale);
    return decimalType(Math.max(a.precision - a.scale, b.precision - b.scale) + scale, scale);
  }
  const kinds = [a.kind, b.kind];
  const precision = Math.max(a.precision, b.precision);
  if (a.kind === b.kind) return a.kind === 'STRING' ? STRING : typeOf(a.kind, precision);
  if (!isTemporal(a) || !isTemporal(b) || kinds.includes('TIME')) return undefined;
  return typeOf(kinds.includes('TIMESTAMP_LTZ') ? 'TIMESTAMP_LTZ' : 'TIMESTAMP', precision);
}

/** Whether INSERT may put a value of type `from` in a column of type `to` with no CAST. */
export function fitsInto(from: SqlType, to: SqlType): boolean {
  if (from.kind === 'NULL' || from.kind === to.kind || (isTimestamp(from) && isTimestamp(to))) return true;
  if (from.kind === 'TIMESTAMP' && isTemporal(to)) return true;
  return isNumeric(from) && isNumeric(to) && (rankOf(from) < rankOf(to) || to.kind === 'DECIMAL');
}

import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { ExactNumber } from '../../connectors/files/json/exact-json';
import { toText } from '../values/casts';
import { readDecimal, showDecimal } from '../values/decimals';
import { type Whole, parseDouble, shortestFloat, whole, overflowWrapper } from '../values/numbers';
import { DAY, Zone, parseTimestamp, showTimestamp } from '../values/times';
import { type Scalar, type SqlType, isInteger, showType } from '../values/types';
import type { Field } from './connector';

// Converts between a column's values and those of JSON or CSV. Callers handle null, so no converter is given it.

/**
 * Makes the function that converts a JSON value or CSV cell to the column's type, and throws if it is not of that type.
 * Nothing is rounded to fit, except a decimal's last places.
 */
export function fieldReader({ name, type }: Field, zone: Zone): (given: unknown) => Scalar {
  const parse = textParser(type, zone);
  const isPlain =
    type.kind === 'STRING'
      ? 'string'
      : type.kind === 'DOUBLE'
        ? 'number'
        : type.kind === 'BOOLEAN'
          ? 'boolean'
          : undefined;
  const wrap = isInteger(type) ? overflowWrapper(type) : undefined;
  return (given) => {
    if (typeof given === isPlain) return given as Scalar;
    if (wrap && Number.isSafeInteger(given) && wrap(given as number) === given) return (given as number) + 0;
    const text =
      given instanceof ExactNumber
        ? given.text
        : typeof given === 'object'
          ? JSON.stringify(given)
          : `${given as string}`;
    const value = type.kind === 'STRING' ? text : parse(text.trim());
    if (value !== undefined && value !== null) return value;
    throw new TidemarkError(
      `Column ${name} is ${showType(type)}, but the record has ${show(text)}.${adviceOn(type, text)}`,
    );
  };
}

function adviceOn({ kind }: SqlType, text: string): string {
  if (!kind.startsWith('TIMESTAMP')) return '';
  if (/^-?\d+$/.test(text)) return ' For epoch time, declare a BIGINT and compute a column AS TO_TIMESTAMP_LTZ(…, 3).';
  const parsed = parseTimestamp(text);
  if (parsed === undefined)
    return ' Write it as 2026-01-31 12:00:00.000, or read a STRING and use TO_TIMESTAMP with a pattern.';
  return parsed.isFiner
    ? ' Times are kept to the millisecond: declare TIMESTAMP(3) to accept that.'
    : ' It names a zone: declare TIMESTAMP_LTZ(3).';
}

/** Decodes Base64, or gives undefined for other text. Node's own decoder would silently skip invalid characters. */
function parseBase64(text: string): Buffer | undefined {
  const bytes = Buffer.from(text, 'base64');
  return bytes.toString('base64') === text ? bytes : undefined;
}

function textParser(type: SqlType, zone: Zone): (text: string) => Scalar | undefined {
  const { kind } = type;
  if (kind === 'BOOLEAN') return (text) => (/^true$/i.test(text) ? true : /^false$/i.test(text) ? false : undefined);
  if (kind === 'DOUBLE') return parseDouble;
  if (kind === 'FLOAT') return (text) => (parseDouble(text) === undefined ? undefined : Math.fround(Number(text)));
  if (kind === 'DECIMAL') return (text) => readDecimal(text, type);
  if (kind === 'BYTES') return parseBase64;
  if (isInteger(type)) {
    const wrap = overflowWrapper(type);
    return (text) => {
      const digits = /^([+-]?\d{1,30})(\.0*)?$/.exec(text)?.[1];
      const value = digits === undefined ? undefined : whole(BigInt(digits));
      return value !== undefined && wrap(value) === value ? value : undefined;
    };
  }
  return (text) => {
    const parsed = parseTimestamp(kind === 'TIME' ? `1970-01-01 ${text}` : text);
    if (parsed === undefined || (parsed.isFiner && type.precision > 3)) return undefined;
    const { local, offset } = parsed;
    if (kind === 'TIMESTAMP_LTZ') return offset === undefined ? zone.toInstant(local) : local - offset;
    return offset !== undefined || (kind === 'DATE' && local % DAY !== 0) ? undefined : local;
  };
}

/** Makes the function that writes a value as Flink's JSON format does. `separator` goes between date and time. */
export function fieldWriter(type: SqlType, separator = ' '): (value: never) => unknown {
  const timestamp = (time: number): string =>
    showTimestamp(time, 3)
      .replace(/\.?0{1,3}$/, '')
      .replace(' ', separator);
  switch (type.kind) {
    case 'BIGINT':
      return (value: Whole) => (typeof value === 'bigint' ? new ExactNumber(String(value)) : value);
    case 'DECIMAL':
      return (value: bigint) => {
        const text = showDecimal(value, type.scale)
          .replace(/(\.\d*?)0*$/, '$1')
          .replace(/\.$/, '');
        return String(Number(text)) === text && Math.abs(Number(text)) < 2 ** 53 ? Number(text) : new ExactNumber(text);
      };
    case 'FLOAT':
    case 'DOUBLE':
      return (value: number) =>
        !Number.isFinite(value) ? String(value) : type.kind === 'FLOAT' ? shortestFloat(value) : value;
    case 'BYTES':
      return (value: Buffer) => value.toString('base64');
    case 'TIMESTAMP':
      return timestamp;
    case 'TIMESTAMP_LTZ':
      return (time: number) => `${timestamp(time)}Z`;
    case 'TIME':
      return (time: number) => timestamp(time).slice(11);
    case 'DATE':
      return toText(type, Zone.UTC);
    default:
      return (value) => value;
  }
}

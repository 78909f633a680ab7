import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { fitted, parseDecimal, readDecimal, rescale, showDecimal } from './decimals';
import { type Whole, parseDouble, shortestFloat, showDouble, whole, overflowWrapper } from './numbers';
import { DAY, type Zone, floorTo, parseTimestamp, showTimestamp } from './times';
import { type Scalar, type SqlType, isFloating, isInteger, isNumeric, isTemporal, showType } from './types';

/** Converts a value from one type to another. It is never given null. */
export type Conversion = (value: never) => Scalar;

export const unchanged: Conversion = (value) => value;

/** The conversion that CAST does between two types, or undefined if there is no such cast. */
export function conversion(from: SqlType, to: SqlType, zone: Zone): Conversion | undefined {
  if (from.kind === 'NULL') return unchanged;
  if (to.kind === 'STRING') return toSizedText(from, to, zone);
  if (from.kind === 'STRING') return fromText(to, zone);
  if (isNumeric(from) && isNumeric(to)) return betweenNumbers(from, to);
  if (isTemporal(from) && isTemporal(to)) return betweenTimes(from, to, zone);
  if (from.kind === 'BOOLEAN' && isNumeric(to))
    return (value: boolean) => (to.kind === 'DECIMAL' ? fitted(BigInt(value), 0, to) : Number(value));
  if (isNumeric(from) && !isFloating(from) && to.kind === 'BOOLEAN') return (value: Whole) => Number(value) !== 0;
  return from.kind === to.kind ? unchanged : undefined;
}

export function toText({ kind, precision, scale }: SqlType, zone: Zone): (value: never) => string {
  switch (kind) {
    case 'BOOLEAN':
      return (value: boolean) => (value ? 'TRUE' : 'FALSE');
    case 'DECIMAL':
      return (value: bigint) => showDecimal(value, scale);
    case 'FLOAT':
      return (value: number) => showDouble(shortestFloat(value));
    case 'DOUBLE':
      return showDouble;
    case 'DATE':
      return (value: number) => showTimestamp(value, 0).slice(0, -9);
    case 'TIME':
      return (value: number) => showTimestamp(value, precision).slice(11);
    case 'TIMESTAMP':
      return (value: number) => showTimestamp(value, precision);
    case 'TIMESTAMP_LTZ':
      return (value: number) => showTimestamp(zone.toLocal(value), precision);
    default:
      return String;
  }
}

function toSizedText(from: SqlType, { precision, isPadded }: SqlType, zone: Zone): Conversion | undefined {
  if (from.kind.startsWith('INTERVAL')) return undefined;
  const text = toText(from, zone);
  if (precision === Infinity) return from.kind === 'STRING' ? unchanged : text;
  return (value) => {
    const characters = [...text(value)].slice(0, precision);
    return characters.join('') + (isPadded ? ' '.repeat(precision - characters.length) : '');
  };
}

function fromText(to: SqlType, zone: Zone): Conversion | undefined {
  if (to.kind === 'BYTES') return (text: string) => Buffer.from(text);
  const parse = textReader(to, zone);
  if (parse === undefined) return undefined;
  return (text: string) => {
    const value = parse(text.trim());
    if (value !== undefined) return value;
    throw new TidemarkError(`${show(text)} cannot be cast to ${showType(to)}. To get NULL instead, write TRY_CAST.`);
  };
}

function textReader(to: SqlType, zone: Zone): ((text: string) => Scalar | undefined) | undefined {
  if (to.kind === 'BOOLEAN')
    return (text) => (/^(t|true|y|yes|1)$/i.test(text) ? true : /^(f|false|n|no|0)$/i.test(text) ? false : undefined);
  if (to.kind === 'DOUBLE') return parseDouble;
  if (to.kind === 'FLOAT') return (text) => (parseDouble(text) === undefined ? undefined : Math.fround(Number(text)));
  if (to.kind === 'DECIMAL') return (text) => readDecimal(text, to);
  if (isInteger(to)) {
    const wrap = overflowWrapper(to);
    return (text) => {
      const digits = /^([+-]?\d{1,30})(\.\d*)?$/.exec(text)?.[1];
      const value = digits === undefined ? undefined : whole(BigInt(digits));
      return value !== undefined && wrap(value) === value ? value : undefined;
    };
  }
  if (!isTemporal(to)) return undefined;
  const fromLocal = betweenTimes({ ...to, kind: 'TIMESTAMP', precision: 3 }, to, zone) as (time: number) => number;
  return (text) => {
    const parsed = parseTimestamp(to.kind === 'TIME' ? `1970-01-01 ${text}` : text);
    return parsed === undefined || parsed.offset !== undefined ? undefined : fromLocal(parsed.local);
  };
}

function betweenNumbers(from: SqlType, to: SqlType): Conversion {
  if (isFloating(to)) {
    const toNumber =
      from.kind === 'DECIMAL' ? (value: bigint): number => Number(showDecimal(value, from.scale)) : Number;
    return to.kind === 'FLOAT' ? (value) => Math.fround(toNumber(value)) : isFloating(from) ? unchanged : toNumber;
  }
  if (to.kind === 'DECIMAL') {
    if (from.kind === 'DECIMAL' && from.scale === to.scale && from.precision <= to.precision) return unchanged;
    if (!isFloating(from)) return (value: Whole) => fitted(BigInt(value), from.scale, to);
    return (value: number) => (Number.isFinite(value) ? fitted(...parseDecimal(String(value))!, to) : null);
  }
  const wrap = overflowWrapper(to);
  if (from.kind === 'DECIMAL') return (value: bigint) => wrap(rescale(value, from.scale, 0, 'down'));
  if (isInteger(from)) return from.precision <= to.precision ? unchanged : wrap;
  // As in Java, the value is clamped to the range of an int or a long, and only then narrowed.
  const limit = to.kind === 'BIGINT' ? 2n ** 63n : 2n ** 31n;
  return (value: number) =>
    Number.isNaN(value) ? 0 : wrap(value >= limit ? limit - 1n : value <= -limit ? -limit : BigInt(Math.trunc(value)));
}

function betweenTimes(from: SqlType, to: SqlType, zone: Zone): Conversion | undefined {
  if ([from.kind, to.kind].sort().join() === 'DATE,TIME') return undefined;
  const unit = to.kind === 'DATE' ? DAY : 10 ** Math.max(3 - to.precision, 0);
  if (from.kind === to.kind)
    return from.precision <= to.precision || unit === 1 ? unchanged : (time: number) => floorTo(time, unit);
  return (time: number) => {
    const local = floorTo(from.kind === 'TIMESTAMP_LTZ' ? zone.toLocal(time) : time, unit);
    return to.kind === 'TIMESTAMP_LTZ'
      ? zone.toInstant(local)
      : to.kind === 'TIME'
        ? local - floorTo(local, DAY)
        : local;
  };
}

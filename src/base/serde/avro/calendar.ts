import { types } from 'node:util';
import type { TimestampName } from './schema-tree';

const DAY_MS = 86_400_000;
/** The calendar repeats every 400 years. Counting those cycles apart reaches the dates that `Date` cannot. */
const CYCLE_YEARS = 400;
const CYCLE_DAYS = 146_097;

/** Days since 1970 as `'YYYY-MM-DD'`. A year outside 0 to 9999 has a sign and at least six digits, as in `Date`. */
export function formatDate(days: number): string {
  const cycles = Math.floor(days / CYCLE_DAYS);
  const text = new Date((days - cycles * CYCLE_DAYS) * DAY_MS).toISOString();
  const year = Number(text.slice(0, 4)) + cycles * CYCLE_YEARS;
  const sign = year < 0 ? '-' : year > 9999 ? '+' : '';
  return sign + String(Math.abs(year)).padStart(sign ? 6 : 4, '0') + text.slice(4, 10);
}

/** The days since 1970 of a date string, or of a `Date`'s day in UTC; NaN for anything else. */
export function daysOf(value: unknown): number {
  if (types.isDate(value)) return Math.floor(value.getTime() / DAY_MS);
  const match = typeof value === 'string' && /^(\d{4}|[+-]\d{4,7})-(\d\d)-(\d\d)$/.exec(value);
  if (!match) return NaN;
  const [year, month, day] = match.slice(1).map(Number);
  const cycles = Math.floor((year - 1970) / CYCLE_YEARS);
  const date = new Date(Date.UTC(year - cycles * CYCLE_YEARS, month - 1, day));
  return date.getUTCMonth() === month - 1 ? date.getTime() / DAY_MS + cycles * CYCLE_DAYS : NaN;
}

const ISO_TIME = /^([+-]?[\d-]+)T([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d+))?(Z|([+-])([01]\d|2[0-3]):([0-5]\d))?$/;

/** A `Date` or an ISO 8601 string in the timestamp's unit, or `undefined` if it is not exactly that. */
export function timestampOf(value: unknown, name: TimestampName): bigint | undefined {
  const digits = name.endsWith('millis') ? 3 : name.endsWith('micros') ? 6 : 9;
  if (types.isDate(value)) {
    return Number.isNaN(value.getTime()) ? undefined : BigInt(value.getTime()) * 10n ** BigInt(digits - 3);
  }
  const match = typeof value === 'string' && ISO_TIME.exec(value);
  if (!match) return undefined;
  const [, date, hour, minute, second, fraction = '', zone, zoneSign, zoneHour = '0', zoneMinute = '0'] = match;
  const offset = (zoneSign === '-' ? -1 : 1) * (Number(zoneHour) * 60 + Number(zoneMinute));
  const seconds = ((daysOf(date) * 24 + Number(hour)) * 60 + Number(minute) - offset) * 60 + Number(second);
  const zoneFits = (zone === undefined) === name.startsWith('local');
  if (Number.isNaN(seconds) || !zoneFits || /[1-9]/.test(fraction.slice(digits))) return undefined;
  return BigInt(seconds) * 10n ** BigInt(digits) + BigInt(fraction.slice(0, digits).padEnd(digits, '0'));
}

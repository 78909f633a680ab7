import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { daysOf } from '../../../base/serde/avro/calendar';
import { Ambiguity, BadValue, type DateOrder, type Spelling } from '../file-record';
import { LIMITS } from '../limits';

const DAY = 86_400_000;
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i;
const CLOCK = /(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])\.?m\.?)?| ?([ap])\.?m\.?)/.source;
const ZONE = /(?: ?(z|utc|gmt))?(?: ?([+-]\d\d?(?::?\d\d)?))?(?: ?\([\w ]+\)|\[[\w/+-]+\])?/.source;
const DATE_AND_TIME = new RegExp(`^(.+?)(?:(?:T|,? (?:at )?|_)${CLOCK}${ZONE})?$`, 'i');
const TIME_ALONE = new RegExp(`^${CLOCK}$`, 'i');
const NUMERIC_DATE = /^(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?$/;

/** A time as it was written. */
export interface WrittenTime {
  /** The date and the time of day, to the second, in epoch milliseconds as if in UTC. */
  readonly wall: number;
  /** The digits after the seconds' point. */
  readonly fraction: string;
  /** The offset east of UTC in milliseconds, if the text names a zone. */
  readonly offset: number | undefined;
}

/** Parses a date with an optional time and zone. It gives undefined for text that is not laid out as a date. */
export function parseTime(text: string, order: DateOrder | undefined): WrittenTime | undefined {
  if (text.length > LIMITS.scalar) return undefined;
  const plain = text
    .replace(/\s+/g, ' ')
    .replace(WEEKDAY, '')
    .replace(/^(\d{8}T\d\d)(\d\d)(\d\d)/, '$1:$2:$3');
  const match = DATE_AND_TIME.exec(plain) as (string | undefined)[] | null;
  const date = match && dateOf(match[1]!, order);
  if (!date) return undefined;
  const [year, month, day] = date.map((part, index) => String(part).padStart(index === 0 ? 4 : 2, '0'));
  const wall = daysOf(`${year}-${month}-${day}`) * DAY + (match[2] === undefined ? 0 : clockOf(match.slice(2)));
  const offset = match[9] !== undefined ? offsetOf(match[9]) : match[8] === undefined ? undefined : 0;
  if (Number.isNaN(wall + (offset ?? 0)))
    throw new BadValue(`${show(text)} is no real date or time${order ? `, read in the order ${order}` : ''}.`);
  return { wall, fraction: match[5] ?? '', offset };
}

/** Parses a time of day, as if it were on 1 January 1970. */
export function parseClock(text: string): WrittenTime | undefined {
  const match = TIME_ALONE.exec(text.replace(/\s+/g, ' '));
  const wall = match ? clockOf(match.slice(1)) : NaN;
  return Number.isNaN(wall) ? undefined : { wall, fraction: match![4] ?? '', offset: 0 };
}

function clockOf([hours, minutes = '0', seconds = '0', , half, bareHalf]: (string | undefined)[]): number {
  const meridiem = (half ?? bareHalf)?.toLowerCase();
  const [hour, minute, second] = [hours, minutes, seconds].map(Number);
  if (hour > (meridiem ? 12 : 23) || minute > 59 || second > 59) return NaN;
  return (((meridiem ? (hour % 12) + (meridiem === 'p' ? 12 : 0) : hour) * 60 + minute) * 60 + second) * 1000;
}

function offsetOf(text: string): number {
  const [, sign, hours, minutes = '0'] = /^([+-])(\d\d?):?(\d\d)?$/.exec(text) ?? [];
  return Number(hours) > 18 || Number(minutes) > 59 ? NaN : Number(`${sign}1`) * (+hours * 60 + +minutes) * 60_000;
}

/** Parses a date into its year, month and day. */
function dateOf(text: string, order: DateOrder | undefined): number[] | undefined {
  const compact = /^(\d{4})(\d\d)(\d\d)$/.exec(text) ?? /^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]$/.exec(text);
  if (compact) return compact.slice(1).map(Number);
  const numeric = NUMERIC_DATE.exec(text);
  if (numeric === null) return namedDateOf(text);
  const [, first, separator, second, third] = numeric;
  if (first.length === 4) return [+first, +second, +third];
  if (first.length > 2 || third.length % 2 === 1) return undefined;
  const known = order ?? (separator === '.' ? 'dmy' : orderShownBy(text));
  if (known === 'ymd' && third.length === 2) return [yearOf(first), +second, +third];
  if (known === 'mdy') return [yearOf(third), +first, +second];
  if (known === 'dmy' || (+first === +second && third.length === 4)) return [yearOf(third), +second, +first];
  const flags = `--date-order dmy or mdy${third.length === 2 ? ' or ymd' : ''}`;
  throw new Ambiguity(`${show(text)} does not show which part is the day and which the month. Pass ${flags}.`);
}

/**
 * The order of day and month that a date such as 31/01/2024 proves. It is null for a date of that form that proves
 * none, and undefined for other text.
 */
export function orderShownBy(text: string): DateOrder | null | undefined {
  const match = /^(\d\d?)([-/])(\d\d?)\2(\d{4}|\d\d)\b/.exec(text);
  if (match === null) return undefined;
  if (+match[3] > 12) return 'mdy';
  return +match[1] > 12 && match[4].length === 4 ? 'dmy' : null;
}

function namedDateOf(text: string): number[] | undefined {
  const parts = text
    .toLowerCase()
    .replace(/(?<=\d)(st|nd|rd|th)\b/, '')
    .split(/[ ,./-]+/);
  const at = parts.findIndex((part) => part.length >= 3 && MONTHS.some((month) => month.startsWith(part)));
  const [first, second] = parts.filter((_, index) => index !== at);
  if (parts.length !== 3 || at < 0 || !/^\d\d? (\d\d){1,2}$|^\d{4} \d\d?$/.test(`${first} ${second}`)) return undefined;
  const month = MONTHS.findIndex((name) => name.startsWith(parts[at])) + 1;
  return first.length === 4 ? [+first, month, +second] : [yearOf(second), month, +first];
}

/** Two digits are 1969 to 2068, as in POSIX. */
function yearOf(text: string): number {
  return text.length > 2 ? +text : +text + (+text < 69 ? 2000 : 1900);
}

/** The time since the epoch: in milliseconds if `digits` is 3, microseconds if 6, and nanoseconds if 9. */
export function sinceEpoch(text: string, time: WrittenTime, digits: number, { timeZone }: Spelling): bigint {
  if (/[1-9]/.test(time.fraction.slice(digits)))
    throw new BadValue(`${show(text)} has more than the ${digits} digits after the seconds that the field holds.`);
  const offset = time.offset ?? (timeZone === undefined ? 0 : zoneOffset(text, time.wall, timeZone));
  const fraction = BigInt(time.fraction.slice(0, digits).padEnd(digits, '0'));
  return BigInt((time.wall - offset) / 1000) * 10n ** BigInt(digits) + fraction;
}

const zones = new Map<string, (time: number) => number>();

/** Looks up a time zone, and returns the function that gives its UTC offset at an instant. */
export function zoneNamed(name: string): (time: number) => number {
  const known = zones.get(name);
  if (known !== undefined) return known;
  const fixed = offsetOf(name);
  let offsetAt = (_time: number): number => fixed;
  if (Number.isNaN(fixed)) {
    let format: Intl.DateTimeFormat;
    try {
      format = new Intl.DateTimeFormat('en', { timeZone: name, timeZoneName: 'longOffset' });
    } catch {
      throw new TidemarkError(`There is no time zone ${show(name)}. Write one such as Europe/Berlin or +02:00.`);
    }
    offsetAt = (time) => offsetOf(/[+-]\d\d:\d\d/.exec(format.format(time))?.[0] ?? '+0');
  }
  zones.set(name, offsetAt);
  return offsetAt;
}

let lastDay = { zone: '', day: NaN, offsets: [0, 0] };

function zoneOffset(text: string, wall: number, zone: string): number {
  const offsetAt = zoneNamed(zone);
  const day = Math.floor(wall / DAY);
  if (lastDay.day !== day || lastDay.zone !== zone)
    lastDay = { zone, day, offsets: [offsetAt((day - 1) * DAY), offsetAt((day + 2) * DAY)] };
  const { offsets } = lastDay;
  if (offsets[0] === offsets[1]) return offsets[0];
  const fitting = offsets.filter((offset) => offsetAt(wall - offset) === offset);
  if (fitting.length === 1) return fitting[0];
  const change = fitting.length === 0 ? 'skipped' : 'went twice through';
  throw new BadValue(`Clocks in ${zone} ${change} ${show(text)}. Write it with its offset, such as +01:00.`);
}

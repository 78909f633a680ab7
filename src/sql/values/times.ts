import { FixedOffsetZone, IANAZone, type Zone as ZoneRules } from 'luxon';

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
export const UNIT_MILLIS = new Map(Object.entries({ MILLISECOND: 1, SECOND, MINUTE, HOUR, DAY, WEEK: 7 * DAY }));
export const UNIT_MONTHS = new Map(Object.entries({ MONTH: 1, QUARTER: 3, YEAR: 12 }));

/** The first and last millisecond of the years 0 to 9999, which are all that SQL's text can hold. */
export const [FIRST_TIME, LAST_TIME] = [-62_167_219_200_000, 253_402_300_799_999];

export function floorTo(time: number, unit: number): number {
  return Math.floor(time / unit) * unit;
}

/** A session's time zone. It converts between instants and local times, which are milliseconds as if in UTC. */
export class Zone {
  static readonly UTC = new Zone('UTC', FixedOffsetZone.utcInstance);
  private lastQuarter = NaN;
  private lastOffset = 0;

  private constructor(
    readonly name: string,
    private readonly rules: ZoneRules,
  ) {}

  static named(name: string): Zone | undefined {
    if (/^(UTC|GMT|Z|Etc\/UTC)$/i.test(name)) return Zone.UTC;
    const fixed = FixedOffsetZone.parseSpecifier(name.replace(/^(GMT)?(?=[+-])/i, 'UTC')) as ZoneRules | null;
    if (fixed && Math.abs(fixed.offset(0)) * MINUTE > 18 * HOUR) return undefined;
    return fixed || IANAZone.isValidZone(name) ? new Zone(name, fixed ?? IANAZone.create(name)) : undefined;
  }

  /**
   * The UTC offset in milliseconds. A look-up is slow, so the last is cached: offsets change only on a quarter hour.
   */
  offsetAt(instant: number): number {
    const quarter = floorTo(instant, 15 * MINUTE);
    if (quarter !== this.lastQuarter)
      [this.lastQuarter, this.lastOffset] = [quarter, Math.round(this.rules.offset(quarter) * MINUTE)];
    return this.lastOffset;
  }

  readonly toLocal = (instant: number): number => instant + this.offsetAt(instant);

  /**
   * Converts a local time to an instant. A time that occurs twice, when clocks go back, gives the earlier instant. A
   * time that clocks skipped is moved forward by the length of the gap.
   */
  readonly toInstant = (local: number): number => {
    if (this.rules.isUniversal) return local - this.offsetAt(0);
    const before = local - this.offsetAt(local - DAY);
    if (this.toLocal(before) === local) return before;
    const after = local - this.offsetAt(local + DAY);
    return this.toLocal(after) === local ? after : before;
  };

  /** Like `toInstant`, but a time that occurs twice gives the later instant. */
  toLaterInstant(local: number): number {
    const after = local - this.offsetAt(local + DAY);
    return this.toLocal(after) === local ? after : this.toInstant(local);
  }
}

/** Adds calendar months. A day that the resulting month lacks becomes that month's last day. */
export function addMonths(time: number, months: number): number {
  const date = new Date(time);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + months + 1, 0);
  return date.setUTCDate(Math.min(day, date.getUTCDate()));
}

export function showTimestamp(time: number, digits: number): string {
  const text = new Date(time).toISOString();
  const fraction = digits > 0 ? `.${text.slice(-4, -1).padEnd(digits, '0').slice(0, digits)}` : '';
  return `${text.slice(0, -14)} ${text.slice(-13, -5)}${fraction}`;
}

export interface ParsedTime {
  /** The date and time as written, in milliseconds as if in UTC. */
  readonly local: number;
  /** The UTC offset in milliseconds, if the text has one. */
  readonly offset: number | undefined;
  /** True if the text has digits past the millisecond that are not zero. */
  readonly isFiner: boolean;
}

const TIMESTAMP_TEXT =
  /^(\d{4})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d?)(?::(\d\d?)(?:\.(\d{1,9}))?)? ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

/** Parses a timestamp in SQL's or ISO 8601's format, with or without a time of day. */
export function parseTimestamp(text: string): ParsedTime | undefined {
  const match = TIMESTAMP_TEXT.exec(text);
  if (match === null) return undefined;
  const [, year, month, day, hours = 0, minutes = 0, seconds = 0, fraction = '', zone] = match as (
    string | undefined
  )[];
  const date = new Date(0);
  date.setUTCFullYear(Number(year), Number(month) - 1, Number(day));
  if (date.getUTCMonth() !== Number(month) - 1 || Number(hours) > 23 || Number(minutes) > 59 || Number(seconds) > 59)
    return undefined;
  const local = date.setUTCHours(
    Number(hours),
    Number(minutes),
    Number(seconds),
    Number(fraction.padEnd(3, '0').slice(0, 3)),
  );
  const shift =
    zone === undefined || zone === 'Z'
      ? 0
      : Number(zone.slice(1, 3)) * HOUR + Number(zone.slice(3).replace(':', '')) * MINUTE;
  return {
    local,
    offset: zone === undefined ? undefined : zone.startsWith('-') ? -shift : shift,
    isFiner: /[1-9]/.test(fraction.slice(3)),
  };
}

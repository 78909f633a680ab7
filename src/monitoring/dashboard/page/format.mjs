// Numbers and times for people. Times are UTC, as in the diagnosis and the logs.

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
export const YEAR = 365 * DAY;

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

/** @type {(count: number) => string} */
export const showCount = (count) => (count < 100_000 ? whole : compact).format(count);

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${showCount(count)} ${noun}${count === 1 ? '' : 's'}`;

/** @type {(perSecond: number | undefined) => string} */
export function showRate(perSecond) {
  if (perSecond === undefined) return '–';
  return `${perSecond > 0 && perSecond < 10 ? perSecond.toFixed(1) : showCount(perSecond)}/s`;
}

/** @type {(bytes: number) => string} */
export function showBytes(bytes) {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  const size = bytes / 1024 ** power;
  return `${size.toFixed(power > 0 && size < 100 ? 1 : 0)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

/** @type {(millis: number) => string} */
export function showSpan(millis) {
  if (millis < 2 * MINUTE) return `${(millis / SECOND).toFixed(millis < 10 * SECOND ? 1 : 0)} s`;
  if (millis < 2 * HOUR) return `${Math.round(millis / MINUTE)} min`;
  if (millis < 2 * DAY) return `${Math.round(millis / HOUR)} h`;
  return millis < 2 * YEAR ? `${Math.round(millis / DAY)} days` : `${showCount(millis / YEAR)} years`;
}

/**
 * Splits a time into its UTC date and time of day. A time beyond the range of dates gives its number as the day.
 * @type {(time: number) => { day: string, clock: string }}
 */
export function dateParts(time) {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return { day: time.toExponential(2), clock: '' };
  const [day, clock] = date.toISOString().split('T');
  return { day, clock: clock.slice(0, 8) };
}

/**
 * Shows a time of day, with its date unless that is the date of `now`.
 * @type {(time: number, now: number) => string}
 */
export function showTime(time, now) {
  if (!Number.isFinite(time)) return time < 0 ? 'none yet' : 'end of input';
  const { day, clock } = dateParts(time);
  return day === dateParts(now).day ? clock : `${day} ${clock}`.trim();
}

/**
 * Shows ascending numbers as ranges, such as "0–3, 7".
 * @type {(numbers: number[]) => string}
 */
export function showRanges(numbers) {
  const firsts = numbers.filter((number, index) => numbers[index - 1] !== number - 1);
  const lasts = numbers.filter((number, index) => numbers[index + 1] !== number + 1);
  return firsts.map((first, index) => (first === lasts[index] ? first : `${first}–${lasts[index]}`)).join(', ');
}

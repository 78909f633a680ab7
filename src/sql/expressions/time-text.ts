import { DateTime } from 'luxon';
import { TidemarkError } from '../../base/basics/errors';
import { parseTimestamp, showTimestamp } from '../values/times';
import { prepared } from './signature';
import type { Application } from './value';

const IN_UTC = { zone: 'utc', locale: 'en-US' };
/** The most characters of text that one character of a pattern can match. */
const WIDEST_PART = 3;
/** The letters of Java's patterns that mean the same to Luxon. */
const PATTERN = /^(?:(yyyy|yy|MMMM|MMM|MM?|dd?|HH?|hh?|mm?|ss?|SSS|EEEE|EEE|a)(?!\1)|'[^']*'|[^A-Za-z'])*$/;

function checkPattern(pattern: string): string {
  const runs = pattern.replace(/'[^']*'/g, ' ').match(/([A-Za-z'])\1*/g) ?? [];
  const odd = runs.find((run) => !PATTERN.test(run) || run.length > (/[yME]/.test(run) ? 4 : run[0] === 'S' ? 3 : 2));
  if (odd === undefined) return pattern;
  throw new TidemarkError(
    `A time pattern cannot have ${odd}. It may have yyyy, yy, M to MMMM, d, H, h, m and s (or two of each), SSS, EEE, EEEE, a, and 'quoted text'.`,
  );
}

/** Formats and parses local times, for a function whose optional second argument is a pattern. */
export class TimeText {
  private readonly valid: (pattern: string) => string;

  constructor(application: Application) {
    this.valid = prepared(application, 1, checkPattern);
  }

  show(time: number, pattern?: string): string {
    if (pattern === undefined) return showTimestamp(time, 0);
    return DateTime.fromMillis(time, IN_UTC).toFormat(this.valid(pattern));
  }

  /** Parses a local time, or gives null. As in Flink, text that does not fit the pattern is tried in SQL's format. */
  parse(text: string, pattern?: string): number | null {
    const exact = pattern === undefined ? null : this.parseExactly(text, pattern);
    if (exact !== null) return exact;
    const plain = parseTimestamp(text);
    return plain === undefined || plain.offset !== undefined ? null : plain.local;
  }

  /** Like `parse`, but ignores text after the pattern's end, so 'yyyy-MM-dd' gives the day of a whole timestamp. */
  parseStart(text: string, pattern?: string): number | null {
    if (pattern === undefined) return this.parse(text);
    for (let end = Math.min(text.length, pattern.length * WIDEST_PART); end > 0; end--) {
      const splitsNumber = /\d\d/.test(text.slice(end - 1, end + 1));
      const time = splitsNumber ? null : this.parseExactly(text.slice(0, end), pattern);
      if (time !== null) return time;
    }
    return this.parse(text);
  }

  private parseExactly(text: string, pattern: string): number | null {
    const parsed = DateTime.fromFormat(text, this.valid(pattern), IN_UTC);
    return parsed.isValid ? parsed.toMillis() : null;
  }
}

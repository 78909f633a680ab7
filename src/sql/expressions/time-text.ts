import { DateTime } from 'luxon';
import { TidemarkError } from '../../base/basics/errors';
import { parseTimestamp, showTimestamp } from '../values/times';
import { prepared } from './signature';
import type { Application } from './value';

const IN_UTC = { zone: 'utc', locale: 'en-US' };
/** No part of a pattern stands for more characters than this many for each of its own. */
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

/** Between what the clocks show and text, for a function whose second argument may be a pattern. */
export class TimeText {
  private readonly valid: (pattern: string) => string;

  constructor(application: Application) {
    this.valid = prepared(application, 1, checkPattern);
  }

  show(time: number, pattern?: string): string {
    if (pattern === undefined) return showTimestamp(time, 0);
    return DateTime.fromMillis(time, IN_UTC).toFormat(this.valid(pattern));
  }

  /** As in Flink, text that does not fit the pattern may still be in SQL's own spelling. */
  parse(text: string, pattern?: string): number | null {
    const exact = pattern === undefined ? null : this.parseExactly(text, pattern);
    if (exact !== null) return exact;
    const plain = parseTimestamp(text);
    return plain === undefined || plain.offset !== undefined ? null : plain.local;
  }

  /** Whatever follows the pattern's end is ignored, so 'yyyy-MM-dd' gives the day of a whole timestamp. */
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

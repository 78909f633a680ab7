import { show } from '../../../base/basics/show';
import { Ambiguity, type DecimalMark, type Spelling } from '../file-record';
import { LIMITS } from '../limits';

const SPACES = " '’\u00a0\u202f\u2009";
const WHOLE = /^-?\d+$/;

/** The pattern of a number with this decimal mark. Digits may be grouped in threes, or as in India: 12,34,567. */
function pattern(mark: string, group: string): RegExp {
  const grouped = `[1-9]\\d{0,2}([${group}${SPACES}])\\d{3}(?:\\3\\d{3})*|[1-9]\\d?(?:[${group}]\\d\\d)+[${group}]\\d{3}`;
  return new RegExp(`^([+\\-\u2212]?)(\\d+|${grouped}|(?=[${mark}]\\d))(?:[${mark}](\\d+))?([eE][+-]?\\d+)?$`);
}

const PATTERNS = { '.': pattern('.', ','), ',': pattern(',', '.') };

/**
 * Reads `text` as a number whose decimal mark is `mark`, and gives it in JavaScript's notation with all its digits. It
 * gives undefined if the text is no such number.
 */
export function readingOf(text: string, mark: DecimalMark): string | undefined {
  if (text.length > LIMITS.scalar) return undefined;
  if (WHOLE.test(text)) return text;
  const match = PATTERNS[mark].exec(text);
  if (match === null) return undefined;
  const [, sign, whole, group, fraction, exponent = ''] = match as (string | undefined)[];
  if (group !== undefined && exponent !== '') return undefined;
  return `${sign && sign !== '+' ? '-' : ''}${whole!.replace(/\D/g, '') || '0'}${fraction ? `.${fraction}` : ''}${exponent}`;
}

/** Like `readingOf`, where the decimal mark may not be known. It throws if the text is then ambiguous. */
export function numberText(text: string, { decimal, pointMayGroup }: Spelling): string | undefined {
  if (decimal !== undefined) return readingOf(text, decimal);
  const point = readingOf(text, '.');
  if (point === text && !pointMayGroup) return point;
  const comma = readingOf(text, ',');
  if (point === undefined || comma === undefined || point === comma) return point ?? comma;
  if (!pointMayGroup && text.includes('.')) return point;
  throw new Ambiguity(
    `${show(text)} is ${point} with a decimal point, and ${comma} with a decimal comma. Pass --decimal point or --decimal comma.`,
  );
}

/** Whether converting to a number would lose digits: 007, 008.45, a phone number, or more than a double holds. */
export function isIdLike(text: string): boolean {
  if (/^(?:-?0\d+(?:[.,]\d+)?|\+\d{7,})$/.test(text)) return true;
  return text.length > 15 && WHOLE.test(text) && !Number.isSafeInteger(Number(text));
}

/** Whether the text is one of those that spreadsheets and databases write for no value. */
export function isMissing(text: string): boolean {
  return text === '' || (text.length <= 4 && /^(?:null|none|#?n\/a|na|\\N|-)$/i.test(text));
}

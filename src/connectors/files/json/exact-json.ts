import { messageOf } from '../../../base/basics/errors';
import { printable } from '../../../base/basics/logger';
import type { Properties } from '../../../base/serde/values/objects';
import { BadValue } from '../file-record';

const MARK = '\0digits';
const MAY_BE_LONG = /[:[,\s]-?\d[\d.]{15}|^-?\d[\d.]{15}/;
const QUOTE_OR_LONG = /"|-?\d[\d.eE+-]{14}[\d.eE+-]*/g;

/** A JSON number with more digits than a double holds. */
export class ExactNumber {
  constructor(readonly text: string) {}

  toJSON(): object {
    return { [MARK]: this.text };
  }
}

function isRounded(token: string): boolean {
  if (token.length < 16) return false;
  return /^-?\d+$/.test(token) ? !Number.isSafeInteger(Number(token)) : String(Number(token)) !== token;
}

/** Parses JSON without losing digits. `long` says what a number becomes that `JSON.parse` would round. */
export function parseJson(
  text: string,
  long: (digits: string) => unknown = (digits) => new ExactNumber(digits),
): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new BadValue(`It is not JSON: ${printable(messageOf(error))}.`);
  }
  if (!MAY_BE_LONG.test(text)) return value;
  const marked = withLongsMarked(text);
  return marked.length === text.length ? value : withMarksReplaced(JSON.parse(marked), long);
}

/** The position of the quote that closes the string which opens at `start`, or else the text's length. */
export function stringEnd(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let before = end - 1;
    while (text[before] === '\\') before--;
    if ((end - before) % 2 === 1) return end;
  }
  return text.length;
}

function withLongsMarked(text: string): string {
  const parts: string[] = [];
  let from = 0;
  QUOTE_OR_LONG.lastIndex = 0;
  for (let match; (match = QUOTE_OR_LONG.exec(text)) !== null;) {
    const { 0: token, index } = match;
    if (token === '"') QUOTE_OR_LONG.lastIndex = stringEnd(text, index) + 1;
    else if (isRounded(token)) {
      parts.push(text.slice(from, index), `{"\\u0000digits":"${token}"}`);
      from = index + token.length;
    }
  }
  return parts.join('') + text.slice(from);
}

/** Replaces each marked number with what `long` makes of it. A reviver would overflow the stack on deep values. */
function withMarksReplaced(value: unknown, long: (digits: string) => unknown): unknown {
  const root = { value };
  for (const holders: Properties[] = [root]; holders.length > 0;) {
    const holder = holders.pop()!;
    for (const key of Array.isArray(holder) ? holder.keys() : Object.keys(holder)) {
      const part = holder[key] as Properties | null;
      if (typeof part !== 'object' || part === null) continue;
      const digits = part[MARK];
      if (typeof digits === 'string') holder[key] = long(digits);
      else holders.push(part);
    }
  }
  return root.value;
}

/** `JSON.stringify`, but an `ExactNumber` is written as a number with all its digits. */
export function stringifyJson(value: unknown): string {
  const text = JSON.stringify(value) ?? 'null';
  return text.includes('\\u0000') ? text.replace(/\{"\\u0000digits":"([\d.eE+-]+)"\}/g, '$1') : text;
}

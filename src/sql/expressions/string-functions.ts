import { createHash } from 'node:crypto';
import { TidemarkError } from '../../base/basics/errors';
import { SqlError } from '../sql-error';
import { BOOLEAN, INT, STRING, type Scalar, type SqlType } from '../values/types';
import { type Parameter, checked, constantArgument, plain, prepared } from './signature';
import { type FunctionDefinition, checkCount, derived, strict } from './value';

// Positions count characters from 1, and a character is a code point.

const characters = (text: string): string[] => [...text];

function substring(text: string, start: number, length = Infinity): string | null {
  if (length < 0) return null;
  const all = characters(text);
  const from = start > 0 ? start - 1 : start === 0 ? 0 : all.length + start;
  return from < 0 ? '' : all.slice(from, from + length).join('');
}

function position(needle: string, text: string, start = 1): number {
  const found = text.indexOf(
    needle,
    characters(text)
      .slice(0, Math.max(start - 1, 0))
      .join('').length,
  );
  return needle === '' ? 1 : found < 0 ? 0 : characters(text.slice(0, found)).length + 1;
}

function trimmer(atStart: boolean, atEnd: boolean): FunctionDefinition {
  return plain(['text', 'text?'], STRING, (text: string, unwanted: string = ' ') => {
    const all = characters(text);
    const isKept = (character: string): boolean => !unwanted.includes(character);
    const first = all.findIndex(isKept);
    return first < 0 ? '' : all.slice(atStart ? first : 0, atEnd ? all.findLastIndex(isKept) + 1 : undefined).join('');
  });
}

function padder(pad: (text: string, length: number, filler: string) => string): FunctionDefinition {
  return plain(['text', 'whole', 'text'], STRING, (text: string, length: number, filler: string) =>
    length < 0 || filler === '' ? null : pad(text, length, filler).slice(0, length),
  );
}

const concat: FunctionDefinition = (application) => {
  checkCount(application, 1, Infinity);
  const args = checked(
    application,
    application.args.map(() => 'text'),
  );
  return strict({ ...application.call, name: 'CONCAT' }, STRING, args, (...parts: string[]) => parts.join(''));
};

const ANY_ONE = Symbol('_');
const ANY_MANY = Symbol('%');

function likeParts(pattern: string, escape: string | undefined): (string | symbol)[] {
  const parts = [];
  for (let all = characters(pattern), at = 0; at < all.length; at++) {
    if (all[at] !== escape) parts.push(all[at] === '%' ? ANY_MANY : all[at] === '_' ? ANY_ONE : all[at]);
    else if (['%', '_', escape].includes(all[++at])) parts.push(all[at]);
    else throw new TidemarkError('In a LIKE pattern, the escape character must come before %, _ or itself.');
  }
  return parts;
}

/** Matches a LIKE pattern. It backtracks only to the latest %, so it takes at most pattern × text length steps. */
function isLike(text: readonly string[], parts: readonly (string | symbol)[]): boolean {
  let [at, part, retryAt, retryPart] = [0, 0, 0, -1];
  while (at < text.length) {
    if (parts[part] === ANY_MANY) [retryAt, retryPart] = [at, ++part];
    else if (parts[part] === ANY_ONE || parts[part] === text[at]) [at, part] = [at + 1, part + 1];
    else if (retryPart < 0) return false;
    else [at, part] = [++retryAt, retryPart];
  }
  return parts.slice(part).every((rest) => rest === ANY_MANY);
}

/** The source of an empty pattern, which Flink's REGEXP never matches. */
const EMPTY_PATTERN = new RegExp('').source;

/**
 * Compiles a pattern in Unicode mode, which matches by code point. It falls back to the plain mode for an escape that
 * Java takes and Unicode mode does not, such as `\_`.
 */
function regExpOf(pattern: string, flags: string): RegExp {
  try {
    return new RegExp(pattern, `${flags}u`);
  } catch {
    return new RegExp(pattern, flags);
  }
}

function withRegExp(
  parameters: readonly Parameter[],
  type: SqlType,
  flags: string,
  compute: (text: string, pattern: RegExp, last: never) => Scalar,
): FunctionDefinition {
  return (application) => {
    const args = checked(application, parameters);
    const regExp = prepared(application, 1, (pattern) => {
      // JavaScript would read these Java escapes as plain letters, and silently match something else.
      if (/(?<!\\)(\\\\)*\\[pPQAZzhRG]/.test(pattern))
        throw new TidemarkError(
          "Patterns are JavaScript's, which have no \\p, \\Q, \\A, \\z and the like. Write the characters out.",
        );
      return pattern.startsWith('(?i)') ? regExpOf(pattern.slice(4), `${flags}i`) : regExpOf(pattern, flags);
    });
    return strict(application.call, type, args, (text: string, pattern: string, last) =>
      compute(text, regExp(pattern), last),
    );
  };
}

const digest = (algorithm: string): FunctionDefinition =>
  plain(['text'], STRING, (text: string) => createHash(algorithm).update(text).digest('hex'));
const length = plain(['text'], INT, (text: string) => characters(text).length);

export const STRING_FUNCTIONS: Readonly<Record<string, FunctionDefinition>> = {
  '||': concat,
  CONCAT: concat,
  CONCAT_WS(application) {
    checkCount(application, 2, Infinity);
    const args = checked(
      application,
      application.args.map(() => 'text'),
    );
    return derived('CONCAT_WS', STRING, args, (row) => {
      const [separator, ...parts] = args.map(({ get }) => get(row) as string | null);
      return separator === null ? null : parts.filter((part) => part !== null).join(separator);
    });
  },
  LIKE(application) {
    const { call } = application;
    const args = checked(application, ['text', 'text', 'text?']);
    const escape = args.length > 2 ? String(constantArgument(application, 2, 'escape character')) : undefined;
    if (escape !== undefined && characters(escape).length !== 1)
      throw new SqlError(call.args[2].at, 'ESCAPE takes one character.');
    const partsOf = prepared(application, 1, (pattern) => likeParts(pattern, escape));
    return strict(call, BOOLEAN, args, (text: string, pattern: string) => isLike(characters(text), partsOf(pattern)));
  },
  UPPER: plain(['text'], STRING, (text: string) => text.toUpperCase()),
  LOWER: plain(['text'], STRING, (text: string) => text.toLowerCase()),
  INITCAP: plain(['text'], STRING, (text: string) =>
    text.replace(/[a-z\d]+/gi, (word) => word[0].toUpperCase() + word.slice(1).toLowerCase()),
  ),
  CHAR_LENGTH: length,
  CHARACTER_LENGTH: length,
  SUBSTRING: plain(['text', 'whole', 'whole?'], STRING, substring),
  SUBSTR: plain(['text', 'whole', 'whole?'], STRING, substring),
  LEFT: plain(['text', 'whole'], STRING, (text: string, count: number) => substring(text, 1, Math.max(count, 0))),
  RIGHT: plain(['text', 'whole'], STRING, (text: string, count: number) =>
    count > 0 ? characters(text).slice(-count).join('') : '',
  ),
  OVERLAY: plain(
    ['text', 'text', 'whole', 'whole?'],
    STRING,
    (text: string, inset: string, start: number, count: number = inset.length) =>
      start < 1 || start > text.length
        ? text
        : text.slice(0, start - 1) + inset + (count > 0 ? text.slice(start - 1 + count) : ''),
  ),
  BTRIM: trimmer(true, true),
  LTRIM: trimmer(true, false),
  RTRIM: trimmer(false, true),
  LPAD: padder((text, count, filler) => text.padStart(count, filler)),
  RPAD: padder((text, count, filler) => text.padEnd(count, filler)),
  REPLACE: plain(['text', 'text', 'text'], STRING, (text: string, from: string, to: string) =>
    text.replaceAll(from, () => to),
  ),
  REPEAT: plain(['text', 'whole'], STRING, (text: string, count: number) => text.repeat(Math.max(count, 0))),
  REVERSE: plain(['text'], STRING, (text: string) => characters(text).reverse().join('')),
  POSITION: plain(['text', 'text', 'whole?'], INT, position),
  LOCATE: plain(['text', 'text', 'whole?'], INT, position),
  INSTR: plain(['text', 'text'], INT, (text: string, needle: string) => position(needle, text)),
  STARTSWITH: plain(['text', 'text'], BOOLEAN, (text: string, start: string) => text.startsWith(start)),
  ENDSWITH: plain(['text', 'text'], BOOLEAN, (text: string, end: string) => text.endsWith(end)),
  SPLIT_INDEX: plain(['text', 'text', 'whole'], STRING, (text: string, separator: string, index: number) =>
    text === '' ? null : (text.split(separator === '' ? /\s/ : separator)[index] ?? null),
  ),
  ASCII: plain(['text'], INT, (text: string) => (text === '' ? 0 : Buffer.from(text).readInt8())),
  CHR(application) {
    checked(application, ['whole']);
    return strict(application.call, STRING, application.args, (code: number | bigint) =>
      code < 0 ? '' : String.fromCharCode(Number(BigInt(code) % 256n)),
    );
  },
  REGEXP: withRegExp(
    ['text', 'text'],
    BOOLEAN,
    '',
    (text, pattern) => pattern.source !== EMPTY_PATTERN && pattern.test(text),
  ),
  REGEXP_EXTRACT: withRegExp(
    ['text', 'text', 'whole?'],
    STRING,
    '',
    (text, pattern, group: number | undefined) => pattern.exec(text)?.[group ?? 0] ?? null,
  ),
  REGEXP_REPLACE: withRegExp(['text', 'text', 'text'], STRING, 'g', (text, pattern, replacement: string) =>
    text.replace(pattern, () => replacement),
  ),
  MD5: digest('md5'),
  SHA1: digest('sha1'),
  SHA256: digest('sha256'),
  TO_BASE64: plain(['text'], STRING, (text: string) => Buffer.from(text).toString('base64')),
  FROM_BASE64: plain(['text'], STRING, (text: string) => Buffer.from(text, 'base64').toString()),
};

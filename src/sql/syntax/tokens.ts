import { type IToken, Lexer, type TokenType, createToken } from 'chevrotain';
import { type Place, SqlError } from '../sql-error';

const category = (name: string, label: string): TokenType => createToken({ name, label, pattern: Lexer.NA });
const symbol = (text: string): TokenType => createToken({ name: text, label: `"${text}"`, pattern: text });

/** A bare word, a word in backticks, or a keyword that is not reserved. */
export const Identifier = category('Identifier', 'a name');
const Word = createToken({
  name: 'Word',
  pattern: /[A-Za-z_$\u00aa-\u1fff\u3040-\ud7ff][\w$\u00aa-\u1fff\u3040-\ud7ff]*/,
  categories: Identifier,
});
const Quoted = createToken({ name: 'Quoted', pattern: /`[^`\n]*`(?:`[^`\n]*`)*/, categories: Identifier });
export const Text = createToken({
  name: 'Text',
  label: 'a string in single quotes',
  pattern: /'[^']*'(?:'[^']*')*/,
  line_breaks: true,
});
export const Numeral = createToken({
  name: 'Numeral',
  label: 'a number',
  pattern: /(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?/,
});
export const Arrow = symbol('=>');
export const Comparison = category('Comparison', 'a comparison');
export const Equals = createToken({ name: '=', label: '"="', pattern: '=', categories: Comparison });
const Unequal = createToken({ name: 'Unequal', pattern: /<>|!=|<=|>=|<|>/, categories: Comparison });
export const Sign = createToken({ name: 'Sign', pattern: /[+-]/ });
export const Product = category('Product', 'an operator');
export const Star = createToken({ name: '*', label: '"*"', pattern: '*', categories: Product });
const Quotient = createToken({ name: 'Quotient', pattern: /\/(?!\*)|%|\|\|/, categories: Product });
export const [Open, Close, Comma, Dot, Semicolon] = [...'(),.;'].map(symbol);
const Gap = createToken({ name: 'Gap', pattern: /[ \t\r\n\f\u00a0\ufeff]+/, group: Lexer.SKIPPED, line_breaks: true });
const Comment = createToken({
  name: 'Comment',
  pattern: /--[^\r\n]*|\/\*(?!\+)[\s\S]*?\*\//,
  group: Lexer.SKIPPED,
  line_breaks: true,
});

// prettier-ignore
const RESERVED = [
  'ALL', 'AND', 'AS', 'BETWEEN', 'BY', 'CASE', 'CAST', 'CREATE', 'CROSS', 'DISTINCT', 'ELSE', 'END', 'EXCEPT', 'EXISTS',
  'FALSE', 'FETCH', 'FOR', 'FROM', 'FULL', 'GROUP', 'HAVING', 'IN', 'INNER', 'INSERT', 'INTERSECT', 'INTERVAL', 'INTO',
  'IS', 'JOIN', 'LATERAL', 'LEFT', 'LIKE', 'LIMIT', 'MATCH_RECOGNIZE', 'NATURAL', 'NOT', 'NULL', 'ON', 'OR', 'ORDER',
  'OUTER', 'OVER', 'QUALIFY', 'RIGHT', 'SELECT', 'SIMILAR', 'TABLE', 'THEN', 'TO', 'TRUE', 'TRY_CAST', 'UNION', 'USING',
  'VALUES', 'WHEN', 'WHERE', 'WINDOW', 'WITH',
] as const;
// prettier-ignore
const UNRESERVED = [
  'ASC', 'BEGIN', 'COMMENT', 'CONSTRAINT', 'CURRENT', 'DESCRIPTOR', 'ENFORCED', 'ESCAPE', 'EXECUTE', 'FILTER', 'IF',
  'KEY', 'LOCAL', 'METADATA', 'OF', 'PARTITION', 'PLACING', 'PRECEDING', 'PRECISION', 'PRIMARY', 'RANGE', 'ROW', 'ROWS',
  'SET', 'STATEMENT', 'SYSTEM_TIME', 'TEMPORARY', 'TIME', 'UNBOUNDED', 'UNKNOWN', 'VIEW', 'VIRTUAL', 'WATERMARK',
  'WITHOUT', 'ZONE',
] as const;

export type Keyword = (typeof RESERVED)[number] | (typeof UNRESERVED)[number];

const keywords = new Map<string, TokenType>([
  ...RESERVED.map((name) => [name, createToken({ name, pattern: Lexer.NA })] as const),
  ...UNRESERVED.map((name) => [name, createToken({ name, pattern: Lexer.NA, categories: Identifier })] as const),
]);

/** The token type of each keyword. */
export const K = Object.fromEntries(keywords) as Record<Keyword, TokenType>;

const lexed = [Gap, Comment, Word, Quoted, Text, Numeral, Arrow, Equals, Unequal, Sign, Star, Quotient];
export const ALL_TOKENS = [
  ...lexed,
  Open,
  Close,
  Comma,
  Dot,
  Semicolon,
  Identifier,
  Comparison,
  Product,
  ...keywords.values(),
];

const lexer = new Lexer(ALL_TOKENS, { recoveryEnabled: false });

const UNLEXABLE: readonly (readonly [start: string, advice: string])[] = [
  ["'", "This string has no closing quote. Within one, write a quote as ''."],
  ['`', 'This name has no closing backtick on its line.'],
  ['"', "Double quotes mean nothing here. Write a string in 'single quotes', and a name in `backticks`."],
  ['/*+', "Hints are not supported. Put a table's options in its WITH, and others in SET."],
  ['/*', 'This comment has no closing */.'],
  ['[', 'Arrays and maps are not supported. Use scalar columns.'],
];

export function tokenize(script: string): IToken[] {
  const { tokens, errors } = lexer.tokenize(script);
  for (const { offset, line = 1, column = 1 } of errors) {
    const character = JSON.stringify(String.fromCodePoint(script.codePointAt(offset)!));
    const advice = UNLEXABLE.find(([start]) => script.startsWith(start, offset))?.[1];
    throw new SqlError(
      { line, column },
      advice ?? `The character ${character} is no part of SQL. Remove it, or put it in a string or a backtick name.`,
    );
  }
  for (const token of tokens) {
    const tokenType = token.tokenType === Word ? keywords.get(token.image.toUpperCase()) : undefined;
    if (tokenType !== undefined) Object.assign(token, { tokenType, tokenTypeIdx: tokenType.tokenTypeIdx });
  }
  return tokens;
}

export function isReserved({ tokenType }: IToken): boolean {
  return (RESERVED as readonly string[]).includes(tokenType.name);
}

export function placeOf(token: IToken): Place {
  return { line: token.startLine!, column: token.startColumn! };
}

/** The text of a string or a name, without its quotes. */
export function textOf({ image }: IToken): string {
  const [quote] = image;
  return quote === '`' || quote === "'" ? image.slice(1, -1).replaceAll(quote + quote, quote) : image;
}

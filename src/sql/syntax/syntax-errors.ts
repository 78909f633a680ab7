import {
  EOF,
  type IParserErrorMessageProvider,
  type IRecognitionException,
  type IToken,
  type TokenType,
  tokenLabel,
} from 'chevrotain';
import { SqlError } from '../sql-error';
import { Text, isReserved, placeOf } from './tokens';

const oneOf = (paths: TokenType[][]): string => [...new Set(paths.map(([first]) => tokenLabel(first)))].join(' or ');

/** Replaces Chevrotain's messages with just what was expected. `syntaxError` builds the sentence around that. */
export const expectations: IParserErrorMessageProvider = {
  buildMismatchTokenMessage: ({ expected }) => tokenLabel(expected),
  buildNotAllInputParsedMessage: () => 'a statement to begin with CREATE, INSERT, SELECT or SET, or to end with ";"',
  buildNoViableAltMessage: ({ expectedPathsPerAlt, customUserDescription }) =>
    customUserDescription ?? oneOf(expectedPathsPerAlt.flat()),
  buildEarlyExitMessage: ({ expectedIterationPaths }) => oneOf(expectedIterationPaths),
};

const FRAME = 'A frame ends at the current row: write BETWEEN … PRECEDING AND CURRENT ROW.';
const SUBQUERY = 'A subquery can only stand in FROM. Join it instead.';

/**
 * Advice for Flink SQL that is not supported. Each pattern is matched against the words around the error, with a bar
 * before the word that parsing stopped at.
 */
const UNSUPPORTED: readonly (readonly [RegExp, string])[] = [
  [/\|ORDER BY/, 'A stream has no end to sort by, so ORDER BY belongs only in OVER. Remove it.'],
  [/\|(LIMIT|FETCH) /, "LIMIT is not supported. Remove it, or bound the source, as with datagen's 'number-of-rows'."],
  [
    /SELECT \|DISTINCT /,
    'SELECT DISTINCT would keep every row for ever. Write GROUP BY with a window, such as TUMBLE.',
  ],
  [/UNION \|/, 'UNION would keep every row for ever. Write UNION ALL.'],
  [
    /\|(EXCEPT|INTERSECT) /,
    'EXCEPT and INTERSECT would have to take rows back. Write a window join or an interval join.',
  ],
  [/\( \|(SELECT|WITH) |\|\( (SELECT|WITH) |\|EXISTS /, SUBQUERY],
  [/\|(NOT )?SIMILAR /, 'SIMILAR TO is not supported. Write LIKE, or REGEXP(text, pattern).'],
  [/\|NATURAL /, 'NATURAL JOIN is not supported. Name the columns with ON or USING.'],
  [/\|LATERAL /, 'LATERAL is not supported. Write this step in TypeScript, with flatMap.'],
  [
    /\|MATCH_RECOGNIZE /,
    'MATCH_RECOGNIZE is not supported. Write the pattern in TypeScript, with a keyed process function.',
  ],
  [/CREATE \|OR /, 'A script starts with no tables or views, so there is none to replace. Remove OR REPLACE.'],
  [/\|QUALIFY /, 'QUALIFY is not supported. Filter in an outer query.'],
  [/\|VALUES /, 'VALUES is not supported. Write SELECT with no FROM, and UNION ALL.'],
  [/\|DESC /, 'OVER follows time forwards. Remove DESC. For a top N, write a window with process in TypeScript.'],
  [/\|FOLLOWING |PRECEDING AND \|/, FRAME],
  [
    /\|(UPDATE|DELETE|MERGE|UPSERT|TRUNCATE) |INSERT \|OVERWRITE /,
    'Results are append-only. Write INSERT INTO … SELECT.',
  ],
  [
    /\|(DROP|ALTER|USE|SHOW|DESCRIBE|EXPLAIN|ADD|LOAD|RESET|CALL) /,
    'A script has no catalogue to act on. It may have CREATE TABLE, CREATE VIEW, INSERT INTO, SELECT and SET.',
  ],
  [
    /\|(FUNCTION|SYSTEM|CATALOG|DATABASE|MODEL|MATERIALIZED) /,
    'Only tables and views can be created. For a function of your own, write the job in TypeScript.',
  ],
  [/, \|(\)|FROM) /, 'A list does not end with a comma. Remove the one before this.'],
  [
    /TABLE \S+ \|(WITH|LIKE|AS) |EXISTS \S+ \|(WITH|LIKE|AS) |\) \|LIKE /,
    'CREATE TABLE takes no LIKE or AS. List the columns in brackets, and fill the table with INSERT INTO.',
  ],
  [/\|\. /, 'A script has no catalogues or databases, and a column no fields. Write table, or table.column.'],
  [/= \|= /, 'Equality is a single =.'],
  [/\|FOR SYSTEM_TIME /, 'FOR SYSTEM_TIME AS OF follows the name of a table, and comes before its alias.'],
  [/\|PARTITIONED /, 'Partitioned tables are not supported. Remove PARTITIONED BY.'],
  [/GROUPING \|SETS /, 'GROUPING SETS is not supported. Write a query for each set, and UNION ALL.'],
];

export function syntaxError({ token, message: expected }: IRecognitionException, tokens: readonly IToken[]): SqlError {
  if (token.tokenType === EOF) {
    const { endLine = 1, endColumn = 0 } = tokens.at(-1) ?? {};
    return new SqlError({ line: endLine, column: endColumn + 1 }, `Expected ${expected}, but the script ends.`);
  }
  const index = tokens.indexOf(token);
  const words = (from: number, to: number): string =>
    tokens
      .slice(Math.max(from, 0), to)
      .map(({ image, tokenType }) => `${tokenType === Text ? "''" : image.toUpperCase()} `)
      .join('');
  const around = `${words(index - 2, index)}|${words(index, index + 2)}`;
  const advice = UNSUPPORTED.find(([pattern]) => pattern.test(around))?.[1];
  // A string is not shown, since it may be a password.
  const found = token.tokenType === Text ? 'a string' : JSON.stringify(token.image.slice(0, 60));
  const hint =
    isReserved(token) && /name|column|expression/.test(expected) ? ' As a name, that word needs backticks.' : '';
  return new SqlError(placeOf(token), advice ?? `Expected ${expected}, but found ${found}.${hint}`);
}

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { SqlError, sql } from 'tidemark/sql';
import { K } from '../../../src/sql/syntax/tokens';
import { projectRoot } from '../../support/cli';
import { events, kafka } from '../sql/support';
import { fuzz, nat, oneOf } from './mutations';

const fileText = (path: string) => readFileSync(join(projectRoot, path), 'utf8');
const TABLES = events('a') + events('b', ', PRIMARY KEY (k) NOT ENFORCED');
const SECOND = "INTERVAL '1' SECOND";
const QUERIES = [
  `SELECT k, SUM(n), COUNT(DISTINCT id) FILTER (WHERE n > 1) FROM a GROUP BY k, HOP(t, ${SECOND}, INTERVAL '5' SECOND) HAVING MAX(n) > 2`,
  `SELECT window_start, AVG(s) FROM TABLE(CUMULATE(TABLE a, DESCRIPTOR(t), ${SECOND}, INTERVAL '1' MINUTE)) GROUP BY window_start, window_end`,
  `SELECT k, COUNT(*) FROM TABLE(SESSION(TABLE a PARTITION BY k, DESCRIPTOR(t), ${SECOND})) GROUP BY k, window_start, window_end`,
  `SELECT a.id, b.n FROM a LEFT JOIN b ON a.k = b.k AND b.t BETWEEN a.t - ${SECOND} AND a.t`,
  'SELECT a.* FROM a JOIN b FOR SYSTEM_TIME AS OF a.t AS v ON a.k = v.k',
  'SELECT SUM(n) OVER w, LAG(n, 1) OVER w FROM a WINDOW w AS (PARTITION BY k ORDER BY t ROWS BETWEEN 2 PRECEDING AND CURRENT ROW)',
  "WITH v (x) AS (SELECT CAST(n AS DECIMAL(10, 2)) FROM a) SELECT CASE WHEN x IN (1, 2.5) THEN 'y' END FROM v UNION ALL SELECT k FROM b WHERE k LIKE 'a%' ESCAPE '!'",
  `CREATE TABLE o (n INT, k VARCHAR(3)) ${kafka('o', ", 'key.format' = 'csv', 'key.fields' = 'k'")}; INSERT INTO o (k, n) SELECT k, n FROM a JOIN b USING (k, n)`,
];
const FILES = ['order-attribution/job.sql', 'running-totals.sql', 'socket-windows.sql'];
const tokensOf = (script: string) => script.replace(/--.*/g, '').match(/'[^']*'|`[^`]*`|\w+|[<>=|]+|\S/g);

// prettier-ignore
const NUMBERS = ['0', '1', '-1', '2', '0.5', '40', '2147483648', '9223372036854775807', '1e308', '1e999999999', '1e-999999999', '9'.repeat(5000), `0.${'0'.repeat(5000)}1`];
// prettier-ignore
const STRINGS = ["''", "'0'", "'-1'", "'%'", "'('", "'yyyy'", "'UTC'", "'__proto__'", "'a b/c'", "'1e999999999'", "'9999-12-31 23:59:59'", `'${'9'.repeat(400)}'`, `'${'%_('.repeat(20_000)}'`];
// prettier-ignore
const OTHERS = ['NULL', 'TRUE', 'k', 'n', 's', 't', 'DAY', SECOND, "INTERVAL '99999999999' YEAR", "INTERVAL '999999999999' DAY", "DATE '0001-01-01'", "TIME '23:59:59'", "TIMESTAMP '9999-12-31 23:59:59'"];
const LITERALS = [...NUMBERS, ...STRINGS, ...OTHERS];
const WORDS = [...Object.keys(K), ...'( ) ( ) , , ; . * + - / % || = < => a b `` __proto__ constructor'.split(' ')];
const token = fc.oneof(oneOf(WORDS), oneOf(LITERALS));

/** Every refusal must have a place in the script. */
function plan(script: string) {
  try {
    sql('job', script);
  } catch (error) {
    if (error instanceof SqlError && error.line >= 1 && error.column >= 1) throw error;
    throw new Error(`${error}\nin ${script.replace(TABLES, '').replace(/(.{1,3})\1{20,}/g, '$1…')}`, {
      cause: error,
    });
  }
}

test('real scripts with tokens changed', async () => {
  const scripts = [
    ...QUERIES.map((query) => [TABLES, query]),
    ...FILES.map((name) => ['', fileText(`examples/${name}`)]),
    ['', fileText('test/fixtures/formats/v1/job.sql')],
  ];
  const change = fc.tuple(oneOf(['set', 'insert', 'remove', 'copy', 'alike', 'alike', 'alike']), nat(), nat(), token);
  await fuzz(
    fc.tuple(oneOf(scripts), fc.array(change, { minLength: 1, maxLength: 2 })),
    1000,
    ([[tables, script], changes]) => {
      const tokens = tokensOf(script);
      for (const [how, position, choice, other] of changes) {
        const at = position % tokens.length;
        const kind = /^'/.test(tokens[at])
          ? STRINGS
          : /^\d/.test(tokens[at])
            ? NUMBERS
            : tokens.filter((word) => /^[a-z]/.test(word));
        if (how === 'alike') tokens[at] = kind[choice % kind.length];
        else if (how === 'copy') tokens.splice(at, 0, ...tokens.slice(at, at + (choice % 8)));
        else tokens.splice(at, how === 'insert' ? 0 : 1, how === 'remove' ? '' : other);
      }
      plan(tables + tokens.join(' '));
    },
  );
});

test('token soup', async () => {
  await fuzz(fc.array(token, { maxLength: 8 }), 400, (tokens) => plan(`${TABLES}SELECT ${tokens.join(' ')} FROM a`));
});

test("the manual's functions, operators and casts on extreme literals", async () => {
  const names = [...new Set(fileText('docs/sql.md').match(/(?<=`)[A-Z][A-Z_\d]+(?=[`(])/g))];
  expect(names).toEqual(expect.arrayContaining(['REPEAT', 'ROUND', 'TIMESTAMPADD']));
  const literal = fc.oneof(oneOf(NUMBERS), oneOf(STRINGS), oneOf(OTHERS));
  const type = fc.oneof(
    oneOf(['INT', 'BIGINT', 'DOUBLE', 'STRING', 'BYTES', 'DATE', 'TIME', 'BOOLEAN']),
    fc
      .tuple(oneOf(['DECIMAL', 'CHAR', 'BINARY', 'TIMESTAMP']), oneOf(NUMBERS))
      .map(([name, size]) => `${name}(${size})`),
  );
  const { expression } = fc.letrec((tie) => ({
    operand: fc.oneof({ maxDepth: 2 }, { arbitrary: literal, weight: 5 }, { arbitrary: tie('expression'), weight: 1 }),
    expression: fc.oneof(
      fc
        .tuple(oneOf(names), fc.array(tie('operand'), { maxLength: 3 }))
        .map(([name, args]) => `${name}(${args.join()})`),
      fc
        .tuple(tie('operand'), oneOf('+ - * / % || < LIKE'.split(' ')), tie('operand'))
        .map((parts) => `(${parts.join(' ')})`),
      fc.tuple(tie('operand'), type).map(([operand, name]) => `CAST(${operand} AS ${name})`),
    ),
  }));
  await fuzz(expression, 1000, (text) => plan(`${TABLES}SELECT ${text} FROM a`));
});

test('any mix of nesting, to any depth', async () => {
  // prettier-ignore
  const inExpression = ['(_)', '- _', '_ + n', 'ABS(_)', 'CAST(_ AS INT)', 'CASE _ WHEN 1 THEN 2 END', 'NULLIF(_, 1)', 'COALESCE(_, n)', 'IF(_ BETWEEN 1 AND 2, 1, 2)'];
  // prettier-ignore
  const inQuery = ['(_)', 'SELECT n * n AS n FROM (_)', '_ UNION ALL SELECT n FROM a', 'WITH v AS (_) SELECT * FROM v', 'SELECT n FROM (_) x JOIN a USING (n)'];
  const layers = (forms: string[]) =>
    fc.tuple(fc.array(oneOf(forms), { minLength: 1, maxLength: 3 }), oneOf([1, 10, 24, 45, 190, 3000]));
  const wrap = (core: string, [forms, depth]: [string[], number]) => {
    const halves = Array.from({ length: depth }, (_, at) => forms[at % forms.length].split('_'));
    return halves.reduce((inner, [before, after]) => before + inner + after, core);
  };
  await fuzz(fc.tuple(layers(inExpression), layers(inQuery)), 60, ([expression, query]) =>
    plan(TABLES + wrap(`SELECT ${wrap('n', expression)} AS n FROM a`, query)),
  );
});

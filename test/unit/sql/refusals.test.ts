import { SqlError, sql } from 'tidemark/sql';
import { events, kafka } from './support';

const TABLES = `${events('a')}${events('b')}CREATE TABLE o (n INT) ${kafka('o')};`.replaceAll('\n', ' ');
const MINUTE = "INTERVAL '1' MINUTE";

function refusalOf(script) {
  try {
    sql('job', script);
  } catch (error) {
    if (error instanceof SqlError) return error;
    throw error;
  }
  throw new Error('It was not refused.');
}

// ▸ marks the place that the error must name.
test.each([
  ['SELECT k, COUNT(*) FROM a GROUP BY ▸k', /no window.*append-only.*GROUP BY TUMBLE/],
  ['SELECT ▸SUM(n) FROM a', /no window.*OVER/],
  [
    `SELECT COUNT(*) FROM TABLE(TUMBLE(TABLE a, DESCRIPTOR(t), ${MINUTE})) GROUP BY ▸window_start`,
    /window_start, window_end/,
  ],
  ['SELECT * FROM a ▸LEFT JOIN b ON a.k = b.k', /outer join with no time bounds.*BETWEEN/],
  ['SELECT * FROM a ▸FULL JOIN b ON a.k = b.k AND b.t > a.t', /no time bounds/],
  ['SELECT ▸DISTINCT k FROM a', /GROUP BY with a window/],
  ['SELECT k FROM a ▸ORDER BY k', /only in OVER/],
  ['SELECT k FROM a ▸LIMIT 1', /LIMIT is not supported/],
  ['SELECT k FROM a UNION ▸SELECT k FROM b', /UNION ALL/],
  ['SELECT k FROM a WHERE k IN (▸SELECT k FROM b)', /subquery can only stand in FROM/],
  ['SELECT k FROM a WHERE ▸EXISTS (SELECT 1 FROM b)', /subquery/],
  ['SELECT ▸ROW_NUMBER() OVER (PARTITION BY k ORDER BY t) FROM a', /ranking/],
  ['SELECT SUM(n) OVER (ORDER BY n ▸DESC) FROM a', /Remove DESC/],
  ['SELECT SUM(n) OVER (ORDER BY ▸n) FROM a', /event time/],
  ['SELECT SUM(n) OVER ▸(PARTITION BY k) FROM a', /no ORDER BY/],
  ['SELECT SUM(n) OVER (ORDER BY t ROWS BETWEEN 1 PRECEDING AND ▸1 FOLLOWING) FROM a', /CURRENT ROW/],
  ['SELECT SUM(n) OVER (ORDER BY t ROWS BETWEEN 1 PRECEDING▸) FROM a', /Expected AND/],
  ['SELECT SUM(n) OVER ▸w FROM a', /no window w/],
  [`SELECT ▸n FROM a GROUP BY k, TUMBLE(t, ${MINUTE})`, /n is not in GROUP BY/],
  [`SELECT ▸TUMBLE_END(t, INTERVAL '2' MINUTE) FROM a GROUP BY TUMBLE(t, ${MINUTE})`, /same arguments/],
  [`SELECT SUM(▸MAX(n)) FROM a GROUP BY TUMBLE(t, ${MINUTE})`, /no other aggregate/],
  [`SELECT 1 FROM a GROUP BY TUMBLE(▸s, ${MINUTE})`, /WATERMARK FOR/],
  ["SELECT 1 FROM a GROUP BY TUMBLE(t, ▸INTERVAL '1' MONTH)", /Months differ/],
  ["SELECT 1 FROM a GROUP BY TUMBLE(t, ▸INTERVAL '0' SECOND)", /above zero/],
  [`SELECT 1 FROM a GROUP BY ▸HOP(t, ${MINUTE})`, /slide and size/],
  [`SELECT 1 FROM a JOIN b ON a.k = b.k GROUP BY TUMBLE(▸a.t, ${MINUTE})`, /regular join leaves none/],
  [`SELECT * FROM TABLE(▸CUMULATE(TABLE a, DESCRIPTOR(t), INTERVAL '7' SECOND, ${MINUTE}))`, /multiple of its step/],
  [
    "SET 'table.local-time-zone' = 'Europe/Berlin'; SELECT 1 FROM a GROUP BY ▸TUMBLE(t, INTERVAL '1' DAY)",
    /changes its clocks/,
  ],
  ['SELECT * FROM a JOIN ▸b FOR SYSTEM_TIME AS OF a.t ON a.k = b.k', /PRIMARY KEY/],
  ['SELECT ▸K FROM a', /case-sensitive: write k/],
  ['SELECT ▸k FROM a, b', /Write a\.k/],
  ['SELECT * FROM a, ▸a', /another name/],
  ['SELECT * FROM ▸missing', /no table missing.*o, b, a/],
  ['SELECT ▸LENGTH(k) FROM a', /no function.*CHAR_LENGTH/],
  ['SELECT ▸constructor(k) FROM a', /no function/],
  ['SELECT ▸UPPER(k, k) FROM a', /takes 1 argument/],
  ['SELECT ▸k + 1 FROM a', /takes numbers.*CAST/],
  ['SELECT k FROM a WHERE k ▸= n', /both STRING and INT/],
  ['SELECT k FROM a WHERE n ▸+ 1', /takes a condition/],
  ['SELECT ▸CAST(n AS TIMESTAMP(3)) FROM a', /TO_TIMESTAMP_LTZ/],
  ["SELECT REGEXP(k, ▸'(') FROM a", /Invalid regular expression/],
  ["SELECT DATE_FORMAT(t, ▸'YYYY') FROM a", /cannot have YYYY/],
  ['SELECT ▸"k" FROM a', /backticks/],
  ["SELECT ▸'k FROM a", /no closing quote/],
  ['SELECT k ▸/* FROM a', /no closing \*\//],
  ['SELECT k, ▸end FROM a', /needs backticks/],
  ['SELECT k FROM a WHERE▸', /script ends/],
  ['▸DELETE FROM a', /append-only/],
  ['INSERT INTO ▸o SELECT n, k FROM a', /takes 1 columns.*gives 2/],
  ['INSERT INTO ▸o SELECT k FROM a', /is INT, but the query gives STRING.*CAST/],
  ["CREATE TABLE c (n ▸ARRAY<INT>) WITH ('connector' = 'print')", /scalar columns/],
  ["CREATE TABLE c (n INT) WITH ('connector' = ▸'jdbc')", /'kafka' or 'socket'/],
  [`CREATE TABLE c (n INT) ${kafka('c', ", ▸'topik' = 'x'")}`, /no option 'topik'.*topic/],
  [
    "CREATE TABLE ▸c (n INT) WITH ('connector' = 'socket', 'hostname' = 'h', 'format' = 'csv')",
    /needs the option 'port'/,
  ],
  ["CREATE TABLE c (n TINYINT) WITH ('connector' = 'datagen', 'fields.n.max' = ▸'200')", /fits TINYINT/],
  [`CREATE TABLE c (n BIGINT, WATERMARK FOR ▸n AS n) ${kafka('c')}`, /TO_TIMESTAMP_LTZ\(n, 3\)/],
  [`CREATE TABLE c (t TIMESTAMP(3), WATERMARK FOR t AS t ▸+ ${MINUTE}) ${kafka('c')}`, /less a fixed interval/],
  ["CREATE TABLE c (n INT) WITH ('connector' = 'print'); SELECT * FROM ▸c", /only be written/],
  ["SET ▸'table.exec.sink.not-null-enforcer' = 'drop'", /SET has no option/],
  ["SET 'table.local-time-zone' = ▸'UTC+99'", /a time zone/],
  ['SELECT * FROM a ▸JOIN b', /needs ON or USING/],
  ['SELECT * FROM a ▸CROSS JOIN b ON a.k = b.k', /no ON/],
  ['SELECT * FROM a ▸LEFT JOIN b ON a.k = b.k WHERE COALESCE(b.n, 1) > 0', /no time bounds/],
  [
    "CREATE TABLE c (n INT) WITH ('connector' = 'datagen'); SELECT * FROM a, ▸c",
    /both Kafka \(a\) and another connector \(c\)/,
  ],
  [
    `SELECT ▸x.window_end FROM TABLE(TUMBLE(TABLE a, DESCRIPTOR(t), ${MINUTE})) GROUP BY window_start, window_end`,
    /no table x/,
  ],
  ['SELECT SUM(n) OVER (ORDER BY t▸, id) FROM a', /event time alone/],
  ['SELECT k, ▸FROM a', /end with a comma/],
  ["CREATE TABLE c (n INT) WITH ('connector' = 'print',▸)", /end with a comma/],
  ["CREATE TABLE c ▸WITH ('connector' = 'print') LIKE a", /no LIKE or AS/],
  ['CREATE ▸OR REPLACE VIEW v AS SELECT 1', /Remove OR REPLACE/],
  ['SELECT * FROM db▸.a', /no catalogues/],
  ['SELECT * FROM a WHERE n =▸= 1', /single =/],
  ['SELECT * FROM a JOIN b v ▸FOR SYSTEM_TIME AS OF a.t ON a.k = v.k', /before its alias/],
  ['SELECT ▸`+`(1)', /no function/],
  ['SELECT ▸`NOT`()', /no function/],
  ['SELECT ▸NEGATE()', /no function/],
  ['SELECT ▸CURRENT_TIMESTAMP(3)', /takes no arguments/],
  ["SELECT TO_TIMESTAMP_LTZ(k, 'yyyy', ▸'Mars') FROM a", /no time zone/],
])('%s', (marked, message) => {
  const error = refusalOf(`${TABLES}\r\n${marked.replace('▸', '')}`);
  expect(error.message).toMatch(message);
  expect([error.line, error.column]).toEqual([2, marked.indexOf('▸') + 1]);
});

test.each([
  `, 'properties.sasl.jaas.config' = 'password="horse"'`,
  `, 'scan.startup.mode' = 'horse'`,
  ` 'horse'`,
  `, 'key.fields' = 'n', 'key.format' = 'avro-confluent', 'key.avro-confluent.url' = 'ftp://u:horse@h'`,
])('no error shows an option’s value: %s', (more) => {
  expect(refusalOf(`CREATE TABLE c (n INT) ${kafka('c', more)}`).message).not.toContain('horse');
});

test.each([
  "SET 'table.exec.mini-batch.size' = '5'; SET 'taskmanager.numberOfTaskSlots' = '2'; SELECT 1",
  `CREATE TABLE c (n INT) ${kafka('c', ", 'properties.client.id' = 'x', 'sink.parallelism' = '2'")}; SELECT * FROM c`,
  `CREATE TABLE c (user CHARACTER VARYING(9), value CHARACTER(2), time TIME) ${kafka('c')}; SELECT user, value, time FROM c;;`,
])('%s is taken', (script) => {
  expect(sql('job', script).graph.nodes).not.toEqual([]);
});

const nested = (count, wrap, core) => Array.from({ length: count }).reduce(wrap, core);
const doubling = Array.from(
  { length: 40 },
  (_, at) => `CREATE VIEW v${at + 1} AS SELECT * FROM v${at} UNION ALL SELECT * FROM v${at};`,
);
const chained = Array.from({ length: 5000 }, (_, at) => `v${at + 1} AS (SELECT * FROM v${at})`);

test.each([
  ['brackets', `SELECT ${'('.repeat(100_000)}1${')'.repeat(100_000)}`, /nested more than 50/],
  ['subqueries', nested(5000, (inner) => `SELECT * FROM (${inner})`, 'SELECT 1'), /nested more than 50/],
  ['bracketed queries', `${'('.repeat(100_000)}SELECT 1`, /nested more than 50/],
  ['a long sum', `SELECT 1${' + 1'.repeat(100_000)}`, /200 operators/],
  ['NOTs', `SELECT ${'NOT '.repeat(100_000)}TRUE`, /200 operators/],
  ['signs', `SELECT ${'- '.repeat(200_000)}1`, /200 operators/],
  [
    'operands that BETWEEN repeats',
    `SELECT ${nested(40, (inner) => `(${inner} BETWEEN TRUE AND TRUE)`, 'TRUE')}`,
    /50000 terms/,
  ],
  [
    'columns that use a long literal',
    `${TABLES} SELECT RAND()${', x || x || k'.repeat(1500)} FROM (SELECT k, '${'x'.repeat(300_000)}' AS x FROM a)`,
    /Line \d+, column \d+: This is too long with each column written out/,
  ],
  [
    'repeats of a long literal',
    `SELECT CASE '${'x'.repeat(300_000)}'${" WHEN '' THEN 1".repeat(5000)} END`,
    /1000000 terms/,
  ],
  ['a long list', `SELECT 1 IN (1${',1'.repeat(200_000)})`, /50000 terms/],
  ['joins', `SELECT 1 FROM a${', a'.repeat(100_000)}`, /more than 50 tables/],
  ['unions', `SELECT 1${' UNION ALL SELECT 1'.repeat(20_000)}`, /300 steps/],
  ['views that double', `CREATE VIEW v0 AS SELECT 1; ${doubling.join('')} SELECT * FROM v40`, /300 steps/],
  ['a chain of views', `WITH v0 AS (SELECT 1), ${chained.join()} SELECT * FROM v5000`, /300 steps/],
  [
    'views of views, each in brackets',
    `CREATE VIEW v0 AS SELECT 1; ${chained
      .slice(0, 190)
      .map((view) => `CREATE VIEW ${view.replace('(', '('.repeat(45))}${')'.repeat(44)};`)
      .join('')} SELECT * FROM v190`,
    /300 steps/,
  ],
  ['stars', `${TABLES} SELECT *${',*'.repeat(200_000)} FROM a`, /2000 columns/],
  ['statements', 'SELECT 1;'.repeat(40_000), /200 statements/],
  ['characters', ' '.repeat(500_001), /500000 characters/],
  ['a string with no end', `SELECT '${"''".repeat(200_000)}`, /no closing quote|Expected/],
])('a script with too many %s is refused', (_, script, message) => {
  expect(refusalOf(script).message).toMatch(message);
});

test('a long string is not computed while the script is planned', () => {
  const upper = jest.spyOn(String.prototype, 'toUpperCase');
  sql('job', "SELECT UPPER(REPEAT('a', 100000))");
  const longest = Math.max(...upper.mock.contexts.map((text) => String(text).length));
  upper.mockRestore();
  expect(longest).toBeLessThan(100);
});

test('a column that doubles in each of many subqueries is computed once in a few', () => {
  const script = nested(45, (inner) => `SELECT n + n AS n FROM (${inner})`, 'SELECT n FROM a');
  expect(sql('job', TABLES + script).graph.nodes.length).toBeLessThan(20);
});

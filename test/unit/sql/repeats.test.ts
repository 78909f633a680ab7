import { sql } from 'tidemark/sql';
import { events, rowsOf } from './support';

const A = events('a');
const LONG = `(SELECT *, '${'x'.repeat(300_000)}' AS x FROM a)`;
const SECONDS = "TUMBLE(t, INTERVAL '1' SECOND)";
const nullIfs = (depth, other) => `${'NULLIF('.repeat(depth)}n${`, ${other})`.repeat(depth)}`;
const nameOf = (query) =>
  sql('job', A + query)
    .graph.nodes.map(({ name }) => name)
    .find((name) => /-[0-9a-f]{10}$/.test(name));
// prettier-ignore
const a = [['p', 1, 1], [null, 2, 1]];

test("a subquery's long literal can be used thousands of times", async () => {
  const query = `SELECT CHAR_LENGTH(COALESCE(k${', x'.repeat(9000)})) FROM ${LONG}`;
  expect(await rowsOf(A + query, { a })).toEqual(['1', '300000']);
});

test('NULLIF nests as deep as brackets do', async () => {
  expect(await rowsOf(`${A}SELECT ${nullIfs(45, 1)} FROM a`, { a })).toEqual(['2', 'null']);
});

test('NULLIF gives the value that it compared', async () => {
  const query = `SELECT ${Array(60).fill('NULLIF(RAND_INTEGER(2), 0)').join()}`;
  const [row] = await rowsOf(query);
  expect(row.split(' ')).toHaveLength(60);
  expect(row).not.toContain('0');
});

test('expressions too long to write out are still told apart, and matched', async () => {
  const [one, two] = [nullIfs(40, 1), nullIfs(40, 2)];
  const query = `SELECT ${one}, SUM(${one}), SUM(${two}) FROM a GROUP BY ${one}, ${SECONDS}`;
  expect(await rowsOf(A + query, { a })).toEqual(['2 2 null', 'null null 1']);
});

test('operators over long expressions keep the names that their state is stored under', () => {
  expect([
    nameOf(`SELECT SUM(x) FROM (SELECT t, ${nullIfs(12, 1.5)} AS x FROM a) GROUP BY ${SECONDS}`),
    nameOf(
      `SELECT COUNT(*) FROM ${LONG} WHERE k IN (x${', x'.repeat(20)}) AND CAST(n AS BIGINT) > 1 GROUP BY ${SECONDS}`,
    ),
  ]).toEqual(['tumble-5c8a7731f2', 'tumble-90cbcd774f']);
});

import { aggregateOf, aggregatorOf, slidingFoldOf } from '../../../src/sql/expressions/aggregates';
import { constant } from '../../../src/sql/expressions/value';
import { ExactSum } from '../../../src/sql/values/exact-sum';
import { typeOf } from '../../../src/sql/values/types';
import { driverOf, events, printed } from './support';

const ANY = ['COUNT', 'MIN', 'MAX'];
const NUMERIC = [...ANY, 'SUM', 'AVG'];
/** Sums of these are exact, so the order of adding does not matter. */
const FLOATS = [0, -0, 0.5, -1.25, 3, 1024, NaN, Infinity, -Infinity];

test.each([
  [typeOf('INT'), NUMERIC, [0, 1, -7, 2 ** 31 - 1, -(2 ** 31)]],
  [typeOf('BIGINT'), NUMERIC, [0, 3, 2 ** 53 - 1, 2n ** 63n - 1n, -(2n ** 63n)]],
  [typeOf('DECIMAL', 38, 2), NUMERIC, [0n, 125n, -7n, 10n ** 38n - 1n]],
  [typeOf('DOUBLE'), NUMERIC, FLOATS],
  [typeOf('FLOAT'), NUMERIC, FLOATS],
  [typeOf('STRING'), ANY, ['', 'a', 'b', 'é']],
  [typeOf('BYTES'), ANY, ['', 'a', 'b'].map((text) => Buffer.from(text))],
])('sliding aggregates of %j give what the plain fold does', (type, names, values) => {
  const aggregates = names.flatMap((name) =>
    [false, true].map((distinct) => aggregateOf({ name, distinct }, [constant(type, values[0])], undefined)),
  );
  const [plain, sliding] = [aggregatorOf(aggregates, 0), slidingFoldOf(aggregates, 0)];
  let seed = 5;
  const below = (limit) => (seed = (seed * 48271) % 2147483647) % limit;
  const frame = [];
  for (let step = 0; step < 1500; step++) {
    while (below(20) < frame.length) sliding.retract(frame.shift());
    frame.push(Array(aggregates.length).fill(values[below(values.length + 1)] ?? null));
    sliding.add(frame.at(-1));
    const states = frame.reduce((states, row) => plain.add(row, states), plain.createAccumulator());
    expect(sliding.result()).toEqual(plain.getResult(states));
  }
});

test('an exact sum of two doubles rounds as their addition does', () => {
  const values = [0.1, -0.3, 1, 2 ** -53, 2 ** -53 + 2 ** -105, 5e-324, 3e-308, 1e300, Number.MAX_VALUE, -1e-200];
  for (const a of values) {
    for (const b of values) {
      const sum = new ExactSum();
      for (const value of [a, 1e308, b]) sum.change(value, 1);
      sum.change(1e308, -1);
      expect(sum.value).toBe(a + b);
    }
  }
});

test('a long frame forgets a huge value, NaN and Infinity, and takes each row in and out once', async () => {
  const changes = jest.spyOn(ExactSum.prototype, 'change');
  const odd = { 40: '1e300', 100: 'NaN', 160: 'Infinity' };
  const lines = await printed(async () => {
    const driver = driverOf(
      `${events('e')} SELECT SUM(CAST(k AS DOUBLE)) OVER w AS total, COUNT(DISTINCT n) FILTER (WHERE n > 0) OVER w AS kinds
       FROM e WINDOW w AS (ORDER BY t ROWS BETWEEN 39 PRECEDING AND CURRENT ROW)`,
      { partitions: 1 },
    );
    for (let id = 0; id < 220; id++) await driver.put('e', { id, k: odd[id] ?? '0.1', n: id % 7, s: id + 1 });
    await driver.finish();
  });
  const count = changes.mock.calls.length;
  changes.mockRestore();
  const rows = lines.map((line) => JSON.parse(line));
  expect(rows[79].total).toBe(1e300);
  expect([39, 80, 140, 200].map((index) => rows[index])).toEqual(Array(4).fill({ total: 4, kinds: 6 }));
  expect(count).toBe(220 + 180);
});

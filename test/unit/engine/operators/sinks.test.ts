import { format } from 'node:util';
import { Topology, Watermarks, json, topic } from 'tidemark';
import { TestDriver } from 'tidemark/testing';

const input = topic('in', { value: json() });
const out = topic('out', { value: json() });
const NOW = Date.UTC(2026, 0, 1);

function start(build) {
  const app = new Topology('job');
  build(app);
  return new TestDriver(app, { startTime: NOW });
}

describe('to', () => {
  test('writes a null key and no headers unless told otherwise', async () => {
    const driver = start((app) => app.source(input).to(out));
    await driver.send(input, 1, { key: 'k', partition: 2, headers: { h: 'x' } });
    expect(driver.read(out)).toEqual([{ key: null, value: 1, headers: {}, partition: 2, timestamp: NOW }]);
  });

  test('takes key, value, headers and partition from the row', async () => {
    const options = { key: (n) => 'k' + n, value: (n) => [n], headers: (n) => ({ n: String(n) }), partition: (n) => n };
    const driver = start((app) => app.source(input).to(out, options));
    await driver.send(input, 1);
    expect(driver.read(out)).toMatchObject([{ key: 'k1', value: [1], headers: { n: Buffer.from('1') }, partition: 1 }]);
  });

  test('places a key where a producer would', async () => {
    const driver = start((app) => app.source(input).to(out, { key: (key) => key }));
    for (const key of 'abcdefgh') await driver.send(input, key, { key });
    const placed = (records) => records.map(({ key, partition }) => key + partition).sort();
    expect(placed(driver.read(out))).toEqual(placed(driver.read(input)));
  });

  test.each([
    ['the event time', NOW - 5000, NOW - 5000],
    ['an event time slightly ahead', NOW + 5000, NOW + 5000],
    ['the wall clock for a negative time', -1, NOW],
    ['the wall clock for a time far ahead', NOW + 86_400_000, NOW],
  ])('stamps a record with %s', async (_what, time, stamped) => {
    const watermarks = Watermarks.monotonous().withTimestampAssigner((row) => row);
    const driver = start((app) => app.source(input, { watermarks }).to(out));
    await driver.send(input, time);
    expect(driver.read(out)[0].timestamp).toBe(stamped);
  });

  test("stamps a count window's result with the wall clock", async () => {
    const driver = start((app) => app.source(input).countWindowAll(1).count('n').to(out));
    await driver.send(input, 'row', { timestamp: 5 });
    expect(driver.read(out)).toMatchObject([{ value: 1, timestamp: NOW }]);
  });

  test.each([
    [{ value: () => undefined }, /topic 'out'.*For a tombstone, use null/s],
    [{ key: () => undefined }, /topic 'out'.*For no key, use null/s],
    [{ partition: () => 3 }, /topic 'out'.*from 0 to 2, but it is 3/s],
    [{ headers: () => ({ n: 1 }) }, /topic 'out'.*Header 'n' must be text/s],
  ])('refuses what %o gives', async (options, reason) => {
    await expect(start((app) => app.source(input).to(out, options)).send(input, 1)).rejects.toThrow(reason);
  });
});

test('records shows the whole record, and forwards a tombstone as a true null', async () => {
  const seen = [];
  const driver = start((app) => {
    const records = app.records(input);
    records.forEach((record) => void seen.push(record));
    records.to(out, { key: ({ key }) => key, value: ({ value }) => value, headers: ({ headers }) => headers });
  });
  await driver.send(input, 1, { key: 'a', partition: 1 });
  await driver.send(input, null, { key: 'a', partition: 1, timestamp: 7, headers: { why: 'gone' } });
  const headers = { why: Buffer.from('gone') };
  expect(seen[1]).toEqual({ key: 'a', value: null, headers, topic: 'in', partition: 1, offset: 1, timestamp: 7 });
  const raw = topic('out', { value: { serialize: (text) => Buffer.from(text), deserialize: String } });
  expect(driver.read(raw)).toMatchObject([{ value: '1' }, { key: 'a', value: null, headers }]);
});

test('source skips and counts tombstones', async () => {
  const driver = start((app) => app.source(input).to(out));
  await driver.send(input, null, { key: 'a' });
  expect([driver.read(out), driver.status().counters.tombstones]).toEqual([[], 1]);
});

test('print writes a line of JSON for each row, after its label', async () => {
  const driver = start((app) => {
    const rows = app.source(input);
    rows.print();
    rows.print('big');
  });
  const lines = [];
  const log = jest.spyOn(console, 'log').mockImplementation((...args) => void lines.push(format(...args)));
  await driver.send(input, { a: 1 }).finally(() => log.mockRestore());
  expect(lines).toEqual(['{"a":1}', 'big> {"a":1}']);
});

test('forEach gets a row again after it has failed on it', async () => {
  const fn = jest.fn().mockImplementationOnce(() => {
    throw new Error('down');
  });
  const driver = start((app) => app.source(input).forEach(fn));
  await expect(driver.send(input, 1)).rejects.toThrow(/forEach after 'in'.*down/s);
  await driver.restart();
  expect(fn.mock.calls).toEqual([[1], [1]]);
});

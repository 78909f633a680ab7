import { RecordError, Topology, UnavailableError, Watermarks, Windows, bytes, json, string, topic } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { recordingLogger } from '../../../../support/logger';

const input = topic('in', { value: json() });
const raw = topic('in', { key: bytes(), value: bytes() });
const out = topic('out', { value: json() });
const other = topic('other', { value: json() });
const dead = topic('dead', { key: bytes(), value: bytes() });
const DEAD_LETTER = { deadLetter: 'dead' };

function unlucky(value) {
  if (value === 13) throw new RangeError('unlucky');
  return value;
}

function job(build, partitions = 1) {
  const app = new Topology('job');
  build(app);
  const logger = recordingLogger();
  const driver = new TestDriver(app, { partitions, logger, startTime: 5000 });
  return Object.assign(driver, {
    warnings: logger.lines.warn,
    values: (from) => driver.read(from).map(({ value }) => value),
    causes: () => driver.read(dead).map(({ headers }) => String(headers['tidemark.error'])),
    async sendAll(...values) {
      for (const value of values) await driver.send(input, value, { key: 'k' });
    },
  });
}

describe('a good record, plain text, one whose map throws and a good one, with a restart midway', () => {
  const key = Buffer.from([0xff, 0]);
  async function run(onError) {
    const driver = job((app) => app.source(input, { onError }).map(unlucky).to(out), 3);
    const send = (text, options = {}) => driver.send(raw, Buffer.from(text), { partition: 2, ...options });
    await send('1');
    await send('plain text', { key, timestamp: 77, headers: { trace: ['a', null, 'b'] } });
    await driver.restart();
    await send(' 13 ');
    await send('4');
    return driver;
  }

  test('give two outputs and two dead letters, with original bytes, position and cause', async () => {
    const driver = await run(DEAD_LETTER);
    const facts = (offset, timestamp) =>
      Object.fromEntries(
        Object.entries({ job: 'job', topic: 'in', partition: 2, offset, timestamp }).map(([name, fact]) => [
          `tidemark.${name}`,
          Buffer.from(String(fact)),
        ]),
      );
    expect(driver.values(out)).toEqual([1, 4]);
    const letters = driver.read(dead);
    expect(letters).toMatchObject([
      {
        key,
        value: Buffer.from('plain text'),
        headers: { trace: [Buffer.from('a'), null, Buffer.from('b')], ...facts(1, 77) },
      },
      { key: null, value: Buffer.from(' 13 '), headers: facts(2, 5000) },
    ]);
    expect(letters.map(({ headers }) => String(headers['tidemark.error']))).toEqual([
      expect.stringMatching(/^Decoding failed: .*JSON/),
      "The map after 'in' failed: unlucky",
    ]);
    expect(driver.status().counters).toMatchObject({ recordsIn: 4, deadLettered: 2, skipped: 0 });
  });

  test("are counted under 'skip'", async () => {
    const driver = await run('skip');
    expect(driver.values(out)).toEqual([1, 4]);
    expect(driver.status().counters).toMatchObject({ recordsIn: 4, deadLettered: 0, skipped: 2 });
  });
});

test('by default the job stops at a bad record, and again after a restart', async () => {
  const driver = job((app) => app.source(input).map(unlucky).to(out));
  for (const attempt of [() => driver.sendAll(1, 13), () => driver.restart()]) {
    const error = await attempt().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RecordError);
    expect(error).toMatchObject({ topic: 'in', partition: 0, offset: 1, cause: expect.any(RangeError) });
  }
  expect(driver.values(out)).toEqual([1]);
});

test('only the first bad record of a source is logged', async () => {
  const driver = job((app) => app.source(input, { onError: 'skip' }).map(unlucky).to(out));
  await driver.sendAll(13, 13, 13);
  expect(driver.warnings).toEqual([expect.stringMatching(/offset 0: unlucky\. The record was skipped/)]);
});

describe('a record is all or nothing', () => {
  const sum = (stream, options?) => stream.keyBy(() => 'k', options).reduce('sum', (a, b) => a + b);
  const seen = [];
  test.each([
    ['a sink', (stream) => stream, [1, 2]],
    ['a shuffle', (stream) => sum(stream), [1, 3]],
    ['state', (stream) => sum(stream, { alreadyPartitioned: true }), [1, 3]],
  ])('where one branch leads to %s and others throw', async (_, branch, expected) => {
    const driver = job((app) => {
      const source = app.source(input, { onError: DEAD_LETTER });
      branch(source).to(out);
      source.forEach((value) => void seen.push(value));
      source.map(unlucky).to(other);
      source.filter(unlucky).to(other);
    });
    await driver.sendAll(1, 13, 2);
    expect([driver.values(out), seen.splice(0), driver.values(other)]).toEqual([expected, [1, 2], [1, 1, 2, 2]]);
    expect(driver.causes()).toHaveLength(1);
  });

  test.each([
    ['a map', (rows) => rows.map(unlucky).to(out), /The map/],
    [
      'a key selector',
      (rows) =>
        rows
          .keyBy(unlucky)
          .reduce('last', (_, b) => b)
          .to(out),
      /key selector/,
    ],
    ["a sink's serde", (rows) => rows.to(out, { value: (n) => (n === 13 ? 13n : n) }), /Encoding a row/],
  ])("where %s throws on one of a flatMap's rows", async (_, rest, cause) => {
    const driver = job((app) => rest(app.source(input, { onError: DEAD_LETTER }).flatMap((rows) => rows)));
    await driver.sendAll([1, 2], [3, 13, 4], [5]);
    expect(driver.values(out)).toEqual([1, 2, 5]);
    expect(driver.causes()).toEqual([expect.stringMatching(cause)]);
  });
});

test('a record with no timestamp is bad, and a bad record does not move event time', async () => {
  const watermarks = Watermarks.monotonous().withTimestampAssigner((row) => row.at);
  const driver = job((app) =>
    app
      .source(input, { watermarks, onError: DEAD_LETTER })
      .map((row) => unlucky(row.n))
      .windowAll(Windows.tumbling(100))
      .reduce('sum', (a, b) => a + b)
      .to(out),
  );
  await driver.sendAll({ n: 1, at: 10 }, { n: 5 }, { n: 13, at: 900 }, { n: 2, at: 20 });
  await driver.finish();
  expect(driver.values(out)).toEqual([3]);
  expect(driver.causes()).toEqual([expect.stringMatching(/^Assigning a timestamp/), expect.stringMatching(/unlucky/)]);
});

test('a bad record of a broadcast is one dead letter, however many tasks read it', async () => {
  const driver = job((app) => {
    const rules = app.source(input, { onError: DEAD_LETTER }).map(unlucky).broadcast();
    app.source(other).connect(rules).map(String, String).to(out);
  }, 3);
  await driver.send(raw, Buffer.from('plain text'));
  await driver.sendAll(13);
  expect(driver.causes()).toHaveLength(2);
});

describe.each(['skip', DEAD_LETTER])('with onError %j the job still stops for', (onError) => {
  const inPlace = (stream) => stream.keyBy(() => 'k', { alreadyPartitioned: true });
  const away = (value) => {
    if (value === 13) throw new UnavailableError('The service is away.');
    return value;
  };
  test.each([
    ['a throw in an operator', (rows) => inPlace(rows).reduce('last', (_, b) => unlucky(b)), /unlucky/],
    [
      'a throw after state',
      (rows) =>
        inPlace(rows)
          .reduce('last', (_, b) => b)
          .map(unlucky),
      /unlucky/,
    ],
    ['a throw after a shuffle', (rows) => rows.rebalance('spread').map(unlucky), /unlucky/],
    ['a throw in forEach', (rows) => (rows.forEach(unlucky), rows), /unlucky/],
    ['a promise', (rows) => rows.map((n) => (n === 13 ? Promise.resolve(n) : n)), /mapAsync/],
    ['an outage', (rows) => rows.map(away), /is away\. Nothing .* committed\. Start the job again/],
  ])('%s', async (_, steps, message) => {
    const driver = job((app) => steps(app.source(input, { onError })).to(out));
    await expect(driver.sendAll(1, 13)).rejects.toThrow(message);
    await expect(driver.restart()).rejects.toThrow(RecordError);
    expect(driver.values(out)).toEqual([1]);
    if (onError !== 'skip') expect(driver.causes()).toEqual([]);
  });
});

describe('tombstones', () => {
  test('are skipped and counted by source, and are not bad records', async () => {
    const driver = job((app) => app.source(input, { onError: DEAD_LETTER }).to(out));
    await driver.sendAll(1, null, 2);
    expect([driver.values(out), driver.causes()]).toEqual([[1, 2], []]);
    expect(driver.status().counters.tombstones).toBe(1);
  });

  test('stay null in a dead letter', async () => {
    const driver = job((app) =>
      app.records(input, { onError: DEAD_LETTER }).to(out, { value: ({ value }) => value.n }),
    );
    await driver.sendAll(null);
    expect(driver.read(dead)).toMatchObject([{ key: Buffer.from('k'), value: null }]);
  });

  test('are forwarded as true nulls, and keep a key deleted after a restart', async () => {
    const events = topic('events', { value: string() });
    const watermarks = Watermarks.monotonous();
    const driver = job((app) => {
      const versions = app.records(input, { watermarks });
      versions.to(other, { key: ({ key }) => key, value: ({ value }) => value });
      app
        .source(events, { watermarks })
        .keyBy((key) => key)
        .temporalJoin(
          versions.keyBy(({ key }) => key),
          { isDelete: ({ value }) => value === null },
        )
        .leftOuter()
        .apply('current', (key, version) => `${key}=${version === undefined ? 'gone' : version.value}`)
        .to(out);
    });
    await driver.send(input, 1, { key: 'a', timestamp: 1 });
    await driver.send(input, 2, { key: 'b', timestamp: 2 });
    await driver.send(input, null, { key: 'a', timestamp: 3 });
    await driver.restart();
    for (const key of ['a', 'b']) await driver.send(events, key, { timestamp: 9 });
    await driver.finish();
    expect(driver.values(topic('other', { value: string() }))).toEqual(['1', '2', null]);
    expect(driver.values(out).sort()).toEqual(['a=gone', 'b=2']);
  });
});

test.each([[['id', '7']], [[{ key: 'id', value: '7' }]], [[[1, 'x']]], [Buffer.from('id')], [[['id', 'a', 'b']]]])(
  'headers such as %j are refused, not garbled',
  async (headers) => {
    const driver = job((app) => app.source(input).to(out, { headers: () => headers }));
    await expect(driver.sendAll(1)).rejects.toThrow('must be a [name, value] pair');
  },
);

test.each(['2026-02-30', '2026-04-31T00:00:00Z'])('startFrom refuses %s, a day that does not exist', (startFrom) => {
  expect(() => new Topology('job').source(input, { startFrom })).toThrow(`but it is '${startFrom}'`);
});

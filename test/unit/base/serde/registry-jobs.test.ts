import {
  Topology,
  UnavailableError,
  Watermarks,
  Windows,
  avro,
  bytes,
  json,
  runLocal,
  schemaRegistry,
  topic,
} from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { recordingLogger, silentLogger } from '../../../support/logger';
import { RegistryServer, framed } from '../../../support/servers/registry-server';
import { waitFor } from '../../../support/wait-for';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const user = (...more) => ({ type: 'record', name: 'User', fields: [{ name: 'name', type: 'string' }, ...more] });
const v1 = user();
const v2 = user({ name: 'region', type: 'string', default: 'eu' });
const raw = (name) => topic(name, { key: bytes(), value: bytes() });
const out = topic('out', { value: json() });
const A = hex('0261');

let server: RegistryServer;
beforeEach(async () => void (server = await RegistryServer.start()));

/** Each has a registry object of its own, and so an empty cache. */
const registered = (schema, options = {}) =>
  avro(schema, { registry: schemaRegistry({ url: server.url, retries: 0, timeout: '1m' }), ...options });
const writing = (schema, options = {}) => registered(schema, { autoRegister: true, ...options });
const driverOf = (app) => new TestDriver(app, { logger: silentLogger });
const values = (driver, from = out) => driver.read(from).map(({ value }) => value);

function copyJob(value, options: object = { onError: { deadLetter: 'dead' } }, to = out) {
  const app = new Topology('copy');
  app.source(topic('in', { value }), options).to(to);
  return app;
}

test('old and new versions are read as the new one, which has a default', async () => {
  const driver = driverOf(copyJob(registered(v2)));
  await driver.send(topic('in', { value: writing(v1) }), { name: 'a' }, { partition: 0 });
  await driver.send(topic('in', { value: writing(v2) }), { name: 'b', region: 'us' }, { partition: 0 });
  await driver.send(topic('in', { value: writing(v1) }), { name: 'c' }, { partition: 0 });
  expect(values(driver).map(({ region }) => region)).toEqual(['eu', 'us', 'eu']);
});

test('a new field with no default is named, with the record', async () => {
  const driver = driverOf(copyJob(registered(user({ name: 'region', type: 'string' })), {}));
  await expect(driver.send(topic('in', { value: writing(v1) }), { name: 'a' })).rejects.toThrow(
    /topic 'in' partition 0 offset 0: .*\.region.*no default/,
  );
});

test.each([
  ['unframed Avro', '0261', true, /lacks the schema registry's header.*leave out the option registry/],
  ['JSON', '7b7d', true, /look like JSON/],
  ['three bytes', '000000', true, /3 bytes.*too short/],
  ['an unknown id', '00 00000063 0261', true, /Schema id 99 .* does not exist/],
  ['framed bytes with no registry', '00 00000007 0261', false, /id would be 7.*avro\(schema, \{ registry \}\)/],
])('%s: a bad record, with its place and likely cause', async (_, given, hasRegistry, cause) => {
  const serde = hasRegistry ? registered('string') : avro('string');
  const error = await driverOf(copyJob(serde, {}))
    .send(raw('in'), hex(given))
    .catch((thrown) => thrown);
  expect(error.message).toContain("topic 'in' partition 0 offset 0");
  expect(error.message).toMatch(cause);
  const driver = driverOf(copyJob(serde));
  await driver.send(raw('in'), hex(given));
  expect(values(driver, raw('dead'))).toEqual([hex(given)]);
});

test("the driver reads with a serde and a registry object other than the job's", async () => {
  const driver = driverOf(copyJob(json(), {}, topic('out', { value: writing(v1) })));
  await driver.send(topic('in', { value: json() }), { name: 'a' });
  expect(values(driver, topic('out', { value: registered(v2) }))).toEqual([{ name: 'a', region: 'eu' }]);
});

describe('an outage', () => {
  test('pauses the driver, which says so, and goes on afterwards with no dead letter', async () => {
    const driver = driverOf(copyJob(registered('string')));
    const record = framed(server.add('in-value', '"string"'), A);
    server.failWith(503);
    await expect(driver.send(raw('in'), record)).rejects.toThrow(/HTTP 503.*paused.*next step/);
    await expect(driver.finish()).rejects.toBeInstanceOf(UnavailableError);
    expect(values(driver)).toEqual([]);
    server.failWith();
    await driver.finish();
    expect([values(driver), values(driver, raw('dead'))]).toEqual([['a'], []]);
  });

  test('wakes an idle partition that has a record waiting, and shows its lag', async () => {
    const app = new Topology('count');
    const watermarks = Watermarks.monotonous().withIdleness('1s');
    app
      .source(topic('in', { value: registered('string'), partitions: 1 }), { watermarks })
      .windowAll(Windows.tumbling('10s'))
      .count('count')
      .to(out);
    const driver = driverOf(app);
    const input = () =>
      driver
        .status()
        .tasks.flatMap(({ inputs }) => inputs)
        .find(({ topic }) => topic === 'in');
    await driver.advanceClock('2s');
    expect(input()).toMatchObject({ idle: true, lag: 0 });
    server.failWith(503);
    await expect(driver.send(raw('in'), framed(1, A))).rejects.toBeInstanceOf(UnavailableError);
    expect(input()).toMatchObject({ idle: false, lag: 1 });
  });

  /** Its input is bytes as they are, so that the registry is first needed for reading. */
  const rawInput = () => ({ ...registered('string'), serialize: (given) => given });

  describe.each([
    ['at its start', () => writing('string'), 'a', /^POST/],
    ['in mid-run', rawInput, framed(2, A), /^GET/],
  ])('%s', (_, serde, value, failing) => {
    async function waitingRun(signal?) {
      server.add('in-value', '"string"');
      server.add('other', '"string"', { id: 2 });
      server.override = ({ method }) => (failing.test(method) ? [503, {}] : undefined);
      const logger = recordingLogger();
      const written = [];
      const onOutput = ({ topic, value }) => written.push([topic, value]);
      const done = runLocal(copyJob(serde()), { inputs: { in: [{ value }] }, onOutput, logger, signal });
      await Promise.race([done, waitFor('a warning', () => logger.lines.warn.length > 0)]);
      expect(logger.lines.warn).toEqual([expect.stringContaining('HTTP 503')]);
      return { done, written };
    }

    test('is waited out by a local run', async () => {
      const { done, written } = await waitingRun();
      server.failWith();
      await done;
      expect(written).toEqual([['out', 'a']]);
    });

    test('does not keep a local run from stopping', async () => {
      const stop = new AbortController();
      const { done, written } = await waitingRun(stop.signal);
      stop.abort();
      expect([(await done).state, written]).toEqual(['stopped', []]);
    });
  });
});

test('wrong credentials stop the job, with no dead letter', async () => {
  server.authorization = 'Bearer right';
  const driver = driverOf(copyJob(registered('string')));
  await expect(driver.send(raw('in'), framed(1, A))).rejects.toThrow(/HTTP 401.*auth/);
  expect([driver.status().state, values(driver, raw('dead'))]).toEqual(['failed', []]);
});

describe('a join on Avro keys', () => {
  function joinJob(left, right, options?) {
    const app = new Topology('join');
    const keyed = (from) => app.records(from).keyBy(({ key }) => key, options);
    keyed(left)
      .regularJoin(keyed(right))
      .apply('pairs', (one, other) => [one.value, other.value])
      .to(out);
    return app;
  }

  test('goes by decoded value, whichever schema wrote the key', async () => {
    const side = (name, key) => topic(name, { key, value: json() });
    const driver = driverOf(joinJob(side('left', registered(v2)), side('right', registered(v2))));
    for (const name of 'abcdef') {
      await driver.send(side('left', writing(v1)), name, { key: { name } });
      await driver.send(side('right', writing(v2)), name, { key: { name, region: 'eu' } });
    }
    expect(values(driver).sort()).toEqual([...'abcdef'].map((name) => [name, name]));
  });

  test('cannot be alreadyPartitioned', async () => {
    const [left, right] = [
      topic('left', { value: json() }),
      topic('right', { key: registered('string'), value: json() }),
    ];
    await expect(driverOf(joinJob(left, right, { alreadyPartitioned: true })).finish()).rejects.toThrow(
      /'pairs' .* topic 'right' hold a schema registry's id.*Remove alreadyPartitioned/,
    );
  });
});

test("a join's old records are read after a restart with no registry", async () => {
  // The job gets a new serde at the restart, as a new process would.
  const left = { name: 'left', key: bytes(), value: registered(v2) };
  const right = topic('right', { value: json() });
  const watermarks = Watermarks.monotonous();
  const app = new Topology('join');
  const keyed = (from) => app.source(from, { watermarks }).keyBy(({ name }) => name);
  keyed(left)
    .intervalJoin(keyed(right))
    .between(0, '1m')
    .apply('pairs', (one) => one)
    .to(out);
  const driver = driverOf(app);
  await driver.send(topic('left', { value: writing(v1) }), { name: 'a' }, { timestamp: 1 });
  await server.stop();
  left.value = registered(user({ name: 'tier', type: 'int', default: 3 }));
  await driver.restart();
  await driver.send(right, { name: 'a' }, { timestamp: 2 });
  expect(values(driver)).toEqual([{ name: 'a', tier: 3 }]);
});

describe('the largest longs', () => {
  const longs = [2n ** 63n - 1n, -(2n ** 63n), 2n ** 53n + 1n, 2n ** 53n];
  const exact = (name) =>
    topic(name, { key: writing('long', { longs: 'bigint' }), value: writing('long', { longs: 'bigint' }) });

  test.each(['source', 'records'])(
    'stay exact as values and keys through a shuffle and a restore, from %s',
    async (kind) => {
      const [left, right, joined] = ['left', 'right', 'out'].map(exact);
      const app = new Topology('longs');
      const keyed = (from) => app[kind](from).keyBy((row) => (kind === 'source' ? row : row.key));
      keyed(left)
        .regularJoin(keyed(right))
        .apply('pairs', (one) => (kind === 'source' ? { key: one, value: one } : one))
        .to(joined, { key: (row) => row.key, value: (row) => row.value });
      const driver = driverOf(app);
      for (const long of longs) await driver.send(left, long, { key: long });
      await driver.restart();
      for (const long of longs) {
        await driver.send(right, long, { key: long });
        expect(driver.read(joined).map(({ key, value }) => [key, value])).toEqual([[long, long]]);
      }
    },
  );

  test.each(['key', 'value'])('are an error that names the option, as a %s read as a number', async (part) => {
    for (const long of longs) {
      const app = new Topology('longs');
      app.records({ ...exact('in'), [part]: registered('long') }).forEach(() => {});
      await expect(driverOf(app).send(exact('in'), long, { key: long })).rejects.toThrow(
        `the long ${long} is too large for a number. Give avro() the option { longs: 'bigint' }`,
      );
    }
  });
});

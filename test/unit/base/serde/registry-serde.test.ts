import { inspect } from 'node:util';
import { TidemarkError, UnavailableError, avro, schemaRegistry, valueState } from 'tidemark';
import { RegistryServer, framed } from '../../../support/servers/registry-server';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const record = (name, fields) => ({ type: 'record', name, namespace: 'shop', fields });
const order = record('Order', [{ name: 'id', type: 'string' }]);
const context = { topic: 'orders', part: 'value' } as const;
const A = hex('0261');

let server: RegistryServer;
let registry;
beforeEach(async () => {
  server = await RegistryServer.start();
  registry = schemaRegistry({ url: server.url, timeout: '1m' });
});

const prepare = (serde, payloads) => serde.prepare(payloads, { ...context, purpose: 'deserialize' });
const read = async (serde, bytes) => (await prepare(serde, [bytes]), serde.deserialize(bytes));
async function write(serde, value, where: object = context) {
  await serde.prepare([], { ...where, purpose: 'serialize' });
  return serde.serialize(value, where);
}
const strings = (options) =>
  avro('string', { registry: schemaRegistry({ url: server.url, timeout: '1m', ...options }) });

describe('the wire format', () => {
  test('is a zero, the id and the value', async () => {
    server.add('orders-value', '"string"', { id: 7 });
    expect(await write(strings({}), 'a')).toEqual(hex('00 00000007 0261'));
    expect(await read(strings({}), hex('00 00000007 0261'))).toBe('a');
  });

  test.each([0, 3, 200])('has no length for a schema that is only bytes (%d of them)', async (length) => {
    const value = Buffer.alloc(length, 0xfe);
    const serde = avro('bytes', { registry, autoRegister: true });
    expect(await write(serde, value)).toEqual(framed(1, value));
    expect(await read(serde, framed(1, value))).toEqual(value);
  });

  test('says what to await when used by hand', async () => {
    const serde = avro('string', { registry, autoRegister: true });
    expect(() => serde.serialize('a')).toThrow(/no schema id.*await prepare/);
    expect(() => serde.deserialize(framed(1, A))).toThrow('prepare was not awaited');
    await write(serde, 'a');
    expect(serde.serialize('a')).toEqual(framed(1, A));
  });
});

describe('reading', () => {
  test('follows nested and shared references once each', async () => {
    const to = (subject) => ({ name: subject, subject, version: 1 });
    const price = { name: 'price', type: { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 } };
    const money = record('Money', [price]);
    const line = record('Line', [{ name: 'cost', type: 'Money' }]);
    const basket = (lineType) =>
      record('Basket', [
        { name: 'line', type: lineType },
        { name: 'total', type: 'shop.Money' },
      ]);
    server.add('types/money', money);
    server.add('line', line, { references: [to('types/money')] });
    const id = server.add('orders-value', basket('shop.Line'), { references: [to('line'), to('types/money')] });
    const whole = basket(record('Line', [{ name: 'cost', type: money }]));
    const value = { line: { cost: { price: '123.45' } }, total: { price: '-1.50' } };
    const bytes = framed(id, hex('04 3039 04 ff6a'));

    expect(await read(avro(whole, { registry }), bytes)).toEqual(value);
    expect(server.requests).toHaveLength(3);
    expect(await write(avro(whole, { registry }), value)).toEqual(bytes);
  });

  test("ignores a writer's default that does not fit", async () => {
    const id = server.add('s', record('Order', [{ name: 'id', type: 'string', default: null }]));
    expect(await read(avro(order, { registry }), framed(id, A))).toEqual({ id: 'a' });
  });

  test.each([
    ['syntax = "proto3";', { schemaType: 'PROTOBUF' }, /id 1 .* is of type 'PROTOBUF'/],
    ['{"type":"nothing"}', {}, /id 1 .* is not valid Avro/],
    ['"X"', { references: [{ name: 'X', subject: 'x', version: 2 }] }, /refers to version 2 of 'x'/],
    ['"long"', {}, /written as long, which cannot be read as string.* id 1/],
  ])('refuses the record, not the fetch, if its schema is %s', async (schema, options, message) => {
    const bytes = framed(server.add('s', schema, options), A);
    const serde = strings({});
    await prepare(serde, [bytes]);
    expect(() => serde.deserialize(bytes)).toThrow(message);
  });

  test('asks once for an id, across serdes and at the same moment', async () => {
    const bytes = framed(server.add('s', '"string"'), A);
    await Promise.all([1, 2, 3].map(() => prepare(avro('string', { registry }), [bytes, bytes])));
    expect(await read(avro('string', { registry }), bytes)).toBe('a');
    expect(server.requests).toEqual(['GET /schemas/ids/1']);
  });

  test('finds an id that was unknown a moment ago', async () => {
    const serde = strings({});
    await expect(read(serde, framed(1, A))).rejects.toThrow('does not exist');
    server.add('s', '"string"');
    expect(await read(serde, framed(1, A))).toBe('a');
  });

  const garbage = (length) => Array.from({ length }, (_, index) => framed(100 + index * 100_000, A));

  test('makes a few requests for 30,000 garbage ids, and still finds a real one above some', async () => {
    const good = framed(server.add('s', '"string"', { id: 1_000_000 }), A);
    const serde = strings({});
    const bad = garbage(30_000);
    await prepare(serde, [...bad, good]);
    expect(server.requests.length).toBeLessThan(15);
    expect(serde.deserialize(good)).toBe('a');
    for (const index of [0, 9, 15_000, 29_999]) expect(() => serde.deserialize(bad[index])).toThrow('does not exist');
  });

  test('paces its look-ups, and skips no id, if the registry does not report its highest', async () => {
    server.reportsMaxId = false;
    const good = framed(server.add('s', '"string"', { id: 2_000_000_000 }), A);
    const serde = strings({});
    const start = performance.now();
    await prepare(serde, [...garbage(100), good]);
    expect(performance.now() - start).toBeGreaterThan(900);
    expect(serde.deserialize(good)).toBe('a');
  });
});

describe('writing', () => {
  test.each([
    [undefined, 'value', 'orders-value'],
    ['topic', 'key', 'orders-key'],
    ['record', 'value', 'shop.Order'],
    ['topic-record', 'value', 'orders-shop.Order'],
    ['a/b c?d#%é', 'value', 'a/b c?d#%é'],
    [({ topic, part, recordName }) => `${recordName}:${topic}:${part}`, 'key', 'shop.Order:orders:key'],
  ])('with subject %p registers the %s under %s', async (subject, part, expected) => {
    await write(avro(order, { registry, subject, autoRegister: true }), { id: 'a' }, { topic: 'orders', part });
    expect([...server.subjects.keys()]).toEqual([expected]);
  });

  test('registers nothing by default, and names the option', async () => {
    server.add('orders-value', record('Order', [{ name: 'id', type: 'long' }]));
    await expect(write(avro(order, { registry }), { id: 'a' })).rejects.toThrow(/'orders-value'.*autoRegister: true/);
    expect(server.schemas.size).toBe(1);
  });

  test('registers docs and long defaults as they were written', async () => {
    const text =
      '{"type":"record","name":"R","doc":"d","fields":[{"name":"n","type":"long","default":9007199254740993}]}';
    await write(avro(text, { registry, autoRegister: true }), {});
    expect(server.schemas.get(1).schema).toBe(text);
  });

  test("uses each topic's own id, and asks once", async () => {
    server.add('a-value', order);
    server.add('b-value', { ...order, doc: 'The same but for this' });
    const serde = avro(order, { registry });
    const to = (topic) => write(serde, { id: 'a' }, { topic, part: 'value' });
    expect([await to('a'), await to('b')]).toEqual([framed(1, A), framed(2, A)]);
    await server.stop();
    expect(await to('a')).toEqual(framed(1, A));
  });

  test('refuses a subject of another context, whose id would stand for another schema here', async () => {
    const serde = avro(order, { registry, autoRegister: true, subject: ':.eu:orders-value' });
    await expect(write(serde, { id: 'a' })).rejects.toThrow(
      "subject 'orders-value', with a schemaRegistry whose url ends in '/contexts/.eu'",
    );
    expect(server.requests).toEqual([]);
  });

  test('keeps to the context in the url', async () => {
    server.override = () => [200, { id: 7, schema: '"string"' }];
    const url = `${server.url}/contexts/.eu`;
    expect(await read(strings({ url }), await write(strings({ url }), 'a'))).toBe('a');
    expect(server.requests).toEqual(['POST /contexts/.eu/subjects/orders-value', 'GET /contexts/.eu/schemas/ids/7']);
  });

  test("passes on the registry's reason for refusing a schema", async () => {
    server.override = ({ url }) => (url.endsWith('/versions') ? [409, { message: 'id has no default' }] : undefined);
    await expect(write(avro(order, { registry, autoRegister: true }), {})).rejects.toThrow(
      /id has no default.*compatible .* 'orders-value'/,
    );
  });
});

describe('requests', () => {
  const basic = `Basic ${Buffer.from('ann:s3cret/@').toString('base64')}`;
  const withPassword = () => ({ url: server.url.replace('//', '//ann:s3cret%2F%40@') });
  const failure = (options) => prepare(strings(options), [framed(1, A)]).catch((error) => error);
  beforeEach(() => void server.add('s', '"string"'));

  test.each([
    ['a password', () => ({ auth: { username: 'ann', password: 's3cret/@' } }), basic],
    ['a password in the URL', withPassword, basic],
    ['a token', () => ({ auth: { token: 's3cret' } }), 'Bearer s3cret'],
    ['a token function', () => ({ auth: { token: async () => 's3cret' } }), 'Bearer s3cret'],
    ['a header', () => ({ headers: { Authorization: 'Own s3cret' } }), 'Own s3cret'],
  ])('carry %s, which no error shows', async (_, options, header) => {
    server.authorization = header;
    expect(await read(strings(options()), framed(1, A))).toBe('a');
    for (const status of [401, 403, 503]) {
      server.override = ({ headers }) => [status, { message: `Got ${headers.authorization}` }];
      const error = await failure({ ...options(), retries: 0 });
      expect(error.message).toContain(`HTTP ${status}`);
      expect(error instanceof UnavailableError).toBe(status === 503);
      const shown = inspect([error, schemaRegistry({ url: server.url, ...options() })], { showHidden: true, depth: 9 });
      for (const secret of ['s3cret', basic.slice(6)]) expect(shown).not.toContain(secret);
    }
  });

  test('get a new token once the old one is refused', async () => {
    server.authorization = 'Bearer new';
    const tokens = ['old', 'new'];
    expect(await read(strings({ auth: { token: () => tokens.shift() } }), framed(1, A))).toBe('a');
  });

  test('wait for a token function only if it is slow or says so', async () => {
    const rejecting = (error) => failure({ retries: 0, auth: { token: () => Promise.reject(error) } });
    expect(await rejecting(new UnavailableError('Away.'))).toBeInstanceOf(UnavailableError);
    expect((await rejecting(new Error('no client'))).message).toMatch(/token function .*no client.*UnavailableError/);
    const slow = await failure({ retries: 0, timeout: 20, auth: { token: () => new Promise(() => {}) } });
    expect(slow).toBeInstanceOf(UnavailableError);
  });

  test('are repeated after a passing fault', async () => {
    const faults = ['reset', [429, {}]];
    server.override = () => faults.shift() as never;
    expect(await read(strings({}), framed(1, A))).toBe('a');
    expect(server.requests).toHaveLength(3);
  });

  test('time out as an outage', async () => {
    server.override = () => 'hang';
    const error = await failure({ timeout: 50, retries: 0 });
    expect(error).toBeInstanceOf(UnavailableError);
    expect(error.message).toContain('no answer within 50 ms');
  });

  test.each([
    [404, { error_code: 404, message: 'HTTP 404 Not Found' }],
    [200, '<html>'],
    [200, {}],
    [302, ''],
  ])('that get %d %j blame the URL, not the record', async (status, body) => {
    server.override = () => [status, body];
    const error = await failure({});
    expect(error.message).toContain('Check its url');
    expect(error).not.toBeInstanceOf(UnavailableError);
  });
});

test.each([
  [() => schemaRegistry('http://ann:s3cret@localhost' as never), 'takes an object'],
  [() => schemaRegistry({ url: 'ann:s3cret@localhost' }), 'http://'],
  [() => schemaRegistry({ url: 'http://ann:1/s3cret@localhost' }), 'Percent-encode'],
  [() => schemaRegistry({ url: 'http://ann:s3cret@localhost', auth: { token: 't' } }), 'both url and auth'],
  [() => schemaRegistry({ url: server.url, auth: { password: 's3cret' } as never }), '{ username, password }'],
  [() => schemaRegistry({ url: server.url, auth: { token: 's3cret\nx' } }), 'printable ASCII'],
  [() => schemaRegistry({ url: server.url, headers: { a: 's3cret\nx' } }), 'one-line'],
  [() => avro('string', { registry: 'http://ann:s3cret@localhost' as never }), 'made by schemaRegistry'],
  [() => valueState('seen', { serde: avro('string', { registry }) }), "state 'seen' uses a schema registry"],
  [() => avro('string', { autoRegister: true }), 'need the option registry'],
  [() => avro('string', { registry, subject: 'record' }), 'needs a schema with a name'],
  [() => avro('string', { registry, subject: '..' }), 'must be a name'],
])('a bad option is explained, with no secret (%#)', (make, message) => {
  expect(make).toThrow(TidemarkError);
  expect(make).toThrow(message);
  expect(make).not.toThrow('s3cret');
});

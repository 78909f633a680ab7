import { runInNewContext } from 'node:vm';
import { Type } from 'avsc';
import fc from 'fast-check';
import { ByteReader } from '../../../../src/base/basics/byte-reader';
import { ByteWriter } from '../../../../src/base/basics/byte-writer';
import { avro } from '../../../../src/base/serde/avro/avro';
import { keyId, keyOf, readKeyId, writeKeyId } from '../../../../src/base/serde/keys/keys';
import { readValue, writeValue } from '../../../../src/base/serde/values/value-codec';
import { hex, record, seeded } from './support';

const read = (schema, bytes, options?) => avro(schema, options).deserialize(bytes);
const write = (schema, value, options?) => avro(schema, options).serialize(value) as Buffer;
const roundTrip = (schema, value, options?) => read(schema, write(schema, value, options), options);
const logical = (type, logicalType) => ({ type, logicalType });
const decimal = { type: 'bytes', logicalType: 'decimal', precision: 6, scale: 2 };

describe('longs', () => {
  function zigzag(value: bigint) {
    const bytes: number[] = [];
    let rest = value < 0n ? -2n * value - 1n : 2n * value;
    for (; rest >= 128n; rest /= 128n) bytes.push(Number(rest % 128n) + 128);
    return Buffer.from([...bytes, Number(rest)]);
  }

  const nearPowerOfTwo = fc
    .tuple(fc.bigInt(0n, 63n), fc.bigInt(-3n, 3n), fc.constantFrom(1n, -1n))
    .map(([power, offset, sign]) => BigInt.asIntN(64, sign * 2n ** power + offset));
  const anyLong = fc.oneof(nearPowerOfTwo, fc.maxSafeInteger().map(BigInt), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n));

  test.each([
    ['long'],
    ['"long"'],
    [{ type: 'long' }],
    [logical('long', 'timestamp-millis')],
    [logical('long', 'timestamp-micros')],
    [logical('long', 'time-micros')],
    [logical('long', 'not-known')],
  ])('%j is exact, or an error that names the option', (schema) => {
    const numbers = avro(schema);
    const bigints = avro(schema, { longs: 'bigint' });
    const property = fc.property(anyLong, (value) => {
      const bytes = zigzag(value);
      expect(bigints.serialize(value)).toEqual(bytes);
      expect(bigints.deserialize(bytes)).toBe(value);
      if (Number.isSafeInteger(Number(value))) {
        expect(numbers.serialize(Number(value))).toEqual(bytes);
        expect(numbers.deserialize(bytes)).toBe(Number(value));
      } else {
        expect(() => numbers.serialize(Number(value))).toThrow("longs: 'bigint'");
        expect(() => numbers.deserialize(bytes)).toThrow(new RegExp(`long ${value} .* longs: 'bigint'`));
      }
    });
    fc.assert(property, seeded(200));
  });

  test.each([2n ** 63n - 1n, -(2n ** 63n), 2n ** 53n + 1n])('%p stays exact as a stored value and key', (id) => {
    const schema = record('Ids', { ids: { type: 'map', values: { type: 'array', items: ['null', 'long'] } } });
    const bytes = write(schema, { ids: { a: [id] } });
    expect(() => read(schema, bytes)).toThrow(`at .ids.a[0]: the long ${id} is too large`);
    const value = read(schema, bytes, { longs: 'bigint' });
    const out = new ByteWriter();
    writeKeyId(keyId(value), out);
    writeValue(value, out);
    const reader = new ByteReader(out.written());
    expect(keyOf(readKeyId(reader))).toEqual({ ids: { a: [id] } });
    expect(readValue(reader.buffer, reader.position, reader.end)).toEqual({ ids: { a: [id] } });
  });
});

describe('logical types', () => {
  test.each([
    [decimal, '04 3039', '123.45'],
    [decimal, '04 ff6a', '-1.50'],
    [decimal, '02 00', '0.00'],
    [decimal, '02 80', '-1.28'],
    [decimal, '04 0080', '1.28'],
    [{ ...decimal, scale: undefined }, '02 ff', '-1'],
    [logical('long', 'timestamp-micros'), '8089818283898506', 1700000000123456],
    [logical('int', 'date'), '01', '1969-12-31'],
    [{ ...decimal, scale: 7 }, '02 01', hex('01')],
    [logical('string', 'date'), '02 61', 'a'],
  ])('%j: %s is %p, nullable too', (schema, bytes, value) => {
    expect(read(schema, hex(bytes))).toEqual(value);
    expect(write(schema, value)).toEqual(hex(bytes));
    expect(read(['null', schema], hex(`02${bytes}`))).toEqual(value);
    expect(write(['null', schema], value)).toEqual(hex(`02${bytes}`));
  });

  test.each([
    [decimal, 1.5, '1.50'],
    [decimal, 12n, '12.00'],
    [decimal, '+.5000', '0.50'],
    [decimal, '-1.2e3', '-1200.00'],
    [{ ...decimal, precision: 9, scale: 8 }, 1e-7, '0.00000010'],
    [logical('int', 'date'), new Date('1969-12-31T23:00:00Z'), '1969-12-31'],
    [logical('int', 'date'), 1, '1970-01-02'],
    [logical('long', 'timestamp-millis'), runInNewContext('new Date(5)'), 5],
    [logical('long', 'timestamp-micros'), new Date(5), 5000],
    [logical('long', 'timestamp-micros'), '2023-11-14T23:43:20.123456+01:30', 1700000000123456],
    [logical('long', 'local-timestamp-nanos'), '1969-12-31T23:59:59.5', -500000000n],
    [{ type: 'map', values: 'int' }, new Map([['a', 1n]]), { a: 1 }],
    ['bytes', new Uint8Array([1]), hex('01')],
  ])('%j accepts %p', (schema, given, value) => {
    expect(roundTrip(schema, given)).toEqual(value);
    expect(roundTrip(['null', 'boolean', schema], given)).toEqual(value);
  });

  test('every date and decimal survives', () => {
    const dates = avro(logical('int', 'date'));
    const decimals = avro({ ...decimal, precision: 38, scale: 0 });
    const limit = 10n ** 38n - 1n;
    const property = fc.property(
      fc.integer(),
      fc.integer({ min: -1e8, max: 1e8 }),
      fc.bigInt(-limit, limit),
      (any, days, big) => {
        expect(dates.serialize(dates.deserialize(dates.serialize(any) as Buffer))).toEqual(dates.serialize(any));
        expect(dates.deserialize(dates.serialize(days) as Buffer)).toBe(
          new Date(days * 864e5).toISOString().split('T')[0],
        );
        expect(decimals.deserialize(decimals.serialize(big) as Buffer)).toBe(String(big));
      },
    );
    fc.assert(property, seeded(500));
  });
});

describe('unions', () => {
  const opened = record('Opened', { by: 'string' });
  const closed = record('shop.Closed', { by: 'string' });

  test.each([
    [['null', 'string'], 'a', '02 0261'],
    [['null', 'string'], null, '00'],
    [['string', 'long', opened], 1, '02 02'],
    [['string', 'long', opened], { by: 'a' }, '04 0261'],
    [[opened, closed], { Opened: { by: 'a' } }, '00 0261'],
    [[opened, closed], { 'shop.Closed': { by: 'a' } }, '02 0261'],
    [['int', 'long', 'string'], { long: 1 }, '02 02'],
    [['int', 'long', 'string'], 'a', '04 0261'],
    [['int', 'long', { type: 'map', values: 'int' }], { map: { int: 1 } }, '04 02 06696e74 02 00'],
    [[decimal, 'string'], { bytes: '0.01' }, '00 0201'],
  ])('%j keeps the branch of %j', (schema, value, bytes) => {
    expect(write(schema, value)).toEqual(hex(bytes));
    expect(read(schema, hex(bytes))).toEqual(value);
  });

  test.each([
    [['null', 'string'], undefined, null],
    [['null', 'string'], { string: 'a' }, 'a'],
    [['int', 'long'], 1, { int: 1 }],
    [['int', 'long'], 2 ** 40, { long: 2 ** 40 }],
    [['float', 'double'], 0.1, { double: 0.1 }],
    [[opened, record('Paid', { amount: 'int' })], { amount: 1 }, { Paid: { amount: 1 } }],
  ])('%j finds the branch for %j', (schema, given, value) => {
    expect(roundTrip(schema, given)).toEqual(value);
  });

  test('a record that fits two branches must name one', () => {
    expect(() => write([opened, closed], { by: 'a' })).toThrow('{ "Opened": value } or { "shop.Closed": value }');
  });
});

describe('records', () => {
  test('the schema may be parsed, text or an avsc Type, and the bytes are those of avsc', () => {
    const orderSchema = record('Order', { orderId: 'string', userId: 'string', amount: 'double', timestamp: 'long' });
    const type = Type.forSchema(orderSchema as never);
    const order = { orderId: 'o-1', userId: 'é', amount: 1.5, timestamp: 1700000000000 };
    for (const schema of [orderSchema, JSON.stringify(orderSchema), type]) {
      expect(write(schema, order)).toEqual(type.toBuffer(order));
      expect(read(schema, type.toBuffer(order))).toStrictEqual(order);
    }
    expect(roundTrip({ type: 'array', items: type }, [order])).toStrictEqual([order]);
  });

  test('a missing field takes its default, or null if it may be null', () => {
    const schema = record(
      'R',
      { note: ['string', 'null'] },
      { name: 'a', type: ['null', 'int'], default: 7 },
      { name: 'b', type: record('In', {}, { name: 'c', type: 'double', default: 'NaN' }), default: {} },
    );
    expect(roundTrip(schema, { extra: 1 })).toEqual({ note: null, a: 7, b: { c: NaN } });
    expect(roundTrip(schema, { a: null })).toMatchObject({ a: null });
  });

  test('a long default is exact in text, and an error once JSON.parse has rounded it', () => {
    const text = '{"type":"record","name":"R","fields":[{"name":"a","type":"long","default":9007199254740993}]}';
    expect(roundTrip(text, {}, { longs: 'bigint' })).toEqual({ a: 9007199254740993n });
    expect(roundTrip(JSON.parse(text), { a: 1 })).toEqual({ a: 1 });
    expect(() => write(JSON.parse(text), {})).toThrow('at .a: the default 9007199254740992 lost digits');
  });

  test('names are only names', () => {
    const schema = record('R', {
      ['__proto__']: { type: 'map', values: 'int' },
      constructor: ['null', 'int'],
      class: 'int',
    });
    const result = roundTrip(schema, JSON.parse('{"__proto__":{"__proto__":1},"class":2}'));
    expect(JSON.stringify(result)).toBe('{"__proto__":{"__proto__":1},"constructor":null,"class":2}');
    expect(Object.getPrototypeOf(result)).toBe(Object.prototype);
  });

  test('a record may contain itself', () => {
    const tree = { value: 1, children: [{ value: 2, children: [] }] };
    expect(
      roundTrip(record('Tree', { value: 'int', children: { type: 'array', items: { type: 'Tree' } } }), tree),
    ).toEqual(tree);
  });

  test('values outlive the buffer', () => {
    const schema = record('R', { a: 'bytes', b: { type: 'fixed', name: 'F', size: 100 } });
    const value = { a: hex('01'), b: Buffer.alloc(100, 1) };
    const bytes = write(schema, value);
    const result = read(schema, bytes);
    bytes.fill(0);
    expect(result).toEqual(value);
  });
});

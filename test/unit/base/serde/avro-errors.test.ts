import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { ByteWriter } from '../../../../src/base/basics/byte-writer';
import { CorruptDataError, TidemarkError } from '../../../../src/base/basics/errors';
import { avro } from '../../../../src/base/serde/avro/avro';
import { inPlaceOf } from '../../../../src/base/serde/serde';
import { hex, record, seeded } from './support';

const array = (items) => ({ type: 'array', items });
const decimal = { type: 'bytes', logicalType: 'decimal', precision: 4, scale: 2 };
const view = record('View', { userId: 'string', url: 'string', timestamp: 'long' });
const chain = record('Chain', { next: ['null', 'Chain'] });
const loop = { next: {} };
loop.next = loop;

test.each([
  [
    record('Order', { items: array(record('Item', { price: 'double' })) }),
    { items: [{ price: 1 }, { price: '2' }] },
    "Cannot write Avro Order at .items[1].price: expected a double (a number), but got '2'.",
  ],
  [view, { userId: 'u', timestamp: 1 }, 'at .url: expected a string, but got undefined'],
  [view, null, 'expected an object for the record View'],
  [chain, Promise.resolve({}), 'expected an object for the record Chain'],
  [chain, loop, 'it contains itself'],
  [{ type: 'map', values: ['null', 'int'] }, { 'a b': 2 ** 31 }, 'at ["a b"]: expected an int'],
  [{ type: 'map', values: 'int' }, new Set(), 'expected a map'],
  [['int', 'string'], true, 'expected one of [int, string]'],
  [['int', 'long'], { int: 'a' }, 'at .int: expected an int'],
  ['long', 1.5, 'expected a long'],
  ['long', 2n ** 63n, 'expected a long'],
  ['float', 1e39, 'expected a float'],
  ['string', '\ud83d', 'half of a surrogate pair'],
  [{ type: 'enum', name: 'E', symbols: ['A'] }, 'B', "a symbol of E, [ 'A' ], but got 'B'"],
  [{ type: 'fixed', name: 'F', size: 2 }, hex('01'), 'exactly 2 bytes'],
  [decimal, '1.005', 'at most 2 digits after the point'],
  [decimal, '0.0001', 'at most 2 digits after the point'],
  [decimal, '100', 'at most 2 digits before the point'],
  [decimal, '1e999999999', 'at most 2 digits before the point'],
  [decimal, NaN, 'expected a decimal'],
  [{ type: 'int', logicalType: 'date' }, '2023-02-29', 'expected a date'],
  [{ type: 'long', logicalType: 'timestamp-millis' }, new Date(NaN), 'expected a timestamp-millis'],
  [{ type: 'long', logicalType: 'timestamp-millis' }, '2023-01-01T00:00:00', 'with a zone'],
  [{ type: 'long', logicalType: 'timestamp-millis' }, '2023-01-01T00:00:00.0001Z', 'expected a timestamp-millis'],
  [{ type: 'string', logicalType: 'uuid' }, 'abc', 'expected a UUID'],
])('a value that does not fit is explained, and leaves nothing written (%#)', (schema, value, message) => {
  const out = new ByteWriter();
  out.byte(1);
  const write = () => inPlaceOf(avro(schema))!.write(value, out, { topic: 't', part: 'value' });
  expect(write).toThrow(TidemarkError);
  expect(write).toThrow(message);
  expect(out.length).toBe(1);
});

test.each([
  ['string', hex('00 00000007 0261'), /Confluent's schema registry framing .* id would be 7/],
  [view, hex('00 00000007 0275 0275 02'), /Confluent's schema registry framing .* id would be 7/],
  [view, Buffer.from('{"userId":"u"}'), 'look like JSON text'],
  [view, Buffer.from('hello there'), 'look like plain text'],
  [view, Buffer.from('Obj\x01\x04'), 'container file'],
  [view, hex(''), 'It is empty'],
  [view, hex('0275 08 61'), /at \.url: the bytes end too early.* cut short/],
  [view, hex('0275 0275 02 ff'), '1 byte is left over'],
  [view, hex('02ff 00 00'), 'at .userId: the bytes are not valid UTF-8'],
  ['bytes', hex('feffffff0f'), 'end too early'],
  ['int', hex('ffffffff1f'), 'more than 32 bits'],
  ['long', hex('ffffffffffffffffff02'), 'more than 64 bits'],
  ['boolean', hex('02'), 'a boolean is 2'],
  [['null', 'int'], hex('04'), 'no branch number 2'],
  [decimal, hex('00'), 'a decimal has no bytes'],
  [array('int'), hex('feffffffffffff0f'), 'end too early for'],
  [{ type: 'map', values: 'null' }, hex('feffffffffffff0f'), 'end too early for'],
  [array('null'), hex('feffffffffffff0f 00'), 'empty items'],
  [array(array(record('Empty', {}))), hex('06 c0843d00 c0843d00 c0843d00 00'), 'empty items'],
  [chain, Buffer.alloc(200_000, 2), 'nested too deeply'],
])('bad bytes are explained (%#)', (schema, bytes, message) => {
  const read = () => avro(schema).deserialize(bytes);
  expect(read).toThrow(CorruptDataError);
  expect(read).toThrow(message);
});

describe('damaged copies of a record with every type', () => {
  const fixture = (name) => readFileSync(join(__dirname, '../../../fixtures/avro', name), 'utf8');
  const whole = hex(/^usual (\w+)/.exec(fixture('java-avro.txt'))![1]);
  const own = inPlaceOf(avro(fixture('everything.avsc')))!.formatAt(whole, 0, whole.length);
  const resolving = inPlaceOf(avro(fixture('evolved.avsc'), { longs: 'bigint' }))!.adopt(own.description)!;

  test('a cut one fails, though the rest lies just past the end', () => {
    for (const format of [own, resolving]) {
      for (let end = 0; end < whole.length; end++) expect(() => format.decode(whole, 0, end)).toThrow('end too early');
    }
  });

  test('an altered one gives a value or a TidemarkError, whatever lies around it', () => {
    const changes = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const property = fc.property(changes, fc.constantFrom(own, resolving), (pairs, format) => {
      const bytes = Buffer.from(whole);
      for (const [at, byte] of pairs) bytes[at] = byte;
      const [amongZeros, amongOnes] = [0, 255].map((filler) => {
        const padding = Buffer.alloc(16, filler);
        try {
          return format.decode(Buffer.concat([padding, bytes, padding]), 16, 16 + bytes.length);
        } catch (error) {
          expect(error).toBeInstanceOf(TidemarkError);
          return (error as Error).message;
        }
      });
      expect(amongZeros).toEqual(amongOnes);
    });
    fc.assert(property, seeded(2000));
  });
});

test.each([
  [undefined, {}, 'avro() needs a schema'],
  ['schemas/order.avsc', {}, "Give the file's text, not its path"],
  ['{"type":', {}, 'The Avro schema is not valid'],
  [record('R', { a: 'strnig' }), {}, 'strnig'],
  [record('R', { a: undefined }), {}, 'has no type'],
  [record('R', { 'a"b': 'int' }), {}, 'invalid field name'],
  [record('R', {}, { name: 'a', type: 'int', default: 'x' }), {}, "the default of R.a, 'x', does not fit int"],
  ['long', { longs: 'string' }, "must be 'number' or 'bigint'"],
  ['long', { long: 'bigint' }, "no option 'long'"],
])('a bad schema or option is explained (%#)', (schema, options, message) => {
  expect(() => avro(schema as never, options as never)).toThrow(TidemarkError);
  expect(() => avro(schema as never, options as never)).toThrow(message);
});

import fc from 'fast-check';
import { avro } from 'tidemark';
import { avroFormat } from '../../../src/base/serde/avro/avro-format';
import { parseSchema } from '../../../src/base/serde/avro/parse-schema';
import { avroLong, doublingSchema, record } from '../connectors/files/support';
import { everything, sample } from './avro-samples';
import { edited, edits, fuzz, nat, oneOf } from './mutations';

const bytes = avro(everything).serialize(sample, undefined);

function decoder(writer: unknown, reader = writer) {
  const layout = (schema) => ({ schema: parseSchema(schema), longs: 'number' as const, header: 0 });
  const format = avroFormat(layout(writer), layout(reader));
  return (data: Buffer) => format.decode(data, 0, data.length);
}

test.each([
  ['read', everything],
  ['skipped', record({ id: 'double' }, 'All')],
])('damaged bytes whose fields are %s', async (_, reader) => {
  const decode = decoder(everything, reader);
  await fuzz(edits, 1000, (changes) => decode(edited(bytes, changes)));
});

test('any bytes under any schema', async () => {
  const { type } = fc.letrec((tie) => ({
    type: fc.oneof(
      { maxDepth: 4 },
      oneOf(['null', 'null', 'boolean', 'int', 'long', 'string', 'bytes', 'double', 'Root']),
      oneOf([0, 2, 2 ** 31 - 1]).map((scale) => ({ type: 'bytes', logicalType: 'decimal', precision: 2 ** 31, scale })),
      oneOf([0, 1, 2 ** 30]).map((size) => ({ type: 'fixed', size })),
      tie('type').map((items) => ({ type: 'array', items })),
      tie('type').map((values) => ({ type: 'map', values })),
      tie('type').map((branch) => ['null', branch]),
      fc.array(tie('type'), { maxLength: 3 }).map((types) => ({
        type: 'record',
        fields: types.map((each, at) => ({ name: `f${at}`, type: each })),
      })),
    ),
  }));
  const longs = fc.array(fc.oneof(nat(2), oneOf([0, 0, -1, 1000, 2 ** 31, -(2 ** 31), 2 ** 53 - 1])), { maxLength: 5 });
  await fuzz(fc.tuple(type, longs), 500, ([field, numbers]) =>
    decoder(record({ field }, 'Root'))(Buffer.concat(numbers.map(avroLong))),
  );
});

const list = record({ next: ['null', 'List'] }, 'List');
const decimal = (scale: number) => ({ type: 'bytes', logicalType: 'decimal', precision: 2 ** 31, scale });
const arrayOf = (items) => ({ type: 'array', items });
const wideAndEmpty = record(Object.fromEntries(Array.from({ length: 500 }, (_, at) => [`f${at}`, 'null'])));
const counted = (count: number, length: number) => Buffer.concat([avroLong(count), Buffer.alloc(length)]);

test.each([
  ['a list with no end', list, Buffer.alloc(200_000, 2), /nested too deeply/],
  ['a record that must contain itself', record({ self: 'Row' }), Buffer.alloc(0), /nested too deeply/],
  ['records of no bytes that double', doublingSchema(60), Buffer.alloc(0), /2000000 fields that take no bytes/],
  ['many wide records of no bytes', arrayOf(wideAndEmpty), counted(1e6, 1), /quarter of the heap|take no bytes/],
  ['more objects than the heap holds', arrayOf(record({ a: 'int' })), counted(6e7, 6e7), /quarter of the heap/],
  ['a decimal of two billion places', decimal(2 ** 31 - 1), counted(1, 1), /limit is 20000/],
  ['a decimal of a megabyte', decimal(0), counted(1e6, 1e6), /limit is 100000/],
])('%s is refused', (_, schema, data, message) => {
  expect(() => decoder(schema)(data)).toThrow(message);
});

test('records of no bytes that double are skipped at once', () => {
  const writer = record({ many: arrayOf(doublingSchema(60)), n: 'int' });
  expect(decoder(writer, record({ n: 'int' }))(Buffer.concat([5, 0, 7].map(avroLong)))).toEqual({ n: 7 });
});

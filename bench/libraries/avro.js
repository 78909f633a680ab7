const { Type } = require('avsc');
const { ByteWriter } = require('../../dist/base/basics/byte-writer');
const { avro } = require('../../dist/base/serde/avro/avro');
const { inPlaceOf } = require('../../dist/base/serde/serde');
const { generate, orderAt, viewAt } = require('../data');
const schemas = require('../schemas');

const COUNT = 5000;
const data = generate({ views: COUNT * 10 });

/** Both sides read from one shared buffer and write to one, as a worker does. */
function racesFor(name, schema, valueAt) {
  const values = Array.from({ length: COUNT }, (_, i) => valueAt(data, i));
  const serde = inPlaceOf(avro(schema));
  const type = Type.forSchema(schema);
  const encoded = values.map((value) => type.toBuffer(value));
  const fetched = Buffer.concat(encoded);
  const starts = [0];
  for (const { length } of encoded) starts.push(starts.at(-1) + length);
  const out = new ByteWriter(fetched.length);
  const target = Buffer.alloc(fetched.length);
  const decode = {
    name: `Avro: decode ${name}`,
    ours: () =>
      values.map((_, i) => serde.formatAt(fetched, starts[i], starts[i + 1]).decode(fetched, starts[i], starts[i + 1])),
    library: () => values.map((_, i) => type.decode(fetched, starts[i]).value),
    comparable: (records) => records.map((record) => ({ ...record })),
  };
  const encode = {
    name: `Avro: encode ${name}`,
    ours() {
      out.length = 0;
      for (const value of values) serde.write(value, out);
      return out.buffer.subarray(0, out.length);
    },
    library() {
      let end = 0;
      for (const value of values) end = type.encode(value, target, end);
      return target.subarray(0, end);
    },
  };
  return [decode, encode];
}

function varint(value) {
  const bytes = [];
  let rest = value < 0n ? -2n * value - 1n : 2n * value;
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return [...bytes, Number(rest)];
}

const reading = (name, schema, bytes, options) => ({
  name: `Avro: ${name}`,
  ours: () => avro(schema, options).deserialize(Buffer.from(bytes)),
  library: () => Type.forSchema(schema).fromBuffer(Buffer.from(bytes)),
});

const writing = (name, schema, value) => ({
  name: `Avro: ${name}`,
  ours: () => avro(schema).serialize(value),
  library: () => Type.forSchema(schema).toBuffer(value),
});

function resolving(name, writer, reader, value) {
  const bytes = avro(writer).serialize(value);
  return {
    name: `Avro: ${name}`,
    ours() {
      const { description } = inPlaceOf(avro(writer)).formatAt(bytes, 0, bytes.length);
      return inPlaceOf(avro(reader)).adopt(description).decode(bytes, 0, bytes.length);
    },
    library() {
      const type = Type.forSchema(reader);
      return type.fromBuffer(bytes, type.createResolver(Type.forSchema(writer)));
    },
  };
}

const ODD_LONG = -(2n ** 52n) - 1n;
const decimal = { type: 'bytes', logicalType: 'decimal', precision: 6, scale: 2 };

module.exports = {
  library: 'avsc',
  races: [...racesFor('page views', schemas.view, viewAt), ...racesFor('orders', schemas.order, orderAt)],
  cases: [
    reading(`read the safe integer ${ODD_LONG}`, 'long', varint(ODD_LONG)),
    reading("read 2^53 + 1, with longs: 'bigint'", 'long', varint(2n ** 53n + 1n), { longs: 'bigint' }),
    reading('read an int of 2^32 + 5', 'int', varint(2n ** 32n + 5n)),
    reading('read the decimal 12.34', decimal, [4, 0x04, 0xd2]),
    reading('read a string that is not UTF-8', 'string', [4, 0x61, 0xff]),
    reading('read 4 bytes that claim 2,000,000 ints', { type: 'array', items: 'int' }, varint(2_000_000n)),
    reading('read an order that is cut short', schemas.order, [2, 0x61, 2, 0x62, 0]),
    writing('write an order whose amount is text', schemas.order, { ...orderAt(data, 0), amount: '5' }),
    resolving('read a union of null and string as a string', ['null', 'string'], 'string', 'a'),
  ],
};

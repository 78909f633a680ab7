import { Readable } from 'node:stream';
import { avro, bytes, json, string, topic } from 'tidemark';
import { streamSource } from '../../../../src/connectors/files/byte-source';
import { envelopeLine } from '../../../../src/connectors/files/envelope';
import { SerdeShape } from '../../../../src/connectors/files/convert/serde-shape';
import { TopicFile } from '../../../../src/connectors/files/topic-file';
import { readHeaders } from '../../../../src/base/log/headers';
import { record } from './support';

const binary = Buffer.from([0, 255, 10]);
const inner = record({ n: 'int' }, 'Inner');
const dates = {
  serialize: (date: Date) => Buffer.from(String(date.getTime())),
  deserialize: (data) => new Date(Number(data)),
};
const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more });
const everything = record({
  long: 'long',
  bytes: 'bytes',
  decimal: logical('bytes', 'decimal', { precision: 30, scale: 3 }),
  date: logical('int', 'date'),
  nanos: logical('long', 'timestamp-nanos'),
  doubles: { type: 'array', items: 'double' },
  mixed: { type: 'array', items: ['null', 'string', 'bytes', 'long', 'double', 'boolean', inner] },
  wrapped: { type: 'map', values: ['int', 'float', 'Inner', { type: 'map', values: 'int' }] },
});
const value = {
  long: -(2n ** 63n),
  bytes: binary,
  decimal: '1.234',
  date: '2024-02-29',
  nanos: 1706702400000000001n,
  doubles: [NaN, -Infinity, -0, 0.1 + 0.2, 1e300],
  mixed: [null, '12', 'AAAA', binary, 12n, 2n ** 60n, 12, NaN, true, { n: 1 }],
  wrapped: { a: { int: 1 }, b: { float: 1 }, c: { Inner: { n: 1 } }, d: { map: { n: 1 } } },
};
const full = avro(everything, { longs: 'bigint' });

test.each([
  ['Avro', full, full.serialize(value)],
  ["Avro's own null", avro(['null', 'int']), Buffer.from([0])],
  ['text', string(), Buffer.from('a\n"é\u2028')],
  ['empty text', string(), Buffer.alloc(0)],
  ['bytes', bytes(), binary],
  ['JSON with a long integer', json(), Buffer.from('{"id":9007199254740993,"s":"9007199254740993"}')],
  ["JSON's own null", json(), Buffer.from('null')],
  ['a serde whose values JSON cannot hold', dates, Buffer.from('1000')],
  ['a tombstone', json(), null],
])('%s comes back from an envelope byte for byte', async (_, serde, data) => {
  const both = topic('t', { key: serde as never, value: serde as never });
  const shapes = { key: new SerdeShape(both, 'key'), value: new SerdeShape(both, 'value') };
  const parts = { key: data && Buffer.from(data), value: data && Buffer.from(data), timestamp: 5, partition: 1 };
  const headers = { text: Buffer.from('é'), several: [binary, null] };
  for (const line of [shapes, undefined].map((each) => envelopeLine({ topic: 't', ...parts, headers }, each))) {
    const file = new TopicFile(streamSource(Readable.from([Buffer.from(line)]), 'a'), both, { envelope: true });
    const [read] = (await Readable.from(file.batches()).toArray()).flat();
    expect({ ...read, headers: readHeaders(read.headers ?? []) }).toEqual({ line: 1, ...parts, headers });
  }
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { avro } from '../../../../src/base/serde/avro/avro';
import { inPlaceOf } from '../../../../src/base/serde/serde';
import { storedFormat } from '../../../../src/base/serde/stored-format';
import { hex } from './support';

const fixture = (name) => readFileSync(join(__dirname, '../../../fixtures/avro', name), 'utf8');
const lines = fixture('java-avro.txt').trim().split('\n');
const java = Object.fromEntries(lines.map((line) => line.split(' ')).map(([name, bytes]) => [name, hex(bytes)]));

const everything = avro(fixture('everything.avsc'));
const everythingBig = avro(fixture('everything.avsc'), { longs: 'bigint' });
const { description } = inPlaceOf(everything)!.formatAt(java.usual, 0, java.usual.length);

const usual = {
  flag: true,
  count: 42,
  id: 1234567890123,
  ratio: 1.5,
  amount: 19.99,
  text: 'héllo 😀',
  blob: hex('00ff'),
  pair: hex('0102'),
  suit: 'HEARTS',
  longs: [1, -64, 64],
  labels: { a: 'x', b: null },
  price: '123.45',
  rate: '-1.5000',
  day: '2024-02-29',
  timeMillis: 3723004,
  timeMicros: 3723004005,
  atMillis: 1700000000123,
  atMicros: 1700000000123456,
  atNanos: 1700000000123456789n,
  local: 1700000000123,
  uuid: '123e4567-e89b-12d3-a456-426614174000',
  packedUuid: '123e4567-e89b-12d3-a456-426614174000',
  event: { 'fixtures.Closed': { by: 'ann' } },
};

const extreme = {
  flag: false,
  count: -(2 ** 31),
  id: 2n ** 63n - 1n,
  ratio: -Infinity,
  amount: -0,
  text: 'x'.repeat(64),
  blob: hex(''),
  pair: hex('ffff'),
  suit: 'SPADES',
  longs: [-(2n ** 63n), 2n ** 53n - 1n, 1n - 2n ** 53n, 2n ** 53n + 1n],
  labels: {},
  price: '-9999999999999999999999999999.99',
  rate: '0.0128',
  day: '-5877641-06-23',
  timeMillis: 0,
  timeMicros: 86399999999n,
  atMillis: -1n,
  atMicros: null,
  atNanos: 0n,
  local: -62135596800000n,
  uuid: 'ffffffff-ffff-ffff-ffff-ffffffffffff',
  packedUuid: 'ffffffff-ffff-ffff-ffff-ffffffffffff',
  event: 'plain',
};

test("reads Java's bytes", () => {
  expect(everything.deserialize(java.usual)).toStrictEqual(usual);
  expect(everything.deserialize(java['usual-in-blocks'])).toStrictEqual(usual);
  expect(everythingBig.deserialize(java.extreme)).toStrictEqual(extreme);
  expect(storedFormat(description).decode(java.usual, 0, java.usual.length)).toStrictEqual(usual);
});

test('writes the bytes that Java writes', () => {
  expect(everything.serialize(usual)).toEqual(java.usual);
  expect(everythingBig.serialize(extreme)).toEqual(java.extreme);
});

test.each([
  ['usual', 'usual-evolved'],
  ['usual-in-blocks', 'usual-evolved'],
  ['extreme', 'extreme-evolved'],
])('resolves %s to another schema as Java does', (from, to) => {
  const evolved = avro(fixture('evolved.avsc'), { longs: 'bigint' });
  const value = inPlaceOf(evolved)!.adopt(description)!.decode(java[from], 0, java[from].length);
  expect(value).toStrictEqual(evolved.deserialize(java[to]));
  expect(evolved.serialize(value)).toEqual(java[to]);
});

import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { ByteReader } from '../../../../src/base/basics/byte-reader';
import { ByteWriter } from '../../../../src/base/basics/byte-writer';
import { CorruptDataError, TidemarkError } from '../../../../src/base/basics/errors';
import { murmur2 } from '../../../../src/base/basics/murmur2';
import { indexHash, keyId, keyOf, partitionHash, readKeyId, writeKeyId } from '../../../../src/base/serde/keys/keys';
import { anyString, hex, seeded } from './support';

function written(key) {
  const out = new ByteWriter(1);
  writeKeyId(keyId(key), out);
  return out.toBuffer();
}

const { key: anyKey } = fc.letrec((tie) => ({
  key: fc.oneof(
    { maxDepth: 3 },
    anyString,
    fc.double({ noNaN: true }).map((number) => number + 0),
    fc.maxSafeInteger(),
    fc.integer(),
    fc.bigInt(),
    fc.boolean(),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.array(fc.option(tie('key')), { maxLength: 4 }),
    fc.dictionary(anyString, fc.option(tie('key')), { maxKeys: 4, noNullPrototype: true }),
  ),
}));

test('any key survives its id and its written form', () => {
  const property = fc.property(fc.array(anyKey, { maxLength: 4 }), (keys) => {
    const reader = new ByteReader(Buffer.concat(keys.map(written)));
    expect(keys.map(() => keyOf(readKeyId(reader)))).toEqual(keys);
    expect(reader.done).toBe(true);
  });
  fc.assert(property, seeded(500));
});

test('keys are compared by value', () => {
  expect(keyId({ a: 1, b: [2, null] })).toBe(keyId({ b: [2, null], a: 1 }));
  expect(keyId(-0)).toBe(0);
  expect(keyId([-0])).toBe(keyId([0]));
  expect(keyId(new Uint8Array([9, 1, 2]).subarray(1))).toBe(keyId(Buffer.from([1, 2])));
  expect(keyId(runInNewContext('({ a: [new Uint8Array([1])] })'))).toBe(keyId({ a: [Buffer.from([1])] }));
  const different = [
    1,
    '1',
    1n,
    true,
    'true',
    [1],
    ['1'],
    [1n],
    [[1]],
    { 0: 1 },
    Buffer.from('1'),
    keyId([1]),
    [],
    {},
    '',
  ];
  expect(new Set(different.map(keyId)).size).toBe(different.length);
});

const cycle: unknown[] = [];
cycle.push(cycle);

test.each([
  [undefined, 'undefined cannot be a key. Keys are strings, numbers'],
  [null, 'null cannot be a key.'],
  [NaN, 'NaN cannot be a key.'],
  [new Date(0), 'use its getTime()'],
  [() => 1, 'cannot be a key'],
  [Promise.resolve(1), 'mapAsync'],
  [new Float64Array(1), 'it is an instance of Float64Array'],
  [{ a: [1, new (class Money {})()] }, '.a[1] is an instance of Money'],
  [{ 'user id': undefined }, '["user id"] is undefined'],
  [cycle, 'contains itself'],
])('refuses %p', (key, message) => {
  expect(() => keyId(key)).toThrow(TidemarkError);
  expect(() => keyId(key)).toThrow(message);
});

// The signed values are those of Kafka's own test of Utils.murmur2.
test.each([
  ['21', -973932308],
  ['foobar', -790332482],
  ['a-little-bit-long-string', -985981536],
  ['a-little-bit-longer-string', -1486304829],
  ['lkjh234lh9fiuh90y23oiuhsafujhadof229phr9h19h89h8', -58897971],
  ['abc', 479470107],
])('hashes %p as Kafka does', (key, signed) => {
  expect(partitionHash(keyId(key))).toBe(signed & 0x7fffffff);
});

test.each(['', 'é€😀', '\0starts with the reserved character', 'x'.repeat(1000)])(
  'hashes a string as UTF-8 (%#)',
  (key) => {
    expect(partitionHash(keyId(key))).toBe(murmur2(Buffer.from(key), 0, Buffer.byteLength(key)));
  },
);

test('the index hash spreads similar keys of one partition over its low bits', () => {
  for (const make of [(n) => `user-${n}`, (n) => n * 1024]) {
    const buckets = new Array(64).fill(0);
    for (let n = 0; n < 64_000; n++) if (partitionHash(make(n)) % 4 === 0) buckets[indexHash(make(n)) & 63]++;
    expect(Math.min(...buckets)).toBeGreaterThan(180);
    expect(Math.max(...buckets)).toBeLessThan(320);
  }
});

test('damaged keys are errors', () => {
  for (const bytes of ['', '0c61', '7f', '0b00', '04ff']) {
    expect(() => readKeyId(new ByteReader(hex(bytes)))).toThrow(CorruptDataError);
  }
  for (const id of ['\0', '\0[n1', '\0[s9:a]', '\0{']) expect(() => keyOf(id)).toThrow(CorruptDataError);
});

// A change here moves keys away from their stored state.
test('the written forms and hashes are fixed', () => {
  const keys = ['', 'user-1', 'é', '\ud800', '\0a', 0, -1, 300, 2 ** 49, 1.5, true, false, 0n, -(2n ** 63n)];
  const composites = [Buffer.from([0, 255]), ['a', 1, 2n, null], { b: true, a: [false] }];
  const rows = [...keys, ...composites].map(
    (key) => `${written(key).toString('hex')} ${partitionHash(keyId(key))} ${indexHash(keyId(key))}`,
  );
  expect(rows).toMatchInlineSnapshot(`
   [
     "00 275646681 -1421968373",
     "18757365722d31 1404122828 2005895916",
     "08c3a9 186971271 -1158179223",
     "0500d8 283656695 1463727854",
     "180073323a0061 1784132888 215978752",
     "02 1013532917 -605289635",
     "06 689762013 282499791",
     "e212 700436384 -951317133",
     "0b4300000000000000 677687949 1958350416",
     "0b3ff8000000000000 2048131257 1225870163",
     "07 493069161 -1401246589",
     "03 595382058 893644233",
     "0f0100 752732952 1433462509",
     "13088000000000000000 1640676458 -1456807987",
     "1c0062323a00c3bf 166439235 817513910",
     "38005b73313a616e313b69323b7a5d 244863762 -50859765",
     "3c007b73313a615b665d73313a62747d 1922719990 1661679557",
   ]
  `);
});

import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { ByteWriter } from '../../../../src/base/basics/byte-writer';
import { CorruptDataError, TidemarkError } from '../../../../src/base/basics/errors';
import { copyValue } from '../../../../src/base/serde/values/copy-value';
import { readValue, writeValue } from '../../../../src/base/serde/values/value-codec';
import { anyString, hex, seeded } from './support';

function pack(value) {
  const out = new ByteWriter(1);
  writeValue(value, out);
  return out.toBuffer();
}

/** Reads from the middle of a buffer, which is then overwritten. */
function roundTrip(value) {
  const buffer = Buffer.concat([hex('ffff'), pack(value), hex('ffff')]);
  const result = readValue(buffer, 2, buffer.length - 2);
  buffer.fill(0x55);
  return result;
}

// Unlike toEqual, this tells apart order, holes, −0, invalid dates and null prototypes.
const exactly = (value) =>
  inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity });

const { value: anyValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      anyString,
      fc.double(),
      fc.integer(),
      fc.maxSafeInteger(),
      fc.bigInt(),
      fc.constantFrom(undefined, null, true, false, -0, NaN, Infinity, -Infinity, 5n, 2n ** 63n, -(2n ** 63n)),
      fc.date(),
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
      fc.oneof(fc.uint8Array(), fc.int16Array(), fc.float64Array(), fc.bigInt64Array(), fc.uint8ClampedArray()),
      fc.int32Array({ minLength: 2 }).map((array) => array.subarray(1)),
      fc.uint8Array().map((bytes) => bytes.buffer),
    ),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.sparseArray(tie('value'), { maxLength: 4 }),
    fc.dictionary(anyString, tie('value'), { maxKeys: 4 }),
    fc.array(tie('value'), { maxLength: 4 }).map((items) => new Set(items)),
    fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((entries) => new Map(entries)),
  ),
}));

test.each([
  ['a round trip', roundTrip],
  ['a copy', copyValue],
])('%s is exact', (_, pass) => {
  const property = fc.property(fc.oneof(anyValue, fc.jsonValue()), (value) => {
    expect(exactly(pass(value))).toBe(exactly(value));
  });
  fc.assert(property, seeded(2000));
});

test('values of another realm are accepted', () => {
  const source = '({ a: [1], m: new Map([[1, new Set([2])]]), d: new Date(5), t: new Int8Array([1]), o: { p: [{}] } })';
  const foreign = runInNewContext(source);
  expect(exactly(roundTrip(foreign))).toBe(exactly(foreign));
  expect(roundTrip(foreign.o)).toEqual({ p: [{}] });
  expect(copyValue(foreign).m).not.toBe(foreign.m);
});

test('large and deep values survive', () => {
  const wide = Object.fromEntries(Array.from({ length: 70_000 }, (_, index) => [`k${index}`, index]));
  let deep = {};
  for (let level = 0; level < 990; level++) deep = { deep };
  for (const value of [wide, deep]) expect(JSON.stringify(roundTrip(value))).toBe(JSON.stringify(value));
  for (let level = 0; level < 20; level++) deep = { deep };
  expect(() => pack(deep)).toThrow('more than 1000 levels deep');
});

class Money {}
const cycle = { items: [] as unknown[] };
cycle.items.push(cycle);

test.each([
  [{ items: [1, 2, new Money()] }, '.items[2] is an instance of Money'],
  [new Money(), 'it is an instance of Money'],
  [{ 'on click': () => 1 }, '["on click"] is a function'],
  [[Symbol('s')], '[0] is a symbol'],
  [{ a: Promise.resolve() }, '.a is a promise'],
  [new Map([['k', /x/]]), '.get("k") is an instance of RegExp'],
  [new Map([[new Money(), 1]]), '.keys()[0] is an instance of Money'],
  [new Set([1, new (class Counts extends Map {})()]), '.values()[1] is an instance of Counts'],
  [cycle, '.items[0] refers back'],
])('refuses with a path, and writes nothing (%#)', (value, message) => {
  const out = new ByteWriter();
  expect(() => writeValue(value, out)).toThrow(TidemarkError);
  expect(() => writeValue(value, out)).toThrow(message);
  expect(out.length).toBe(0);
});

test('a copy shares only what it cannot copy', () => {
  const original = { list: [{ n: 1 }], bytes: hex('01'), set: new Set([[1]]), money: new Money(), run: () => 1 };
  const copy = copyValue(original);
  original.list[0].n = original.bytes[0] = [...original.set][0][0] = 2;
  expect(copy).toMatchObject({ list: [{ n: 1 }], bytes: hex('01'), set: new Set([[1]]) });
  expect(copy.money).toBe(original.money);
  expect(copy.run).toBe(original.run);
  const cycleCopy = copyValue(cycle);
  expect(cycleCopy).not.toBe(cycle);
  expect(cycleCopy.items[0]).toBe(cycleCopy);
});

test('cut, extended and newer values are errors', () => {
  for (const value of [{ a: 'text', b: [1.5, 2n] }, new Map([['k', hex('0102')]]), ['x'.repeat(200), 1]]) {
    const bytes = Buffer.concat([pack(value), hex('00')]);
    for (let end = 0; end <= bytes.length; end++) {
      if (end !== bytes.length - 1) expect(() => readValue(bytes, 0, end)).toThrow(CorruptDataError);
    }
  }
  expect(() => readValue(hex('0401'), 0, 2)).toThrow('format version 2');
});

test('the format is fixed', () => {
  const values = [
    { a: 1, b: ['x', null, undefined, 1.5, 2n] },
    [-0, '\ud800', 2n ** 64n, new Array(1), { a: 1 }, Object.create(null)],
    new Map([[new Date(1), new Set([hex('01'), new Uint16Array([1]), new ArrayBuffer(1)])]]),
  ];
  expect(values.map((value) => pack(value).toString('hex'))).toMatchInlineSnapshot(`
   [
     "0282a16101a16295a178c0d40000cb3ff8000000000000d30000000000000002",
     "039700910b920ac40200d89209b431383434363734343037333730393535313631369200910c9301a161019102",
     "03930392050194049206c40101930704c40201009208c40100",
   ]
  `);
});

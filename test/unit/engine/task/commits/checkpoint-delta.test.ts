import fc from 'fast-check';
import { checksum } from '../../../../../src/base/basics/checksum';
import { DeltaEncoder, applyDelta } from '../../../../../src/engine/task/commits/checkpoint-delta';

function checkpointOf({ position = 0, watermarks = [0, 0], senders = [], extra = undefined, sequence = 0 } = {}) {
  return {
    generation: 1,
    starts: 1,
    inputs: new Map(watermarks.map((watermark, index) => [`in-${index}`, { position, watermark, senders }])),
    operators: new Map([[3, { extra }]]),
    sequences: new Map([['shuffle', [sequence]]]),
    counters: { recordsIn: position },
  } as never;
}

const itemsOf = ({ delta }) => delta.subarray(0, -4).toString('hex');

function sealedFor(base: Buffer, hex: string) {
  const delta = Buffer.from(`${hex}00000000`, 'hex');
  delta.writeInt32BE(checksum(delta, 0, delta.length - 4, checksum(base)), delta.length - 4);
  return delta;
}

test('the latest base and the latest delta always give the latest checkpoint', () => {
  const number = fc.oneof(
    fc.integer({ min: -3, max: 3 }),
    fc.maxSafeInteger(),
    fc.double({ noNaN: true }).map((value) => value + 0),
    fc.constantFrom(
      Infinity,
      -Infinity,
      0.5,
      2 ** 50,
      2 ** 50 - 1,
      1 - 2 ** 50,
      2 ** 53,
      -Number.MAX_VALUE,
      Number.MAX_VALUE,
    ),
  );
  const change = fc.oneof(
    { weight: 4, arbitrary: fc.record({ watermarks: fc.tuple(number, number) }) },
    { weight: 2, arbitrary: fc.record({ position: fc.maxSafeNat() }) },
    {
      weight: 2,
      arbitrary: fc.record({
        extra: fc.oneof(
          number,
          fc.constantFrom(
            undefined,
            null,
            NaN,
            true,
            'a',
            [],
            {},
            [1],
            [[1], 2],
            [[1, 2]],
            { 0: 1 },
            { a: 1 },
            { a: {}, b: 1 },
            { a: { b: 1 } },
          ),
        ),
      }),
    },
    fc.record({ watermarks: fc.array(number, { maxLength: 3 }) }),
    fc.record({ senders: fc.array(fc.tuple(number, fc.nat(2)), { maxLength: 2 }) }),
    fc.record({ sequence: fc.nat(2) }),
  );
  const seen = new Set();
  const property = fc.property(fc.array(change, { minLength: 1, maxLength: 30, size: 'max' }), (changes) => {
    const encoder = new DeltaEncoder();
    let fields = {};
    let base, delta;
    for (const changed of changes) {
      const checkpoint = checkpointOf((fields = { ...fields, ...changed }));
      const records = encoder.encode(checkpoint, false);
      seen.add(records === undefined ? 'nothing' : records.base ? 'base' : 'delta');
      [base, delta] = [records?.base ?? base, records ? Buffer.from(records.delta) : delta];
      expect(applyDelta(base, delta)).toEqual(checkpoint);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect(seen.size).toBe(3);
});

test.each([
  [[], {}],
  [[1], { 0: 1 }],
  [{ a: {}, b: 1 }, { a: { b: 1 } }],
  [[[], 1], [{ 1: 1 }]],
  [new Map(), {}],
])('a change from %j to %j needs a new base', (before, after) => {
  const encoder = new DeltaEncoder();
  encoder.encode(checkpointOf({ extra: before }), false);
  expect(encoder.encode(checkpointOf({ extra: after }), false)?.base).toBeDefined();
});

test('a delta has an item for each number that differs from the base', () => {
  const encoder = new DeltaEncoder();
  const encode = (fields) => encoder.encode(checkpointOf(fields), false);
  const first = encode({});
  expect([first.base[0], itemsOf(first)]).toEqual([3, '01']);
  // Pass three numbers and add 5. Pass one more, and do likewise.
  expect(itemsOf(encode({ watermarks: [5, 5] }))).toBe('01' + '0c0a' + '05');
  expect(itemsOf(encode({ watermarks: [-1, 0.5] }))).toBe('01' + '0c01' + '063fe0000000000000');
  expect(itemsOf(encode({}))).toBe('01');
});

test('an unchanged checkpoint writes nothing, unless a base is asked for', () => {
  const encoder = new DeltaEncoder();
  const { base } = encoder.encode(checkpointOf(), false);
  expect(encoder.encode(checkpointOf(), false)).toBeUndefined();
  expect(encoder.encode(checkpointOf(), true).base).toEqual(base);
});

test('a delta fits no other base, and none once a bit of it has flipped', () => {
  const encoder = new DeltaEncoder();
  const { base } = encoder.encode(checkpointOf(), false);
  const { delta } = encoder.encode(checkpointOf({ position: 9 }), false);
  expect(applyDelta(new DeltaEncoder().encode(checkpointOf({ position: 1 }), false).base, delta)).toBeUndefined();
  for (let bit = 0; bit < delta.length * 8; bit++) {
    const damaged = Buffer.from(delta);
    damaged[bit >> 3] ^= 1 << (bit & 7);
    expect(applyDelta(base, damaged)).toBeUndefined();
  }
});

test.each([
  ['a newer version', '02', 'A checkpoint delta has format version 2'],
  ['a number past the last', '017c02', 'does not fit its base'],
  ['an unknown kind', '01000203', 'does not fit its base'],
  ['a repeat of no difference', '0101', 'does not fit its base'],
  ['an infinity', '01027ff0000000000000', 'does not fit its base'],
])('a delta with %s is refused', (_, hex, message) => {
  const { base } = new DeltaEncoder().encode(checkpointOf(), false);
  expect(() => applyDelta(base, sealedFor(base, hex))).toThrow(message);
});

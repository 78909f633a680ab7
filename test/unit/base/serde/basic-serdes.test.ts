import fc from 'fast-check';
import { ByteWriter } from '../../../../src/base/basics/byte-writer';
import { TidemarkError } from '../../../../src/base/basics/errors';
import { bytes, json, string } from '../../../../src/base/serde/basic-serdes';
import { inPlaceOf, type Serde } from '../../../../src/base/serde/serde';
import { storedFormat } from '../../../../src/base/serde/stored-format';
import { packedFormat } from '../../../../src/base/serde/values/value-codec';
import { hex, seeded } from './support';

test('strings of every length are UTF-8', () => {
  const ascii = Array.from({ length: 70 }, (_, length) => 'abcdefghijklmnopqrstuvwxyz'.repeat(3).slice(0, length));
  const others = fc.sample(fc.string({ unit: 'binary' }), seeded(200));
  for (const text of [...ascii, ...ascii.map((start) => `${start}é`), ...others, '\ufeffa', '\ufffd']) {
    expect(string().serialize(text)).toEqual(Buffer.from(text));
    expect(string().deserialize(Buffer.from(text))).toBe(text);
  }
});

test.each<[string, Serde<unknown>, unknown]>([
  ['string', string(), 'é'],
  ['json', json(), { a: [1, '\ud800'] }],
  ['bytes', bytes(), hex('00ff')],
])('%s works in place, and its values outlive the buffer', (description, serde, value) => {
  const inPlace = inPlaceOf(serde)!;
  const out = new ByteWriter(1);
  out.byte(0xff);
  inPlace.write(value, out, { topic: 't', part: 'value' });
  out.byte(0xff);
  const format = inPlace.formatAt(out.buffer, 1, out.length - 1);
  const read = format.decode(out.buffer, 1, out.length - 1);
  out.buffer.fill(0);
  expect(read).toEqual(value);
  expect(storedFormat(description)).toBe(format);
  expect(inPlace.adopt(description)).toBe(format);
  expect(inPlace.adopt('packed')).toBeUndefined();
});

test.each([
  [() => string().deserialize(hex('61ff')), 'not valid UTF-8 (61 ff)'],
  [() => string().deserialize(hex('eda080')), 'not valid UTF-8'],
  [() => json().deserialize(hex('22c322')), 'not valid UTF-8'],
  [() => json().deserialize(hex('')), 'there are no bytes'],
  [() => json().deserialize(Buffer.from('hello')), 'look like plain text'],
  [() => json().deserialize(hex('00000000077b7d')), 'schema id would be 7'],
  [() => string().serialize(5 as never), 'string() writes strings, but got 5'],
  [() => string().serialize('😀'.slice(0, 1)), 'half of a surrogate pair'],
  [() => bytes().serialize('a' as never), "but got 'a'"],
  [() => json().serialize(undefined), 'cannot write undefined'],
  [() => json().serialize(Promise.resolve(1)), 'cannot write a promise'],
  [() => json().serialize({ id: 1n }), 'JSON has no bigint'],
  [() => storedFormat('protobuf'), "unknown format 'protobuf'"],
])('bad input is explained (%#)', (run, message) => {
  expect(run).toThrow(TidemarkError);
  expect(run).toThrow(message);
});

test('packed values are a stored format', () => {
  expect(storedFormat('packed')).toBe(packedFormat);
});

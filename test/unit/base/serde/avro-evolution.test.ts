import { avro } from '../../../../src/base/serde/avro/avro';
import { IncompatibleSchemaError, describeLayout, parseLayout } from '../../../../src/base/serde/avro/avro-format';
import { inPlaceOf } from '../../../../src/base/serde/serde';
import { storedFormat } from '../../../../src/base/serde/stored-format';
import { hex, record } from './support';

const descriptionOf = (schema, options?) => inPlaceOf(avro(schema, options))!.formatAt(hex(''), 0, 0).description;
const adopt = (writer, reader, options?) => inPlaceOf(avro(reader, options))!.adopt(descriptionOf(writer));

function resolve(writer, value, reader, options?) {
  const bytes = avro(writer).serialize(value) as Buffer;
  return adopt(writer, reader, options)!.decode(bytes, 0, bytes.length);
}

const v1 = record('User', { id: 'string' });
const v2 = record('User', { id: 'string' }, { name: 'region', type: 'string', default: 'eu' });
const decimal = (scale) => ({ type: 'bytes', logicalType: 'decimal', precision: 9, scale });
const timestamp = (unit) => ({ type: 'long', logicalType: `timestamp-${unit}` });
const list = (fields, ...more) => record('List', { ...fields, next: ['null', 'List'] }, ...more);

test('a new field takes its default in old records', () => {
  const users = [
    resolve(v1, { id: 'a' }, v2),
    resolve(v2, { id: 'b', region: 'us' }, v2),
    resolve(v1, { id: 'c' }, v2),
  ];
  expect(users).toMatchObject([{ region: 'eu' }, { region: 'us' }, { region: 'eu' }]);
});

test('a new field with no default is named in the error', () => {
  const strict = record('User', { id: 'string', region: 'string' });
  expect(() => adopt(v1, strict)).toThrow("at .region: the writer's schema has no such field, and it has no default");
});

test('each record gets a default of its own', () => {
  const format = adopt(
    record('R', {}),
    record('R', {}, { name: 'a', type: { type: 'array', items: 'int' }, default: [] }),
  )!;
  (format.decode(hex(''), 0, 0) as { a: number[] }).a.push(1);
  expect(format.decode(hex(''), 0, 0)).toEqual({ a: [] });
});

test.each([
  ['string', 'a', 'bytes', hex('61')],
  ['bytes', hex('61'), ['null', 'string'], 'a'],
  ['int', 1, ['double', 'int'], { int: 1 }],
  ['int', 1, ['string', 'long'], 1],
  [['null', 'int'], 1, 'double', 1],
  ['long', 5, timestamp('millis'), 5],
  [['null', v1], { id: 'a' }, [record('Other', {}), v2, 'null'], { User: { id: 'a', region: 'eu' } }],
  [record('R', { big: 'long', a: 'int' }), { big: 2n ** 60n, a: 1 }, record('other.R', { a: 'int' }), { a: 1 }],
  [
    record('R', { a: 'int', b: 'int' }),
    { a: 1, b: 2 },
    record('R', {}, { name: 'b', aliases: ['a'], type: 'int' }),
    { b: 2 },
  ],
  [
    list({ a: 'int' }),
    { a: 1, next: { a: 2 } },
    list({}, { name: 'b', type: 'int', default: 0 }),
    { b: 0, next: { b: 0, next: null } },
  ],
])('resolves (%#)', (writer, value, reader, expected) => {
  expect(resolve(writer, value, reader)).toEqual(expected);
});

test.each([
  ['long', 'int'],
  [['null', 'string'], 'int'],
  [decimal(2), decimal(3)],
  [timestamp('millis'), timestamp('micros')],
  [v1, { ...v1, name: 'Customer' }],
  [
    { type: 'fixed', name: 'F', size: 1 },
    { type: 'fixed', name: 'F', size: 2 },
  ],
])('%j is not adopted as %j', (writer, reader) => {
  expect(() => adopt(writer, reader)).toThrow(IncompatibleSchemaError);
});

test('a branch or symbol that the reader lacks fails only when it is met', () => {
  const suit = (...symbols) => ({ type: 'enum', name: 'Suit', symbols });
  expect(resolve(suit('A', 'B'), 'B', suit('B'))).toBe('B');
  expect(() => resolve(suit('A', 'B'), 'A', suit('B'))).toThrow('Suit has no symbol A');
  expect(() => resolve(record('R', { a: ['null', 'int'] }), {}, record('R', { a: 'int' }))).toThrow(
    'at .a: it was written as null, which cannot be read as int',
  );
});

describe('descriptions', () => {
  test('are fixed, and leave out what does not give bytes their meaning', () => {
    const schema = {
      ...record('R', { a: decimal(2), next: ['null', 'R'] }, { name: 'b', type: 'int', default: 1 }),
      doc: 'x',
    };
    expect(descriptionOf(schema)).toMatchInlineSnapshot(
      `"avro:{"version":1,"longs":"number","header":0,"schema":{"type":"record","name":"R","namespace":"","fields":[{"name":"a","type":{"type":"bytes","logicalType":"decimal","precision":9,"scale":2}},{"name":"next","type":["null",".R"]},{"name":"b","type":"int"}]}}"`,
    );
  });

  test('keep namespaces', () => {
    const bare = { type: 'fixed', name: 'F', namespace: '', size: 1 };
    const description = descriptionOf(
      record('a.R', { x: bare, y: { ...bare, namespace: 'a', size: 2 }, z: ['.F', 'F'] }),
    );
    expect(storedFormat(description).description).toBe(description);
    expect(storedFormat(description).decode(hex('01 0202 00 03'), 0, 5)).toMatchObject({ z: { F: hex('03') } });
  });

  test("give a stored format the writer's options, and an adopted one the reader's", () => {
    const description = descriptionOf('long', { longs: 'bigint' });
    const today = inPlaceOf(avro('long'))!;
    expect(storedFormat(description).decode(hex('02'), 0, 1)).toBe(1n);
    expect(today.adopt(description)!.decode(hex('02'), 0, 1)).toBe(1);
    expect(today.adopt(description)!.description).toBe(description);
    expect(today.adopt(description)).toBe(today.adopt(description));
    expect(storedFormat(description)).toBe(storedFormat(description));
    expect(today.adopt('json')).toBeUndefined();
  });

  test("can step over a header, such as a registry's", () => {
    const format = storedFormat(describeLayout({ ...parseLayout(descriptionOf('string'))!, header: 5 }));
    expect(format.decode(hex('00 00000007 0261'), 0, 7)).toBe('a');
    expect(() => format.decode(hex('00 00000007 0261'), 0, 3)).toThrow('end too early');
  });

  test('are refused if newer or damaged', () => {
    expect(() => storedFormat('avro:{"version":2}')).toThrow('Upgrade Tidemark');
    expect(() => storedFormat('avro:{"version":1}')).toThrow('damaged');
    expect(() => storedFormat('avro:{')).toThrow('damaged');
  });
});

import { deflateRawSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { avro } from 'tidemark';
import { ExactNumber, parseJson, stringifyJson } from '../../../src/connectors/files/json/exact-json';
import { zstd } from '../../../src/base/log/codecs/zstd';
import { avroFile, read, record } from '../connectors/files/support';
import { everything, sample } from './avro-samples';
import { edited, edits, fuzz, nat, oneOf } from './mutations';

const row = record({
  id: 'long',
  name: ['null', 'string'],
  amount: 'double',
  at: { type: 'long', logicalType: 'timestamp-millis' },
  day: { type: 'int', logicalType: 'date' },
  tags: { type: 'array', items: 'string' },
});
const table =
  'Report\nid,name,amount,at,day,tags\n1,"Zoë ""Z""\nZed","1,234.5",2024-01-31T12:00:00+01:00,31/01/2024,"[""a""]"\r\n' +
  '2,="007",1e3,"Feb 3, 2024 1:05 PM",2024-02-03,[]\n';
const line = `${JSON.stringify(sample).replace(String(2 ** 40), '12345678901234567')}\n`;
const block = Buffer.from(avro(everything).serialize(sample, undefined));

// prettier-ignore
const PIECES = [
  '"', '""', ',', ';', '\t', '\n', '\r', '\\', '[', ']', '{', '}', ':', '-', '.', 'e999', '\ufeff', '\0', 'null', 'sep=;\n',
  '__proto__', '9'.repeat(400), '['.repeat(5000), '{"a":'.repeat(5000), ' '.repeat(5000), ','.repeat(5000),
].map((text) => Buffer.from(text));

const options = fc.record(
  {
    format: oneOf(['csv', 'tsv', 'json', 'jsonl', 'lines', 'avro']),
    headerLine: nat(3),
    encoding: oneOf(['utf-16', 'windows-1252']),
    dateOrder: oneOf(['dmy', 'ymd']),
    timeZone: oneOf(['Europe/Berlin']),
  },
  { requiredKeys: [] },
);

test.each([
  ['a.csv', table, row],
  ['utf-16', Buffer.from(`\ufeff${table}`, 'utf16le'), row],
  ['a.csv.gz', Buffer.concat([gzipSync(table), Buffer.alloc(50)]), row],
  ['a.jsonl', line + line, everything],
  ['a.json', JSON.stringify([sample, sample], null, 1), everything],
  ['a.avro', avroFile(everything, 1, block), everything],
  ['deflate.avro', avroFile(everything, 1, deflateRawSync(block), 'deflate'), everything],
])('a damaged file %s', async (name, content, schema) => {
  const cases = fc.tuple(edits, fc.boolean(), oneOf([50, 1 << 16]), fc.oneof(fc.constant({}), options));
  await fuzz(cases, 120, ([changes, hasSchema, chunk, flags]) => {
    const damaged = edited(Buffer.from(content), changes, name.endsWith('avro') ? undefined : PIECES);
    return read(name, damaged, { ...flags, chunk, schema: hasSchema ? schema : undefined });
  });
});

test('an Avro file with damage in its block, or with any part of its schema replaced', async () => {
  const text = JSON.stringify(everything);
  const values = [...text.matchAll(/(?<=:)(?:"[\w-]+"|\d+|\[[^[\]{]*\])/g)];
  const others = ['null', '[]', '{}', '[null]', '[[]]', '0', '-1', '1e99', '""', '"All"', '"record"', '"__proto__"'];
  const compress = await zstd.compressor();
  await fuzz(fc.tuple(oneOf(values), oneOf(others), fc.option(edits, { freq: 2 })), 300, ([value, other, changes]) => {
    if (changes) return read('a', avroFile(text, 1, edited(compress(block), changes), 'zstandard'));
    return read(
      'a',
      avroFile(text.slice(0, value.index) + other + text.slice(value.index + value[0].length), 1, block),
    );
  });
});

test('any cells come back from their quotes, in any chunks', async () => {
  const cell = fc.string({ unit: oneOf(['"', ',', '\n', ' ', 'x']) }).map((text) => `${text}x`);
  const property = fc.asyncProperty(fc.array(fc.tuple(cell, cell)), nat(20), async (rows, chunk) => {
    const lines = rows.map((cells) => cells.map((text) => `"${text.replaceAll('"', '""')}"`).join());
    const found = await read('a.csv', ['a,b', ...lines].join('\n'), { chunk: chunk + 1 });
    expect(found).toEqual(rows.map(([a, b]) => ({ a, b })));
  });
  await fc.assert(property, { seed: 1 });
});

test('a long number keeps its digits beside any other JSON', () => {
  const text = fc.string({ unit: oneOf(['"', '\\', ' 12345678901234567891']) });
  const property = fc.property(fc.jsonValue(), text, (value, key) => {
    const json = stringifyJson([key, new ExactNumber('-12345678901234567891'), value, { [key]: key }]);
    expect(stringifyJson(parseJson(json))).toBe(json);
  });
  fc.assert(property, { seed: 1 });
});

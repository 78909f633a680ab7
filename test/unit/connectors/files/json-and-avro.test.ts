import { deflateRawSync, gzipSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { Type, streams } from 'avsc';
import { avro } from 'tidemark';
import { snappy } from '../../../../src/base/log/codecs/snappy';
import { zstd } from '../../../../src/base/log/codecs/zstd';
import { jsonLines } from '../../../support/terminal';
import { bad, read, record } from './support';

describe('JSON', () => {
  const rows = [{ a: 'x"]},\\', b: [1, { c: 'é' }] }, { a: '' }];

  test.each(
    Object.entries({
      lines: jsonLines(rows),
      'an array': JSON.stringify(rows),
      'a pretty array': JSON.stringify(rows, null, 2),
      'pretty objects': rows.map((row) => JSON.stringify(row, null, 2)).join('\r\n'),
      gzip: gzipSync(jsonLines(rows)),
    }),
  )('%s, under any name and in any chunks', async (_, content) => {
    for (const name of ['a.json', 'a.jsonl', 'a'])
      for (const chunk of [1, 1000]) expect(await read(name, content, { chunk })).toEqual(rows);
  });

  test('lines that are arrays stay whole, and one object is one record', async () => {
    expect(await read('a', '[1,2]\n[3]\n')).toEqual([[1, 2], [3]]);
    expect(await read('a.json', '{\n"a": 1\n}')).toEqual([{ a: 1 }]);
    expect(await read('a.json', '[1, "a", null]')).toEqual([1, 'a', null]);
    expect(await read('a.json', '')).toEqual([]);
  });

  test('a bad record has its line, and a file that is cut short is refused', async () => {
    expect(await read('a.jsonl', '{"a":\n\n{"a":1}\n{a}')).toEqual([bad(1, 'not JSON'), { a: 1 }, bad(4, 'not JSON')]);
    expect(await read('a.json', '[\n{"a":1},\n{a:\n2}]')).toEqual([{ a: 1 }, bad(3, 'not JSON')]);
    await expect(read('a.json', '[\n{"a":1},')).rejects.toThrow('a.json line 2: The array has no closing bracket');
  });

  test('JSON Lines in a file named as a table are still read', async () => {
    expect(await read('a.csv', jsonLines(rows))).toEqual(rows);
  });

  test('an object that wraps all the records is reported', async () => {
    const warn = jest.fn();
    await read('a.jsonl', jsonLines([{ items: rows }, { items: rows }]), { warn });
    await read('a.json', JSON.stringify({ total: 2, items: rows }, null, 2), { warn });
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/^a.json line 1: .*one record, with a list in 'items'/)]]);
  });

  test('each field that the schema lacks is reported once', async () => {
    const [schema, warn] = [record({ user: ['null', 'string'] }), jest.fn()];
    await read('a.jsonl', jsonLines([{ note: 1 }, { note: 2 }, { usr: 'u' }]), { schema, warn });
    expect(warn.mock.calls.flat()).toEqual([expect.stringMatching(/1: .*'note'/), expect.stringMatching(/3: .*'usr'/)]);
  });

  test('a long integer is never rounded', async () => {
    const [content, warn] = ['{"id":9007199254740993}', jest.fn()];
    expect(await read('a.jsonl', content, { schema: record({ id: 'long' }), longs: 'bigint' })).toEqual([
      { id: 9007199254740993n },
    ]);
    expect(await read('a.jsonl', content, { warn })).toEqual([{ id: '9007199254740993' }]);
    expect(warn).toHaveBeenCalledTimes(1);
  });

  test("a schema takes other spellings, times in words and Avro's own union form", async () => {
    const schema = record({ userId: ['null', 'string'], at: 'long' });
    const content = jsonLines([{ user_id: { string: 'u' }, at: '1970-01-01T00:00:01Z' }, { at: 2 }, { at: 1.5 }, {}]);
    expect(await read('a.jsonl', content, { schema })).toEqual([
      { userId: 'u', at: 1000 },
      { userId: null, at: 2 },
      bad(3, 'at: 1.5 is not a whole number'),
      bad(4, 'at is missing'),
    ]);
  });
});

describe('Avro container files', () => {
  const writer = record({ id: 'long', name: 'string' }, 'Exported');
  const rows = Array.from({ length: 300 }, (_, id) => ({ id, name: `n${id}` }));

  /** avsc lays the file out. */
  async function container(codec: string, values: object[] = rows, type = Type.forSchema(writer as never)) {
    const [snap, zip] = [await snappy.compressor(), await zstd.compressor()];
    const checksum = (block) => Buffer.from(crc32(block).toString(16).padStart(8, '0'), 'hex');
    const pack = {
      deflate: deflateRawSync,
      snappy: (block) => Buffer.concat([snap(block), checksum(block)]),
      zstandard: (block) => Buffer.from(zip(block)),
    }[codec];
    const codecs = { [codec]: (block, done) => done(null, pack ? pack(block) : block) };
    const encoder = new streams.BlockEncoder(type, { codec, codecs, blockSize: 500 });
    for (const value of values) encoder.write(value);
    return Buffer.concat(await encoder.end().toArray());
  }

  test.each(['null', 'deflate', 'snappy', 'zstandard'])('%s', async (codec) => {
    expect(await read('a', await container(codec), { chunk: 7 })).toEqual(rows);
  });

  test("the writer's schema is resolved to the reader's", async () => {
    const fields = [
      { name: 'label', type: 'string', aliases: ['name'] },
      { name: 'added', type: 'int', default: 7 },
    ];
    const file = await container('null');
    expect((await read('a.avro', file, { schema: { ...record({}), fields } }))[1]).toEqual({ label: 'n1', added: 7 });
    await expect(read('a.avro', file, { schema: record({ other: 'int' }) })).rejects.toThrow(
      /cannot read its records at .other/,
    );
  });

  test('a field in another spelling is read, not defaulted, and one that is left out is reported', async () => {
    const type = Type.forSchema(record({ USER_ID: 'string', note: 'string' }) as never);
    const file = await container('null', [{ USER_ID: 'u', note: '' }], type);
    const schema = { ...record({}), fields: [{ name: 'userId', type: ['null', 'string'], default: null }] };
    const warn = jest.fn();
    expect(await read('a.avro', file, { schema, warn })).toEqual([{ userId: 'u' }]);
    expect(warn.mock.calls).toEqual([[expect.stringContaining("no field for [ 'note' ]")]]);
  });

  test('a file of no bytes has no records', async () => {
    expect(await read('a.avro', '')).toEqual([]);
  });

  test('a long is exact, or its record is bad', async () => {
    const type = Type.forSchema(writer as never);
    const file = await container('null', [{ id: 2 ** 52, name: 'a' }, rows[1]], type);
    const [small, large] = [2n ** 52n, 2n ** 53n + 1n].map((id) => avro('long').serialize(id));
    file.set(large, file.indexOf(small));
    expect((await read('a.avro', file, { schema: writer, longs: 'bigint' }))[0].id).toBe(2n ** 53n + 1n);
    expect(await read('a.avro', file, { schema: writer })).toEqual([bad(1, "longs: 'bigint'"), rows[1]]);
  });

  test('damage and other kinds of file are named', async () => {
    await expect(read('a.avro', (await container('deflate')).subarray(0, -20))).rejects.toThrow(
      /damaged near record \d+: it is cut short/,
    );
    await expect(read('a.avro', await container('xz'))).rejects.toThrow("codec is 'xz'");
    await expect(read('a.avro', 'a,b\n')).rejects.toThrow('not an Avro container');
    await expect(read('a.csv', 'PK\x03\x04..')).rejects.toThrow('Excel workbook');
  });
});

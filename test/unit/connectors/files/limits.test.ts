import { join } from 'node:path';
import { Readable } from 'node:stream';
import { deflateRawSync } from 'node:zlib';
import { runLocal } from 'tidemark';
import { sql } from 'tidemark/sql';
import { streamSource } from '../../../../src/connectors/files/byte-source';
import { readRecords } from '../../../../src/connectors/files/read-file';
import { silentLogger } from '../../../support/logger';
import { tempFolder } from '../../../support/temp-folder';
import { avroFile, avroLong, bad, read, record } from './support';

const names = (count: number, prefix = 'c') => Array.from({ length: count }, (_, at) => `${prefix}${at}`);
const table = (count: number, delimiter = ',') =>
  `${names(count).join(delimiter)}\n${Array(count).fill(1).join(delimiter)}\n`;
const nested = (depth: number, core = '1') => `${'{"a":'.repeat(depth)}${core}${'}'.repeat(depth)}`;
const wide = (fields: string[]) => record(Object.fromEntries(fields.map((name) => [name, 'int'])));

async function drain(source, options = {}) {
  for await (const { fault } of readRecords(source, options)) if (fault) throw fault;
}

test.each([
  ['a.csv', 'a,b\n1,"open\n', `2,${'x'.repeat(60)}\n`, /line 2: A quote opens here and does not close within 32 MB/],
  ['a.csv', 'a,b\n1,', 'x', /line 2: It is over 32 MB long, the limit for a line/],
  ['a.jsonl', '{}\n"', 'x', /line 2: It is over 32 MB long, the limit for a line/],
  ['a.json', '[\n{"a":"', 'x', /line 2: The value that starts here is over 32 MB long/],
])('an endless record in %s after %j is refused', async (name, start, more, message) => {
  function* chunks() {
    yield Buffer.from(start);
    for (const chunk = Buffer.alloc(more.length * Math.ceil(1e5 / more.length), more); ;) yield chunk;
  }
  await expect(drain(streamSource(Readable.from(chunks()), name))).rejects.toThrow(message);
});

describe('tables', () => {
  test('the most columns are read', async () => {
    expect(Object.keys((await read('a.csv', table(100_000)))[0])).toHaveLength(100_000);
  });

  test.each([',', ';', '","'])('a header with more, split by %s, is refused', async (delimiter) => {
    const text = table(100_001, delimiter).replace(/^.+$/gm, delimiter.length > 1 ? '"$&"' : '$&');
    await expect(read('a.csv', text)).rejects.toThrow('a.csv line 1: It has more than 100,000 columns');
  });

  test('a row with more is bad, and the next is read', async () => {
    const rows = await read('a.csv', `a,b\n1,2\n${','.repeat(200_000)}x\n3,4\n`);
    expect(rows).toEqual([{ a: 1, b: 2 }, bad(3, '100,000 columns'), { a: 3, b: 4 }]);
  });

  test('a cell with many lines and quotes comes back whole', async () => {
    const cell = `x${'"'.repeat(100_000)}${'line\n'.repeat(2500)}`;
    expect(await read('a.csv', `a,b\n"${cell.replaceAll('"', '""')}","y"\n`)).toEqual([{ a: cell, b: 'y' }]);
  });

  test('rows behind very many blank ones are not lost in silence', async () => {
    const text = `${',\n'.repeat(2000)}a,b\n1,2\n`;
    await expect(read('a.csv', text, { chunk: 100 })).rejects.toThrow(/line 2001: .*--header-line 2001/);
    expect(await read('a.csv', text, { chunk: 100, headerLine: 2001 })).toEqual([{ a: 1, b: 2 }]);
  });

  test('a number or a time that is too long is bad', async () => {
    const schema = record({ n: 'long' });
    expect(await read('a.csv', `n\n${'1'.repeat(10_001)}\n`, { schema })).toEqual([bad(2, '10,000 characters')]);
  });
});

test.each([
  ['a.csv', table(5000)],
  ['a.jsonl', JSON.stringify(Object.fromEntries(names(5000).map((name) => [name, 1])))],
  ['a.avro', avroFile(wide(names(5000)), 1, Buffer.alloc(5000, 2))],
])('thousands of fields of %s are matched in another spelling', async (name, content) => {
  const fields = names(5000, 'C_');
  const [row] = await read(name, content, { schema: wide(fields) });
  expect(Object.entries(row).join()).toBe(fields.map((field) => [field, 1]).join());
});

describe('JSON', () => {
  test('the deepest is read, with its long numbers', async () => {
    let [value] = await read('a.jsonl', nested(4000, '12345678901234567891'));
    for (let depth = 0; depth < 4000; depth++) value = value.a;
    expect(value).toBe('12345678901234567891');
  });

  test.each([
    ['a.jsonl', `{}\n${nested(4001)}\n{}`],
    ['a.json', `[{},\n${nested(200_000)},{}]`],
  ])('a deeper record of %s is bad', async (name, text) => {
    expect(await read(name, text)).toEqual([{}, bad(2, 'nested more than 4,000 deep'), {}]);
  });

  test('so is a deeper cell, but brackets in a string do not count', async () => {
    const schema = record({ a: { type: 'array', items: 'string' } });
    const brackets = '['.repeat(5000);
    const rows = await read('a.csv', `a\n${brackets}\n"[""\\""${brackets}""]"`, { schema });
    expect(rows).toEqual([bad(2, '4,000 deep'), { a: [`"${brackets}`] }]);
  });

  test('a union of records that contain it does not take twice as long for each level', async () => {
    const schema = record({ a: ['null', 'A', record({ a: ['null', 'A', 'B'] }, 'B')] }, 'A');
    expect(await read('a.jsonl', nested(100), { schema })).toEqual([bad(1, 'is not one of')]);
  });
});

describe('Avro files', () => {
  const branches = names(5001).map((name) => ({ type: 'fixed', name, size: 1 }));
  const list = record({ next: ['null', 'Row'] });
  const noBlock = avroFile('"int"', 1).subarray(0, -17);

  test.each([
    ['a large block', () => Buffer.concat([noBlock, avroLong(2 ** 40)]), /record 1: A block holds over 256 MB/],
    [
      'a block that unpacks so',
      () => avroFile('"int"', 1, deflateRawSync(Buffer.alloc(257 << 20), { level: 1 }), 'deflate'),
      /over 256 MB/,
    ],
    ['endless records of no bytes', () => avroFile('"null"', 2 ** 50), /no bytes, and the limit is 1000000/],
    ['a deep record', () => avroFile(list, 1, Buffer.alloc(200_000, 2)), /record 1: It is nested too deeply/],
    [
      'a deep schema',
      () => avroFile(`${'{"type":"map","values":'.repeat(1e5)}"int"${'}'.repeat(1e5)}`, 0),
      /schema is nested/,
    ],
    ['a wide schema', () => avroFile(wide(names(50_001)), 0), /more than 50,000 fields/],
    ['a name that is no text', () => avroFile({ ...list, name: [[]] }, 0), /wrong kind of JSON value/],
    ['a wide union', () => avroFile(branches, 0), /more than 5,000 branches/],
    ['a long schema', () => avroFile(`"int"${' '.repeat(8 << 20)}`, 0), /over 8 MB/],
  ])('%s is refused', async (_, file, message) => {
    await expect(read('a.avro', file())).rejects.toThrow(message);
  });

  test('a stop is heard within a block that is all in memory', async () => {
    const stop = new AbortController();
    const file = avroFile('"int"', 5e7, Buffer.alloc(5e7));
    const records = readRecords(streamSource(Readable.from([file]), 'a.avro'), { signal: stop.signal });
    await records.next();
    setImmediate(() => stop.abort());
    const rest = async () => {
      while (!(await records.next()).done);
    };
    await expect(rest()).rejects.toThrow('Reading was stopped.');
  });
});

describe('a file with no records', () => {
  test.each([
    ['a', '', 'it is empty'],
    ['a.csv', '', 'it is empty'],
    ['a.jsonl', '', 'it is empty'],
    ['a.avro', '', 'it is empty'],
    ['a.csv', ',,\n \n', 'only blank lines'],
    ['a.json', ' \n\n', 'only blank lines'],
    ['a.json', '[ ]\n', 'its array is empty'],
    ['a.csv', 'id,name\n', '--header-line 0'],
    ['a.avro', avroFile('"int"', 0), 'only an Avro header'],
  ])('%s gets one warning (%#)', async (name, content, reason) => {
    const warn = jest.fn();
    expect(await read(name, content, { warn })).toEqual([]);
    expect(warn.mock.calls).toEqual([[expect.stringMatching(`^${name} has no .*${reason}.*check the path`)]]);
  });

  test('gets one as a table of SQL too', async () => {
    const path = join(tempFolder({ 'a.csv': 'n\n' }), 'a.csv');
    const script = `CREATE TABLE a (n INT) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'csv'); SELECT * FROM a`;
    const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
    await runLocal(sql('job', script), { logger: silentLogger });
    const written = write.mock.calls.join();
    write.mockRestore();
    expect(written).toContain(`Table a is empty: ${path} has no rows.`);
  });
});

import { encode } from 'iconv-lite';
import { bad, read, record } from './support';

const schema = record({ userId: 'string', amount: 'double', at: 'long' });
const CLEAN = 'userId,amount,at\nZoë,1234.5,1706702400000\n007,2,1706788800000\n';
const ROWS = [
  { userId: 'Zoë', amount: 1234.5, at: 1706702400000 },
  { userId: '007', amount: 2, at: 1706788800000 },
];
const semicolons = CLEAN.replaceAll(',', ';');

const SAVED_AS = {
  clean: CLEAN,
  'a byte-order mark': `\ufeff${CLEAN}`,
  'UTF-16': encode(CLEAN, 'utf-16le', { addBOM: true }),
  'UTF-16 with no mark': encode(CLEAN, 'utf-16be'),
  'UTF-32': encode(CLEAN, 'utf-32le', { addBOM: true }),
  CRLF: CLEAN.replaceAll('\n', '\r\n'),
  'CR and no last line end': CLEAN.replaceAll('\n', '\r').trim(),
  tabs: CLEAN.replaceAll(',', '\t'),
  'a sep= line': `sep=|\n${CLEAN.replaceAll(',', '|')}`,
  'decimal commas': semicolons.replace('1234.5', '1.234,5'),
  'thousands separators': CLEAN.replace('1234.5', '"1,234.5"'),
  'spaces in numbers': semicolons.replace('1234.5', '1\u202f234,5'),
  'blank rows': `\n,,\n${CLEAN.replaceAll('\n', '\n \n,,\n')}`,
  'a title': `Orders, January\n\n${CLEAN}`,
  'a padded title': `Orders;;\n;;\n${semicolons}`,
  'stray spaces': CLEAN.replaceAll(',', ' , '),
  'quotes everywhere': CLEAN.replace(/[^,\n]+/g, '"$&"'),
  'a trailing delimiter': CLEAN.replaceAll('\n', ',\n'),
  'a repeated header': CLEAN.replace('007', 'userId,amount,at\n007'),
};

describe.each([
  ['a schema', schema],
  ['no schema', undefined],
])('with %s', (_, schema) => {
  test.each(Object.entries(SAVED_AS))('%s gives the clean rows, wherever the chunks end', async (_, content) => {
    expect(await read('a.csv', content, { schema })).toEqual(ROWS);
    expect(await read('a', content, { schema, chunk: 3 })).toEqual(ROWS);
  });

  test('a code page must be named', async () => {
    const content = encode(CLEAN, 'windows-1252');
    await expect(read('a.csv', content, { schema })).rejects.toThrow(
      /a.csv line 2: 'Zo\ufffd,.*--encoding windows-1252/,
    );
    expect(await read('a.csv', content, { schema, encoding: 'windows-1252' })).toEqual(ROWS);
  });

  test('a ragged or misquoted row is bad, and the next is read', async () => {
    const content = CLEAN.replace('007', 'a,1\nb,1,2,3\n"c"x,1,2\n007');
    expect(await read('a.csv', content, { schema })).toEqual([
      ROWS[0],
      bad(3, 'has 2'),
      bad(4, 'has 4'),
      bad(5, 'quote'),
      ROWS[1],
    ]);
    await expect(read('a.csv', CLEAN.replace('Zoë', '"Zoë'), { schema })).rejects.toThrow('line 2: A quote opens');
  });

  test('1.234 among semicolons is settled by another cell or by a flag', async () => {
    const content = 'userId;amount;at\na;1.234;1\n';
    const amounts = async (text, options?) =>
      (await read('a.csv', text, { schema, ...options })).map((row) => row.amount);
    await expect(amounts(content)).rejects.toThrow(/a.csv line 2: amount: '1.234' is .*--decimal/);
    expect(await amounts(content, { decimal: '.' })).toEqual([1.234]);
    expect((await amounts(`${content}${'a;1;1\n'.repeat(2000)}a;0,5;1`, { chunk: 1000 }))[0]).toBe(1234);
    expect(await amounts(content.replaceAll(';', ','))).toEqual([1.234]);
    await expect(amounts('userId,amount,at\na,"1,234",1')).rejects.toThrow('--decimal');
  });

  test('a file with no header is not read as if it had one', async () => {
    const content = CLEAN.slice(CLEAN.indexOf('\n') + 1);
    await expect(read('a.csv', content, { schema })).rejects.toThrow('--header-line');
    const columns = schema ? [] : ['userId', 'amount', 'at'].map((name) => ({ name }));
    expect(await read('a.csv', content, { schema, headerLine: 0, columns })).toEqual(ROWS);
  });
});

test('headers match fields and aliases in any spelling and order, and an extra column is reported', async () => {
  const aliased = { ...schema, fields: schema.fields.with(2, { name: 'at', type: 'long', aliases: ['created'] }) };
  const warn = jest.fn();
  const content = 'CREATED,note, User ID ,Amount\n1706702400000,x,Zoë,1234.5';
  expect(await read('a.csv', content, { schema: aliased, warn })).toEqual([ROWS[0]]);
  expect(warn.mock.calls).toEqual([[expect.stringContaining("[ 'note' ]")]]);
  await expect(read('a.csv', 'userId,at\na,1', { schema })).rejects.toThrow(
    'line 1: The header has no column for amount',
  );
  await expect(read('a.csv', 'user_id,USERID,amount,at', { schema })).rejects.toThrow('could each be');
});

test('the schema decides each type', async () => {
  const types = record({
    id: 'long',
    price: { type: 'bytes', logicalType: 'decimal', precision: 30, scale: 2 },
    ok: 'boolean',
    kind: { type: 'enum', name: 'Kind', symbols: ['IN_STORE'] },
    tags: { type: 'array', items: 'int' },
    note: 'string',
    count: ['null', 'int'],
  });
  const content =
    'id;price;ok;kind;tags;note;count\n9007199254740993;12.345.678.901.234.567,89;TRUE;in store;[1];" a;\n""b";\n1.5E+17;1;0;IN_STORE;[];x';
  expect(await read('a.csv', content, { schema: types, longs: 'bigint' })).toEqual([
    {
      id: 9007199254740993n,
      price: '12345678901234567.89',
      ok: true,
      kind: 'IN_STORE',
      tags: [1],
      note: ' a;\n"b',
      count: null,
    },
    bad(4, 'lost digits'),
  ]);
});

describe('with no schema', () => {
  const column = async (cells: string[], options?) =>
    (await read('a.csv', `n,x\n${cells.map((cell) => `${cell},y\n`).join('')}`, { chunk: 1000, ...options })).map(
      (row) => row.n ?? row,
    );
  const many = Array<string>(3000).fill('1');

  test.each(['007', '008.45', '9007199254740993', '+4915112345678'])(
    '%s, however late, keeps its whole column text',
    async (id) => {
      expect(await column([...many, id])).toEqual([...many, id]);
    },
  );

  test('rows that are all wider than their header are named as such', async () => {
    await expect(read('a.csv', 'id,amount\nu1,1,5\nu2,2,5\n')).rejects.toThrow(
      'a.csv line 2: It has 3 cells, but line 1, which looks like the header, has 2.',
    );
  });

  test('a lone line that passes for a header is reported', async () => {
    const warn = jest.fn();
    expect(await read('a.csv', '<html>404</html>\n', { warn })).toEqual([]);
    expect(warn).toHaveBeenCalledWith(
      expect.stringContaining("a.csv has no rows, only the header [ '<html>404</html>' ]."),
    );
  });

  test('amounts with a unit and a row of totals are reported', async () => {
    const warn = jest.fn();
    await read('a.csv', 'id,price,note\na,$1.50,x\nTotal,$1.50,', { warn });
    expect(warn.mock.calls.flat()).toEqual([
      expect.stringContaining("'price' is read as text"),
      expect.stringContaining('line 3 looks like a row of totals'),
    ]);
  });

  test('a stray word among numbers is a bad row, and a column of mostly words is text with a warning', async () => {
    expect(await column(['1', 'x1', '2'])).toEqual([1, bad(3, '--column n:string'), 2]);
    expect(await column(['1', '2'], { columns: [{ name: 'n', type: 'string' }] })).toEqual(['1', '2']);
    const warn = jest.fn();
    expect(await column(['1', 'a', 'b'], { warn })).toEqual(['1', 'a', 'b']);
    expect(warn.mock.calls).toEqual([[expect.stringContaining("line 3 has 'a'")]]);
    expect(await column(['192.168.100.200'])).toEqual(['192.168.100.200']);
  });
});

describe('times', () => {
  const times = async (cells: string[], type: unknown = 'long', options?) =>
    (await read('a.tsv', `at\tx\n${cells.join('\ty\n')}\ty`, { schema: record({ at: type }), ...options })).map(
      (row) => (typeof row === 'string' ? row : row.at),
    );

  test.each([
    '2024-01-31T13:05:00Z',
    '2024-01-31 14:05:00.000+01:00',
    '2024-01-31 08:05:00 -0500',
    '2024/01/31 13:05',
    '20240131T130500Z',
    '31.01.2024 13:05',
    '31/01/2024 13:05:00',
    '1/31/2024 1:05 PM',
    '31-Jan-24 13:05',
    'January 31st, 2024, 1:05 pm',
    'Wed, 31 Jan 2024 13:05:00 GMT',
    'Wed Jan 31 2024 14:05:00 GMT+0100 (Central European Standard Time)',
  ])('%s', async (text) => {
    expect(await times([text])).toEqual([Date.UTC(2024, 0, 31, 13, 5)]);
  });

  test('01/02/2024 is settled by another row or by a flag', async () => {
    const date = { type: 'int', logicalType: 'date' };
    await expect(times(['01/02/2024'], date)).rejects.toThrow(/line 2: at: '01\/02\/2024' .*--date-order/);
    expect(await times(['01/02/2024', '13/02/2024'], date)).toEqual(['2024-02-01', '2024-02-13']);
    expect(await times(['01/02/2024', '13/02/2024'], date, { dateOrder: 'mdy' })).toEqual([
      '2024-01-02',
      bad(3, 'no real date'),
    ]);
    expect(await times(['45322', '2024-02-30'], date)).toEqual([bad(2, 'not a date'), bad(3, 'no real date')]);
  });

  test('a zone applies where the time names none, and a change of clocks is not guessed at', async () => {
    const cells = [
      '2024-07-01 12:00',
      '2024-07-01 12:00Z',
      '2024-10-27 02:30',
      '2024-03-31 02:30',
      '2024-07-01 12:00 CEST',
    ];
    expect(await times(cells, 'long', { timeZone: 'Europe/Berlin' })).toEqual([
      Date.UTC(2024, 6, 1, 10),
      Date.UTC(2024, 6, 1, 12),
      bad(4, 'twice'),
      bad(5, 'skipped'),
      bad(6, 'is not'),
    ]);
  });

  test("each is in its field's unit, and never rounded", async () => {
    const text = '1970-01-01 00:00:01.000002';
    expect(await times([text], { type: 'long', logicalType: 'timestamp-micros' })).toEqual([1_000_002]);
    expect(await times([text])).toEqual([bad(2, 'digits')]);
    expect(await times(['12:30 AM'], { type: 'int', logicalType: 'time-millis' })).toEqual([1_800_000]);
  });
});

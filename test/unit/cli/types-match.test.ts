// The compiler checks generated types against values that the serde has really decoded.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { avro } from 'tidemark';
import ts from 'typescript';
import { writeTypes } from '../../../src/cli/avro-types/write-types';
import { projectRoot } from '../../support/cli';
import { tempFolder } from '../../support/temp-folder';
import { hex, record } from '../base/serde/support';

const fixtures = join(projectRoot, 'test/fixtures/avro');
const javaLines = readFileSync(join(fixtures, 'java-avro.txt'), 'utf8').trim().split('\n');
const java = Object.fromEntries(javaLines.map((line) => line.split(' ')).map(([name, bytes]) => [name, hex(bytes)]));

const HOSTILE = "*/ export const escaped = 1; /*\u2028*/ ' \\' ` ${x}\r\n/ *\0/ \\";
const date = { type: 'int', logicalType: 'date' };
const suit = { type: 'enum', name: 'Suit', doc: HOSTILE, symbols: ['class', 'null'] };
const own = {
  // Each of these two uses types that the other defines.
  'a-tree': record('shop.Tree', { children: { type: 'array', items: 'Tree' }, owner: ['null', 'crm.User'], suit }),
  'z/user': record('crm.User', { best: ['null', 'shop.Tree'], suit: { type: 'shop.Suit' }, plain: '.User' }),
  user: record('User', {}, { name: 'limit', type: 'long', doc: '@ts-expect-error' }),
  'shop-user': { ...record('shop.User', { name: 'string' }), doc: HOSTILE },
  'any-user': ['null', 'crm.User', 'shop.User', { type: 'map', values: 'int' }],
  unions: record('Unions', {
    numbers: { type: 'array', items: ['string', 'int', 'long'] },
    texts: { type: 'map', values: ['string', date, record('Empty', {})] },
    bare: ['null', 'boolean', 'bytes', { type: 'array', items: 'float' }, 'Empty'],
    invalid: { type: 'bytes', logicalType: 'decimal', precision: 1, scale: 2 },
  }),
  reserved: record('class', {
    new: record('Buffer', { bytes: 'bytes' }),
    constructor: { type: 'fixed', name: 'any', size: 1 },
    ['__proto__']: record('Class', { of: 'int' }),
  }),
  '1 list': { type: 'array', items: { type: 'enum', symbols: ['A', 'B'] } },
};
const ownFolder = tempFolder(
  Object.fromEntries(Object.entries(own).map(([name, schema]) => [`${name}.avsc`, JSON.stringify(schema)])),
);

const leaf = { children: [], owner: null, suit: 'null' };
const user = { best: leaf, suit: 'class', plain: { limit: 1 } };
const numbers = ['a', 1, 2n ** 40n];
const texts = { a: { string: 'x' }, b: { int: '2024-02-29' }, c: { Empty: {} } };
const written = {
  Tree: [{ children: [leaf], owner: user, suit: 'class' }],
  CrmUser: [user],
  ShopUser: [{ name: 'ann' }],
  User: [{ limit: 5 }],
  AnyUser: [null, { 'crm.User': user }, { 'shop.User': { name: 'ann' } }, { map: { a: 1 } }],
  Unions: [null, true, hex('01'), [1.5], {}].map((bare) => ({
    numbers,
    texts,
    bare,
    invalid: hex('01'),
  })),
  Class_2: [{ new: { bytes: hex('01') }, constructor: hex('02'), ['__proto__']: { of: 1 } }],
  Schema1List: [['A', 'B']],
};

function literal(value) {
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'number') return String(value);
  if (Buffer.isBuffer(value)) return 'Buffer.alloc(0)';
  if (Array.isArray(value)) return `[${value.map(literal)}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  return `{${Object.entries(value).map(([name, part]) => `[${JSON.stringify(name)}]: ${literal(part)}`)}}`;
}

function generate(folder, longs) {
  const source = writeTypes(folder, { longs, out: '-', withSchemas: true });
  const exported: Record<string, Record<string, string>> = {};
  new Function('exports', ts.transpile(source, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 }))(
    exported,
  );
  return { source, exported, serde: (name) => avro(exported.schemas[name], { longs }) };
}

const fits = (type, value) => `(${literal(value)}) satisfies ${type};`;
const misfits = (type, value) => `// @ts-expect-error\n${fits(type, value)}`;

function checks(longs) {
  const [ours, theirs] = [generate(ownFolder, longs), generate(tempFolder(javaSchemas('everything')), longs)];
  const evolved = generate(tempFolder(javaSchemas('evolved')), longs);
  const usual = theirs.serde('Everything').deserialize(java.usual) as object;
  const otherLong = longs === 'bigint' ? 1 : 1n;
  const onlyAsBigints = (line) => (longs === 'bigint' ? [line()] : []);
  return {
    [`java-${longs}.ts`]: [
      theirs.source,
      fits('Everything', usual),
      ...onlyAsBigints(() => fits('Everything', theirs.serde('Everything').deserialize(java.extreme))),
      // No field's type is looser than its values, or optional.
      ...Object.keys(usual).flatMap((field) =>
        [undefined, typeof usual[field] === 'number' ? '1' : 1].map((wrong) =>
          misfits(`Everything['${field}']`, wrong),
        ),
      ),
      misfits("Everything['id']", otherLong),
      misfits("Everything['suit']", 'DIAMONDS'),
      misfits("Everything['event']", { by: 'ann' }),
    ].join('\n'),
    [`evolved-${longs}.ts`]: [
      evolved.source,
      ...onlyAsBigints(() => fits('Evolved', evolved.serde('Evolved').deserialize(java['usual-evolved']))),
    ].join('\n'),
    [`own-${longs}.ts`]: [
      ours.source,
      ...Object.entries(written).flatMap(([type, values]) => {
        const serde = ours.serde(type);
        return values.map((value) => fits(type, serde.deserialize(serde.serialize(value) as Buffer)));
      }),
      misfits("Unions['numbers']", [longs === 'bigint' ? { int: 1 } : 1]),
      misfits("Unions['texts']", { a: {} }),
      misfits('Empty', 'text'),
      misfits('ShopUser', user),
      misfits('Tree', { ...leaf, children: [{}] }),
    ].join('\n'),
  };
}

function javaSchemas(name) {
  return { [`${name}.avsc`]: readFileSync(join(fixtures, `${name}.avsc`), 'utf8') };
}

test('decoded values fit the generated types, and others do not', () => {
  const files = { ...checks('number'), ...checks('bigint') };
  const folder = tempFolder(files);
  const program = ts.createProgram(
    Object.keys(files).map((name) => join(folder, name)),
    {
      strict: true,
      skipLibCheck: true,
      target: ts.ScriptTarget.ES2022,
      module: ts.ModuleKind.Node16,
      lib: ['lib.es2022.d.ts'],
      types: ['node'],
      typeRoots: [join(projectRoot, 'node_modules/@types')],
    },
  );
  const complaints = ts.getPreEmitDiagnostics(program).map(({ file, start, messageText }) => {
    return `${file?.fileName} at ${file?.text.slice(start, start + 80)}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`;
  });
  expect(complaints).toEqual([]);
});

test("a schema's text stays inside its comment or string", () => {
  const { source, exported } = generate(ownFolder, 'number');
  expect(Object.keys(exported)).toEqual(['schemas']);
  expect(JSON.parse(exported.schemas.ShopUser).doc).toBe(HOSTILE);
  expect(source).toContain(' * *\\/ export const escaped = 1; /*\n');
});

test('an exported schema keeps every digit of a long default', () => {
  const { exported } = generate(tempFolder(javaSchemas('evolved')), 'bigint');
  expect(exported.schemas.Evolved).toContain('"default":9223372036854775807');
});

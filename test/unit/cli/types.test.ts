import { spawnSync } from 'node:child_process';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TidemarkError } from 'tidemark';
import { writeTypes } from '../../../src/cli/avro-types/write-types';
import { projectRoot } from '../../support/cli';
import { tempFolder } from '../../support/temp-folder';
import { record } from '../base/serde/support';

const order = JSON.stringify({ ...record('Order', { id: 'long' }), doc: 'Café ☕' }, null, 2);
const types = (path, options = {}) => writeTypes(path, { longs: 'number', ...options });
const printed = (files) => types(tempFolder(files), { out: '-' });

test("the examples' types are current", () => {
  expect(types(join(projectRoot, 'schemas'), { check: true })).toMatch(/types\.ts is current/);
});

test('the command takes its flags, and exits with 1 and one line when --check fails', () => {
  const folder = tempFolder({ 'order.avsc': order });
  const out = join(folder, 'events.ts');
  const command = ['--import', 'tsx', 'src/cli/main.ts', 'types', folder, '--out', out];
  const run = (...flags) => spawnSync(process.execPath, [...command, ...flags], { cwd: projectRoot, encoding: 'utf8' });
  expect(run('--longs', 'bigint', '--with-schemas')).toMatchObject({ status: 0, stdout: `Wrote ${out}.\n` });
  expect(readFileSync(out, 'utf8')).toMatch(/id: bigint;.*export const schemas/s);
  const stderr = `error: ${out} is stale. Run the same command without --check.\n`;
  expect(run('--check')).toMatchObject({ status: 1, stderr });
});

describe('the output file', () => {
  test('is types.ts beside the schemas, or where --out says', () => {
    const folder = tempFolder({ 'order.avsc': order });
    const expected = '\n/** Café ☕ */\nexport type Order = {\n  id: number;\n};\n';
    types(folder);
    expect(readFileSync(join(folder, 'types.ts'), 'utf8')).toContain(expected);
    types(join(folder, 'order.avsc'), { out: join(folder, 'new/folder/order.ts') });
    expect(readFileSync(join(folder, 'new/folder/order.ts'), 'utf8')).toContain(expected);
  });

  test('fails --check when it is missing or stale, and is left as it was', () => {
    const folder = tempFolder({ 'order.avsc': order });
    const out = join(folder, 'types.ts');
    expect(() => types(folder, { check: true })).toThrow(`${out} does not exist. Run the same command without`);
    types(folder);
    const windowsCopy = `\ufeff${readFileSync(out, 'utf8').replaceAll('\n', '\r\n')}`;
    writeFileSync(out, windowsCopy);
    expect(types(folder, { check: true })).toContain('is current');
    expect(() => types(folder, { check: true, longs: 'bigint' })).toThrow(`${out} is stale`);
    writeFileSync(join(folder, 'order.avsc'), order.replace('long', 'string'));
    expect(() => types(folder, { check: true })).toThrow(`${out} is stale`);
    expect(readFileSync(out, 'utf8')).toBe(windowsCopy);
    expect(() => types(folder, { check: true, out: '-' })).toThrow('--check needs a file');
  });

  test("never replaces somebody's own file, or a folder", () => {
    const folder = tempFolder({ 'order.avsc': order, 'types.ts': 'export type Mine = 1;' });
    expect(() => types(folder)).toThrow('was not written by tidemark types');
    expect(readFileSync(join(folder, 'types.ts'), 'utf8')).toBe('export type Mine = 1;');
    expect(() => types(folder, { out: folder })).toThrow(/Cannot keep the types in .*--out/);
  });
});

describe('schema files', () => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');

  test.each([
    ['UTF-8 with a byte-order mark', `\ufeff${order}`],
    ['UTF-16LE', utf16(`\ufeff${order}`)],
    ['UTF-16BE', utf16(`\ufeff${order}`).swap16()],
    ['UTF-16LE with no mark', utf16(order)],
    ['UTF-16BE with no mark', utf16(order).swap16()],
  ])('are read in %s', (_, bytes) => {
    expect(printed({ 'order.avsc': bytes })).toBe(printed({ 'order.avsc': order }));
  });

  test('are found at any depth, past hidden files and circular links, and may repeat a type', () => {
    const folder = tempFolder({ 'a/b/ORDER.AVSC': order, 'copy.avsc': order, '._order.avsc': '\0', 'notes.json': '{' });
    symlinkSync(folder, join(folder, 'a/loop'));
    expect(types(folder, { out: '-' })).toBe(printed({ 'order.avsc': order }));
    expect(printed({ 'a/b/ORDER.AVSC': order })).toContain('type Order');
  });

  test('lend their name to a schema that has none', () => {
    const list = JSON.stringify({ type: 'array', items: ['null', 'int'], doc: 'Scores.' });
    expect(printed({ 'high-scores.avsc': list })).toContain(
      '/** Scores. */\nexport type HighScores = (null | number)[];',
    );
  });

  const text = JSON.stringify;
  const suit = { type: 'enum', name: 'Suit', symbols: ['A'] };
  test.each([
    ['no schemas', { 'order.json': order }, /There is no \.avsc file in /],
    ['an empty file', { 'a.avsc': '\n' }, /a\.avsc: it is empty/],
    ['bad JSON', { 'a.avsc': '{\n  "type": "int",\n}' }, /a\.avsc: it is not JSON: .* line 3, column 1/],
    ['a legacy code page', { 'a.avsc': Buffer.from(order, 'latin1') }, /a\.avsc: it is not valid UTF-8\. Save/],
    ['JSON that is no schema', { 'a.avsc': 'null' }, /a\.avsc: The Avro schema is not valid/],
    ['an unknown type', { 'a.avsc': text(record('A', { b: 'Bee' })) }, /a\.avsc: .*undefined type name: Bee.*spelling/],
    ['a use before the definition', { 'a.avsc': text(record('A', { a: 'Suit', b: suit })) }, /a\.avsc: .*name: Suit/],
    ['a repeated definition', { 'a.avsc': text(record('A', { a: suit, b: suit })) }, /a\.avsc defines Suit twice/],
    [
      'a bad default',
      { 'a.avsc': text(record('A', {}, { name: 'n', type: 'int', default: 'x' })) },
      /a\.avsc: .*default/,
    ],
    ['code in a symbol', { 'a.avsc': text({ ...suit, symbols: ["A'; run(); '"] }) }, /a\.avsc: .*symbol/],
    ['a null name', { 'a.avsc': text(record(null, {})) }, /a\.avsc: a type's name must be a string/],
    ['code in a name', { 'a.avsc': text(record('A = 1; run()', {})) }, /a\.avsc: .*invalid name/],
    [
      'a fault in a shared type',
      { 'a.avsc': text(record('A', { b: 'B' })), 'b.avsc': text(record('B', { n: 'integer' })) },
      /^[^(]*b\.avsc: .*integer/,
    ],
    [
      'two meanings of one name',
      { 'a.avsc': text(record('A', { suit })), 'b.avsc': text({ ...suit, symbols: ['B'] }) },
      /a\.avsc and .*b\.avsc define Suit differently/,
    ],
  ])('give a clear error for %s', (_, files, message) => {
    expect(() => printed(files)).toThrow(TidemarkError);
    expect(() => printed(files)).toThrow(message);
  });

  test('give a clear error for a missing folder', () => {
    const missing = join(tempFolder(), 'schemas');
    expect(() => types(missing)).toThrow(`${missing} does not exist.`);
  });
});

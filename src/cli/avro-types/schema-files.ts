import { existsSync, readFileSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { TidemarkError, messageOf } from '../../base/basics/errors';
import { parseExactJson } from './exact-json';

export interface SchemaFile {
  readonly path: string;
  readonly json: unknown;
}

/** One file, or the `.avsc` files below a folder, in the same order on every machine. */
export function readSchemaFiles(path: string): SchemaFile[] {
  if (!existsSync(path)) {
    throw new TidemarkError(`${path} does not exist. Name the folder that holds your .avsc files.`);
  }
  const paths = statSync(path).isDirectory() ? schemasBelow(path, new Set()) : [path];
  if (paths.length === 0) {
    throw new TidemarkError(`There is no .avsc file in ${path} or below it. Name the folder that holds your schemas.`);
  }
  return paths.map((path) => ({ path, json: reading(path, () => parseExactJson(decode(readFileSync(path)))) }));
}

/** Lists the `.avsc` files below a folder. `visited` keeps a symbolic link from leading in a circle. */
function schemasBelow(folder: string, visited: Set<string>): string[] {
  const real = realpathSync(folder);
  if (visited.has(real)) return [];
  visited.add(real);
  return reading(folder, () => readdirSync(folder))
    .filter((name) => !name.startsWith('.') && name !== 'node_modules')
    .sort()
    .flatMap((name) => {
      const path = join(folder, name);
      if (existsSync(path) && statSync(path).isDirectory()) return schemasBelow(path, visited);
      return /\.avsc$/i.test(name) ? [path] : [];
    });
}

function reading<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw new TidemarkError(`Cannot read ${path}: ${messageOf(cause)}.`, { cause });
  }
}

function decode(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new Error(`it is not valid ${encoding}. Save it as UTF-8`, { cause });
  }
}

/** JSON opens with an ASCII character, so UTF-16 shows even with no byte-order mark. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'UTF-16BE';
  return (first === 0xff && second === 0xfe) || second === 0 ? 'UTF-16LE' : 'UTF-8';
}

import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { TidemarkError, messageOf } from '../../base/basics/errors';

const DEFAULT_FILE = 'tidemark.config.json';

export interface ConfigFile {
  readonly path: string;
  readonly folder: string;
  /** The settings, by their flags' names in camel case. */
  readonly values: Readonly<Record<string, unknown>>;
}

/** Reads the config file, if there is one. One file serves every command, so `known` has the settings of all. */
export function readConfigFile(named: string | undefined, known: readonly string[]): ConfigFile | undefined {
  const path = named || DEFAULT_FILE;
  if (!named && !existsSync(path)) return undefined;
  const values = parseJson(readTextFile(path, 'The config file'), path);
  if (typeof values !== 'object' || values === null || Array.isArray(values))
    throw new TidemarkError(`${path} must hold one object, such as { "brokers": ["localhost:9092"] }.`);
  const unknown = Object.keys(values).find((name) => !known.includes(name));
  if (unknown === undefined) return { path, folder: dirname(resolve(path)), values: values as ConfigFile['values'] };
  const meant = known.find((name) => name.toLowerCase() === unknown.toLowerCase().replace(/[-_ ]/g, ''));
  const advice = meant ? `Write "${meant}".` : `The settings are ${[...new Set(known)].sort().join(', ')}.`;
  throw new TidemarkError(`${path} has ${JSON.stringify(unknown)}, which is no setting. ${advice}`);
}

/** Reads a small text file in UTF-8, or in UTF-16 with a byte-order mark, as Windows tools save it. */
export function readTextFile(path: string, what: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (cause) {
    throw new TidemarkError(`${what} ${path} cannot be read: ${messageOf(cause)}. Check the path.`, { cause });
  }
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text;
  } catch {
    // Invalid bytes get the same error as zero bytes, below.
  }
  throw new TidemarkError(`${what} ${path} is not UTF-8 text. Save it as UTF-8.`);
}

/** Parses JSON with an error of our own, since that of `JSON.parse` quotes the text, which may hold a password. */
function parseJson(text: string, path: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    const line = position === undefined ? '' : ` at line ${text.slice(0, Number(position)).split('\n').length}`;
    throw new TidemarkError(`${path} is not valid JSON${line}. Use double quotes, and no comments or trailing commas.`);
  }
}

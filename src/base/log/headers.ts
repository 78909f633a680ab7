import { types } from 'node:util';
import { TidemarkError } from '../basics/errors';
import { show } from '../basics/show';
import type { RawHeader } from './record-cursor';

/** A record's headers. A name that is repeated has an array of values. */
export type Headers = Record<string, Buffer | null | (Buffer | null)[]>;

/** The value of a header to write. */
export type HeaderValue = string | Uint8Array | null | undefined;

/** Headers to write: by name, or as pairs where their order matters. Text is UTF-8, and `undefined` is left out. */
export type HeadersInit =
  | Readonly<Record<string, HeaderValue | readonly HeaderValue[]>>
  | readonly (readonly [name: string, value: HeaderValue])[];

/** Groups a record's headers by name. The values are copied, so that they do not keep the whole fetch in memory. */
export function readHeaders(raw: readonly RawHeader[]): Headers {
  if (raw.length === 0) return {};
  const headers = new Map<string, Headers[string]>();
  for (const [name, bytes] of raw) {
    const value = bytes && Buffer.from(bytes);
    const earlier = headers.get(name);
    if (Array.isArray(earlier)) earlier.push(value);
    else headers.set(name, earlier === undefined ? value : [earlier, value]);
  }
  return Object.fromEntries(headers);
}

/** Checks a user's `HeadersInit`, and converts it to pairs of a name and bytes. */
export function writeHeaders(headers: unknown): RawHeader[] | undefined {
  if (headers === undefined || headers === null) return undefined;
  if (typeof headers !== 'object') throw new TidemarkError(`Headers must be an object, but they are ${show(headers)}.`);
  const pairs =
    Symbol.iterator in headers ? Array.from(headers as Iterable<unknown>, checkPair) : Object.entries(headers);
  const raw: RawHeader[] = [];
  for (const [name, values] of pairs) {
    for (const value of Array.isArray(values) ? (values as unknown[]) : [values]) {
      if (typeof value === 'string') raw.push([name, Buffer.from(value)]);
      else if (value === null || types.isUint8Array(value)) raw.push([name, value]);
      else if (value !== undefined)
        throw new TidemarkError(`Header '${name}' must be text, bytes or null, but it is ${show(value)}.`);
    }
  }
  return raw;
}

function checkPair(pair: unknown): [string, unknown] {
  if (Array.isArray(pair) && pair.length === 2 && typeof pair[0] === 'string') return pair as [string, unknown];
  throw new TidemarkError(`Each header in a list must be a [name, value] pair, but one is ${show(pair)}.`);
}

// Functions that walk a user's value to measure, compare or search it.
import { types } from 'node:util';
import { AsyncFunctionError } from '../../basics/user-function';
import { kindOf, pathStep, type Properties } from './objects';

const BYTES_PER_FIELD = 64;
const DEEPEST = 16;
const WIDE = 64;

/** Caches the sizes of objects that serve as large dictionaries, since even starting a loop over one lists its keys. */
const wideObjects = new WeakMap<object, { readonly fields: number; bytes?: number }>();

function noteWide(value: object): { readonly fields: number; bytes?: number } {
  const wide = { fields: Object.keys(value).length };
  wideObjects.set(value, wide);
  return wide;
}

/** The objects that `value` holds directly. For a class instance these are in its public fields. */
export function childrenOf(value: object): unknown[] {
  const kind = kindOf(value);
  if (kind === 'array') return value as unknown[];
  if (kind === 'set') return [...(value as Set<unknown>)];
  if (kind === 'map') return [...(value as Map<unknown, unknown>)].flat();
  return kind === 'plain' || kind === 'other' ? Object.values(value) : [];
}

/**
 * How many fields and items a copy of `value` would take, or Infinity if that is over `limit` or it holds a class
 * instance. The walk stops at the limit, so a huge value costs no more than a small one.
 */
export function countFields(value: unknown, limit: number): number {
  if (typeof value !== 'object' || value === null) return 1;
  const kind = kindOf(value);
  let count = 1;
  if (kind === 'plain') {
    if (wideObjects.has(value)) return Infinity;
    for (const name in value) {
      if (count < limit && (count += countFields((value as Properties)[name], limit - count)) <= limit) continue;
      if (Object.keys(value).length > WIDE) noteWide(value);
      return Infinity;
    }
  } else if (kind === 'array' || kind === 'set' || kind === 'map') {
    if ((kind === 'array' ? (value as unknown[]).length : (value as Set<unknown>).size) >= limit) return Infinity;
    for (const item of childrenOf(value))
      if (count >= limit || (count += countFields(item, limit - count)) > limit) return Infinity;
  } else if (kind === 'other') return Infinity;
  else if (kind !== 'date') count += (value as Uint8Array).byteLength / BYTES_PER_FIELD;
  return count > limit ? Infinity : count;
}

/**
 * Whether two values hold the same data. Class instances are compared by identity, or by public fields if `byFields`.
 */
export function isSameValue(a: unknown, b: unknown, byFields = false, depth = 0): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  // A value this deep probably holds a cycle, so give the harmless answer. Callers that compare by fields would warn of
  // a difference, and get "same". The others store the value if it differs, and get "different".
  if (depth === DEEPEST) return byFields;
  const kind = kindOf(a);
  if (kind !== kindOf(b) || (kind === 'other' && !byFields)) return false;
  if (kind === 'plain' || kind === 'other') {
    const [names, others] = [Object.keys(a), Object.keys(b)];
    if (names.length !== others.length) return false;
    for (let index = 0; index < names.length; index++) {
      const name = names[index];
      if (name !== others[index]) return false;
      if (!isSameValue((a as Properties)[name], (b as Properties)[name], byFields, depth + 1)) return false;
    }
    return true;
  }
  if (kind === 'date') return Object.is((a as Date).getTime(), (b as Date).getTime());
  if (kind !== 'array' && kind !== 'set' && kind !== 'map') return bytesOf(a).equals(bytesOf(b));
  const [these, those] = [childrenOf(a), childrenOf(b)];
  if (these.length !== those.length) return false;
  for (let index = 0; index < these.length; index++)
    if (!isSameValue(these[index], those[index], byFields, depth + 1)) return false;
  return true;
}

function bytesOf(value: object): Buffer {
  return ArrayBuffer.isView(value)
    ? Buffer.from(value.buffer, value.byteOffset, value.byteLength)
    : Buffer.from(value as ArrayBuffer);
}

const SAMPLED_ITEMS = 4;
const SAMPLED_DEPTH = 6;

/** Roughly what `value` takes once encoded. A long collection is judged by a few of its items. */
export function estimateBytes(value: unknown, depth = 0): number {
  if (typeof value === 'string') return value.length + 1;
  if (typeof value !== 'object' || value === null || depth === SAMPLED_DEPTH) return 4;
  const kind = kindOf(value);
  let bytes = 0;
  if (kind === 'plain' || kind === 'other') {
    const wide = wideObjects.get(value);
    if (wide?.bytes !== undefined) return wide.bytes;
    let fields = 0;
    for (const name in value) {
      bytes += name.length + estimateBytes((value as Properties)[name], depth + 1);
      if (++fields <= 4 * WIDE) continue;
      const noted = wide ?? noteWide(value);
      return (noted.bytes = Math.round((bytes * noted.fields) / fields));
    }
    if (wide !== undefined) wide.bytes = bytes;
    return bytes;
  }
  if (kind === 'date') return 9;
  if (kind !== 'array' && kind !== 'set' && kind !== 'map') return (value as Uint8Array).byteLength;
  let seen = 0;
  for (const item of value as Iterable<unknown>) {
    bytes += estimateBytes(item, depth + 1);
    if (++seen === SAMPLED_ITEMS) break;
  }
  const length = kind === 'array' ? (value as unknown[]).length : (value as Set<unknown>).size;
  return seen === 0 ? 1 : Math.round((bytes * length) / seen);
}

/** Throws if `value` holds a promise. That is a fault of the job, so no `onError` may pass it as a bad record. */
export function refusePromiseIn(value: unknown): void {
  const path = pathToPromise(value, new Set(), 0);
  if (path === undefined) return;
  throw new AsyncFunctionError(
    `Tidemark cannot write a promise, and ${path === '' ? 'the value' : `the value's field ${path}`} is a promise. ` +
      `Await it in mapAsync, and put its result in the row.`,
  );
}

function pathToPromise(value: unknown, seen: Set<object>, depth: number): string | undefined {
  if (typeof value !== 'object' || value === null || seen.has(value) || depth > DEEPEST) return undefined;
  if (types.isPromise(value)) return '';
  seen.add(value);
  const kind = kindOf(value);
  const entries = kind === 'plain' || kind === 'other' ? Object.entries(value) : childrenOf(value).entries();
  for (const [step, item] of entries) {
    const rest = pathToPromise(item, seen, depth + 1);
    if (rest !== undefined) return pathStep(step) + rest;
  }
  return undefined;
}

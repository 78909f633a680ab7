import { types } from 'node:util';

/** A value as one line of JSON. What JSON lacks is kept readable: sets and maps as arrays, big integers as digits. */
export function jsonLine(value: unknown): string {
  const exact = (_name: string, part: unknown): unknown => {
    if (typeof part === 'bigint') return Number.isSafeInteger(Number(part)) ? Number(part) : String(part);
    if (typeof part === 'number' && !Number.isFinite(part)) return String(part);
    return types.isSet(part) || types.isMap(part) ? [...part] : part;
  };
  return JSON.stringify(value, exact) ?? 'null';
}

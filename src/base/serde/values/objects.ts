import { types } from 'node:util';

export type ObjectKind =
  'plain' | 'array' | 'map' | 'set' | 'date' | 'buffer' | 'typed-array' | 'array-buffer' | 'other';

export type Properties = Record<string, unknown>;

/** A position in this list is a stored format: add to the end only. */
export const TYPED_ARRAYS = [
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
] as const;

const kindsByPrototype = new WeakMap<object, ObjectKind>();

/** Classifies an object, also one from another realm, where `instanceof` fails. A subclass's instance is `'other'`. */
export function kindOf(value: object): ObjectKind {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === Object.prototype || prototype === null) return 'plain';
  if (prototype === Array.prototype) return 'array';
  let kind = kindsByPrototype.get(prototype);
  if (kind === undefined) kindsByPrototype.set(prototype, (kind = classify(value, prototype)));
  return kind;
}

function classify(value: object, prototype: object): ObjectKind {
  if (prototype === Buffer.prototype) return 'buffer';
  const name = className(prototype);
  if (name === 'Object' && Object.getPrototypeOf(prototype) === null) return 'plain';
  if (name === 'Array' && Array.isArray(value)) return 'array';
  if (name === 'Map' && types.isMap(value)) return 'map';
  if (name === 'Set' && types.isSet(value)) return 'set';
  if (name === 'Date' && types.isDate(value)) return 'date';
  if (name === 'ArrayBuffer' && types.isArrayBuffer(value)) return 'array-buffer';
  return types.isTypedArray(value) && TYPED_ARRAYS.some((type) => type.name === name) ? 'typed-array' : 'other';
}

function className(prototype: object | null): string | undefined {
  if (prototype === null || !Object.hasOwn(prototype, 'constructor')) return undefined;
  return (prototype.constructor as { name?: string } | undefined)?.name;
}

/** Names a value that is refused, such as "a promise", in words that can follow "is" in an error message. */
export function describe(value: unknown): string {
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (types.isPromise(value)) return 'a promise';
  const name = className(Object.getPrototypeOf(value) as object | null);
  return name ? `an instance of ${name}` : 'an object with a prototype of its own';
}

/** Sets an own property. Plain assignment would change the prototype for `__proto__`, or run an instance's setter. */
export function setProperty(target: Properties, name: string, value: unknown, isInstance = false): void {
  if (name !== '__proto__' && !isInstance) target[name] = value;
  else Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true });
}

/** A step of a path inside a value: `.name`, `["odd name"]` or `[2]`. */
export function pathStep(step: string | number): string {
  return typeof step === 'string' && /^[A-Za-z_$][\w$]*$/.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`;
}

/** A copy that shares no memory with the range. */
export function copyBytes(source: Uint8Array, start = 0, end = source.length): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  if (end - start > 64) copy.set(source.subarray(start, end));
  else for (let index = start; index < end; index++) copy[index - start] = source[index];
  return copy;
}

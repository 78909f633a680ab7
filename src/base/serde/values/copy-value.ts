import { copyBytes, kindOf, type Properties } from './objects';

/** A value this deep may hold a cycle, so its copy starts again, this time tracking the objects already seen. */
const MAX_UNTRACKED_DEPTH = 64;

class TooDeep extends Error {}

/** What `copyPlain` gives for a value that holds a class instance. */
export const NOT_PLAIN = Symbol('not plain');

type InstanceCopier = (instance: object) => unknown;

let hasMetInstance = false;
let sharesFrozen = false;

const deeplyFrozen = new WeakSet<object>();

const noteInstance: InstanceCopier = (instance) => ((hasMetInstance = true), instance);
const shareInstance: InstanceCopier = (instance) => instance;

/** A deep copy. Class instances and functions inside it are shared with the original, unless `instances` copies them. */
export function copyValue<T>(value: T, instances = shareInstance): T {
  if (typeof value !== 'object' || value === null) return value;
  try {
    return copy(value, 0, undefined, instances) as T;
  } catch (error) {
    if (!(error instanceof TooDeep)) throw error;
    return copy(value, 0, new Map(), instances) as T;
  }
}

/** A deep copy that shares no object with `value`, or `NOT_PLAIN`. */
export function copyPlain(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  hasMetInstance = false;
  const copied = copyValue(value, noteInstance);
  return hasMetInstance ? NOT_PLAIN : copied;
}

/** As `copyValue`, for a row on its way between steps. A frozen part is shared, so constants keep their identity. */
export function copyRow<T>(row: T, instances = shareInstance): T {
  sharesFrozen = true;
  try {
    return copyValue(row, instances);
  } finally {
    sharesFrozen = false;
  }
}

function isDeeplyFrozen(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null || deeplyFrozen.has(value)) return true;
  const kind = kindOf(value);
  if (depth === MAX_UNTRACKED_DEPTH || (kind !== 'plain' && kind !== 'array') || !Object.isFrozen(value)) return false;
  return Object.values(value).every((part) => isDeeplyFrozen(part, depth + 1)) && !!deeplyFrozen.add(value);
}

function copy(
  value: unknown,
  depth: number,
  copies: Map<object, object> | undefined,
  instances: InstanceCopier,
): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (sharesFrozen && Object.isFrozen(value) && isDeeplyFrozen(value, 0)) return value;
  if (copies === undefined && depth === MAX_UNTRACKED_DEPTH) throw new TooDeep();
  if (copies?.has(value)) return copies.get(value);
  switch (kindOf(value)) {
    case 'plain': {
      const bare = Object.getPrototypeOf(value) === null;
      const object = (bare ? Object.assign(Object.create(null), value) : { ...value }) as Properties;
      copies?.set(value, object);
      for (const name in object) {
        const item = object[name];
        if (typeof item === 'object' && item !== null) object[name] = copy(item, depth + 1, copies, instances);
      }
      return object;
    }
    case 'array': {
      const items = (value as unknown[]).slice();
      copies?.set(value, items);
      // A regular expression's match is an array with further fields.
      if ('input' in value) Object.assign(items, value);
      for (let index = 0; index < items.length; index++) {
        if (typeof items[index] === 'object') items[index] = copy(items[index], depth + 1, copies, instances);
      }
      return items;
    }
    case 'map': {
      const map = new Map<unknown, unknown>();
      copies?.set(value, map);
      for (const [key, item] of value as typeof map)
        map.set(copy(key, depth + 1, copies, instances), copy(item, depth + 1, copies, instances));
      return map;
    }
    case 'set': {
      const set = new Set<unknown>();
      copies?.set(value, set);
      for (const item of value as typeof set) set.add(copy(item, depth + 1, copies, instances));
      return set;
    }
    case 'date':
      return new Date((value as Date).getTime());
    case 'buffer':
      return copyBytes(value as Buffer);
    case 'typed-array':
    case 'array-buffer':
      return (value as Uint8Array | ArrayBuffer).slice(0);
    case 'other':
      return instances(value);
  }
}

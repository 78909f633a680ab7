// A tagged tree is a form of a value that survives MessagePack exactly. A scalar that msgpackr keeps exactly stays as
// it is, and everything else becomes an array that starts with a `Tag`. msgpackr's own extensions are not used: they go
// by `instanceof` and are global, so they fail across realms, and other code can change them.
import { CorruptDataError, TidemarkError } from '../../basics/errors';
import { EncodedRecord } from './encoded-record';
import { describe, kindOf, pathStep, setProperty, TYPED_ARRAYS, type Properties } from './objects';
import { refusePromiseIn } from './walk-value';
import { isWellFormed } from '../text';

/** The kinds of node in a tagged tree. The numbers are a stored format. */
const Tag = {
  array: 0,
  object: 1,
  bareObject: 2,
  map: 3,
  set: 4,
  date: 5,
  buffer: 6,
  typedArray: 7,
  arrayBuffer: 8,
  bigint: 9,
  utf16: 10,
  negativeZero: 11,
  hole: 12,
  encodedRecord: 13,
} as const;

/** A deeper value is always tagged, because tagging detects cycles. */
const MAX_UNTAGGED_DEPTH = 32;
/** The deepest value that may be written. It is low enough for reading not to exhaust the stack. */
const MAX_DEPTH = 1000;

function isExactScalar(value: unknown): boolean {
  // Without its native part, msgpackr drops a leading byte order mark.
  if (typeof value === 'string') return value === '' || (value.charCodeAt(0) !== 0xfeff && isWellFormed(value));
  if (typeof value === 'number') return !Object.is(value, -0);
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value;
  return typeof value === 'boolean' || value === undefined || value === null;
}

/** Whether msgpackr gives this value back exactly. */
export function needsNoTags(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object' || value === null) return isExactScalar(value);
  if (depth === MAX_UNTAGGED_DEPTH) return false;
  const kind = kindOf(value);
  if (kind === 'array') {
    const items = value as unknown[];
    for (let index = 0; index < items.length; index++) {
      if (items[index] === undefined ? !(index in items) : !needsNoTags(items[index], depth + 1)) return false;
    }
    return true;
  }
  if (kind !== 'plain' || Object.getPrototypeOf(value) === null) return false;
  for (const name in value) {
    // msgpackr renames the first of these, and acts on the others.
    if (name === '__proto__' || name === 'constructor' || name === 'toJSON' || name === 'hasOwnProperty') return false;
    if (!isExactScalar(name) || !needsNoTags((value as Properties)[name], depth + 1)) return false;
  }
  return true;
}

/** Thrown for a part of a value that cannot be stored. Each enclosing container adds its step to `path`. */
class UnstorablePart extends Error {
  path = '';
}

/** Converts a value to a tagged tree. If a part of it cannot be stored, the error gives that part's path. */
export function toTagged(value: unknown): unknown {
  try {
    return tag(value, []);
  } catch (error) {
    if (!(error instanceof UnstorablePart)) throw error;
    refusePromiseIn(value);
    const path = error.path.length > 200 ? `${error.path.slice(0, 200)}…` : error.path;
    throw new TidemarkError(
      `A value cannot be stored or shuffled, because ${path || 'it'} ${error.message}. Use primitives, plain objects, ` +
        "arrays, Map, Set, Date, Buffer and typed arrays; or give the state's descriptor a serde, or the stream one with withSerde.",
    );
  }
}

function tag(value: unknown, ancestors: object[]): unknown {
  if (isExactScalar(value)) return value;
  if (typeof value === 'string') return [Tag.utf16, Buffer.from(value, 'utf16le')];
  if (typeof value === 'number') return [Tag.negativeZero];
  if (typeof value === 'bigint') return [Tag.bigint, value.toString()];
  if (typeof value !== 'object' || value === null) throw new UnstorablePart(`is ${describe(value)}`);
  if (ancestors.includes(value)) throw new UnstorablePart('refers back to an object that contains it (a cycle)');
  if (ancestors.length === MAX_DEPTH) throw new UnstorablePart(`is more than ${MAX_DEPTH} levels deep`);

  const node: unknown[] = [];
  const kind = kindOf(value);
  ancestors.push(value);
  try {
    if (kind === 'plain') {
      node.push(Object.getPrototypeOf(value) === null ? Tag.bareObject : Tag.object);
      for (const name of Object.keys(value)) {
        node.push(tag(name, ancestors));
        node.push(tag((value as Properties)[name], ancestors));
      }
    } else if (kind === 'array') {
      const items = value as unknown[];
      node.push(Tag.array);
      for (let at = 0; at < items.length; at++) node.push(at in items ? tag(items[at], ancestors) : [Tag.hole]);
    } else if (kind === 'map') {
      node.push(Tag.map);
      for (const [key, item] of value as Map<unknown, unknown>) {
        node.push(tag(key, ancestors));
        node.push(tag(item, ancestors));
      }
    } else if (kind === 'set') {
      node.push(Tag.set);
      for (const item of value as Set<unknown>) node.push(tag(item, ancestors));
    }
  } catch (error) {
    if (error instanceof UnstorablePart) error.path = unfinishedStep(node) + error.path;
    throw error;
  }
  ancestors.pop();
  return node.length > 0 ? node : tagLeaf(value);
}

/** The path step, such as `[2]` or `.name`, of the child that was about to be added to `node`. */
function unfinishedStep(node: unknown[]): string {
  const done = node.length - 1;
  if (node[0] === Tag.array) return pathStep(done);
  if (node[0] === Tag.set) return `.values()[${done}]`;
  const last = fromTagged(node[done]);
  if (node[0] !== Tag.map) return pathStep(last as string);
  if (done % 2 === 0) return `.keys()[${done / 2}]`;
  return typeof last === 'string' || typeof last === 'number'
    ? `.get(${JSON.stringify(last)})`
    : `.values()[${done >> 1}]`;
}

function tagLeaf(value: object): unknown[] {
  if (value instanceof EncodedRecord) return [Tag.encodedRecord, value.format, value.bytes];
  switch (kindOf(value)) {
    case 'date':
      return [Tag.date, (value as Date).getTime()];
    case 'buffer':
      return [Tag.buffer, value];
    case 'array-buffer':
      return [Tag.arrayBuffer, Buffer.from(value as ArrayBuffer)];
    case 'typed-array': {
      const { buffer, byteOffset, byteLength, constructor } = value as Uint8Array;
      const type = TYPED_ARRAYS.findIndex(({ name }) => name === constructor.name);
      return [Tag.typedArray, type, Buffer.from(buffer, byteOffset, byteLength)];
    }
    default:
      throw new UnstorablePart(`is ${describe(value)}`);
  }
}

export function fromTagged(tree: unknown): unknown {
  if (!Array.isArray(tree)) return tree;
  const node = tree as unknown[];
  switch (node[0]) {
    case Tag.array: {
      const items: unknown[] = [];
      for (let at = 1; at < node.length; at++) {
        const item = node[at];
        if (Array.isArray(item) && item[0] === Tag.hole) items.length++;
        else items.push(fromTagged(item));
      }
      return items;
    }
    case Tag.object:
    case Tag.bareObject: {
      const object = (node[0] === Tag.object ? {} : Object.create(null)) as Properties;
      for (let at = 1; at < node.length; at += 2)
        setProperty(object, fromTagged(node[at]) as string, fromTagged(node[at + 1]));
      return object;
    }
    case Tag.map: {
      const map = new Map<unknown, unknown>();
      for (let at = 1; at < node.length; at += 2) map.set(fromTagged(node[at]), fromTagged(node[at + 1]));
      return map;
    }
    case Tag.set:
      return new Set(node.slice(1).map(fromTagged));
    case Tag.date:
      return new Date(node[1] as number);
    case Tag.buffer:
      return node[1];
    case Tag.typedArray:
      return new TYPED_ARRAYS[node[1] as number](ownMemory(node[2]));
    case Tag.arrayBuffer:
      return ownMemory(node[1]);
    case Tag.bigint:
      return BigInt(node[1] as string);
    case Tag.utf16:
      return (node[1] as Buffer).toString('utf16le');
    case Tag.negativeZero:
      return -0;
    case Tag.encodedRecord:
      if (typeof node[1] !== 'string' || !Buffer.isBuffer(node[2])) throw new CorruptDataError('a record has no bytes');
      return new EncodedRecord(node[1], node[2]);
    default:
      throw new CorruptDataError(`it has the unknown tag ${String(node[0])}`);
  }
}

function ownMemory(bytes: unknown): ArrayBuffer {
  if (!Buffer.isBuffer(bytes)) throw new CorruptDataError('a typed array has no bytes');
  const memory = new ArrayBuffer(bytes.length);
  new Uint8Array(memory).set(bytes);
  return memory;
}

// Which JavaScript values stand for which Avro types. Users' code and stored state depend on every choice here.
import { branchName, logicalOf, type Longs, type SchemaNode, type UnionNode } from './schema-tree';

export type ValueKind = 'null' | 'boolean' | 'number' | 'bigint' | 'string' | 'bytes' | 'array' | 'object';

type Wrappers = readonly (string | undefined)[];

/** Caches `wrapperNames`, which is called for each branch of a union, and for each value of a file. */
const knownWrappers = { number: new WeakMap<UnionNode, Wrappers>(), bigint: new WeakMap<UnionNode, Wrappers>() };

/** The kind of value that reading `node` gives. */
export function kindRead(node: SchemaNode, longs: Longs): ValueKind {
  const logical = logicalOf(node)?.name;
  if (logical === 'decimal' || logical === 'uuid' || logical === 'date') return 'string';
  switch (node.type) {
    case 'long':
      // A number holds nanoseconds only for the first months of 1970.
      return logical?.endsWith('nanos') ? 'bigint' : longs;
    case 'int':
    case 'float':
    case 'double':
      return 'number';
    case 'enum':
      return 'string';
    case 'fixed':
      return 'bytes';
    case 'record':
    case 'map':
    case 'union':
      return 'object';
    default:
      return node.type;
  }
}

/**
 * For each branch, the property that wraps its values, or `undefined` if they are bare. Branches that give the same
 * kind of value are wrapped; and then so is a record or map, which could be mistaken for a wrapper.
 */
export function wrapperNames(union: UnionNode, longs: Longs): Wrappers {
  let names = knownWrappers[longs].get(union);
  if (names === undefined) knownWrappers[longs].set(union, (names = findWrappers(union, longs)));
  return names;
}

function findWrappers({ branches }: UnionNode, longs: Longs): Wrappers {
  const kinds = branches.map((branch) => kindRead(branch, longs));
  const shared = kinds.map((kind) => kinds.indexOf(kind) !== kinds.lastIndexOf(kind));
  return branches.map((branch, index) =>
    shared[index] || (kinds[index] === 'object' && shared.includes(true)) ? branchName(branch) : undefined,
  );
}

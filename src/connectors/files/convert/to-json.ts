import { kindRead, wrapperNames } from '../../../base/serde/avro/run-time-values';
import { type Longs, type SchemaNode, type UnionNode, branchName } from '../../../base/serde/avro/schema-tree';
import type { Properties } from '../../../base/serde/values/objects';
import { withoutNull } from './to-schema';

/**
 * A value read from Avro, in JSON's terms, so that `toSchema` gives it back. Bytes become base64, and a number that
 * JSON's readers would round or refuse becomes text.
 */
export function toJson(node: SchemaNode, value: unknown, longs: Longs): unknown {
  if (value === null) return null;
  switch (node.type) {
    case 'record':
      return Object.fromEntries(
        node.fields.map(({ name, node: type }) => [name, toJson(type, (value as Properties)[name], longs)]),
      );
    case 'map':
      return Object.fromEntries(
        Object.entries(value as Properties).map(([key, item]) => [key, toJson(node.values, item, longs)]),
      );
    case 'array':
      return (value as unknown[]).map((item) => toJson(node.items, item, longs));
    case 'union':
      return unionToJson(node, value, longs);
  }
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === 'number') return Object.is(value, -0) ? '-0' : Number.isFinite(value) ? value : String(value);
  return Buffer.isBuffer(value) ? value.toString('base64') : value;
}

function unionToJson(node: UnionNode, value: unknown, longs: Longs): unknown {
  const only = withoutNull(node);
  if (only !== node) return toJson(only, value, longs);
  const wrappers = wrapperNames(node, longs);
  const kind = Buffer.isBuffer(value) ? 'bytes' : Array.isArray(value) ? 'array' : typeof value;
  const bare = node.branches.find((branch, index) => !wrappers[index] && kindRead(branch, longs) === kind);
  if (bare === undefined) {
    const [[name, content]] = Object.entries(value as Properties);
    return { [name]: toJson(node.branches[wrappers.indexOf(name)], content, longs) };
  }
  const json = toJson(bare, value, longs);
  // A value whose type changed in JSON could be taken for another branch, so it is wrapped in its branch's name.
  return typeof json === typeof value ? json : { [branchName(bare)]: json };
}

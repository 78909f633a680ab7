import { kindRead, wrapperNames } from '../../../base/serde/avro/run-time-values';
import { type Field, type RecordNode, type SchemaNode, type UnionNode } from '../../../base/serde/avro/schema-tree';
import { branchName, showType } from '../../../base/serde/avro/schema-tree';
import { type Properties, setProperty } from '../../../base/serde/values/objects';
import { AvroInput } from '../../../base/serde/avro/reading/avro-input';
import { defaultBytes } from '../../../base/serde/avro/defaults';
import { compileReader } from '../../../base/serde/avro/reading/readers';
import { ExactNumber } from '../json/exact-json';
import { NameIndex, unclaimed } from './field-names';
import { BadValue, inField } from '../file-record';
import { type Conversion, notA, toScalar } from './to-scalar';

export function isObject(value: unknown): value is Properties {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber);
}

export function isNullable(node: SchemaNode): boolean {
  return node.type === 'null' || (node.type === 'union' && node.branches.some(isNullable));
}

export function isOptional(field: Field): boolean {
  return field.default !== undefined || isNullable(field.node);
}

/** The only branch of a union that is not null. Any other node is returned as it is. */
export function withoutNull(node: SchemaNode): SchemaNode {
  const others = node.type === 'union' ? node.branches.filter(({ type }) => type !== 'null') : [];
  return others.length === 1 ? others[0] : node;
}

const defaults = new WeakMap<Field, () => unknown>();

/** The value of an optional field that the file leaves out: its default, or else null. */
export function absentValue(field: Field, { longs = 'number' }: Conversion): unknown {
  if (field.default === undefined) return null;
  if (!defaults.has(field)) {
    const [bytes, read] = [defaultBytes(field), compileReader(field.node, field.node, longs)];
    defaults.set(field, () => read(new AvroInput(bytes(), 0, bytes().length)));
  }
  return defaults.get(field)!();
}

/** A JSON value or a cell's text, as the value that reading `node` from Avro would give. */
export function toSchema(node: SchemaNode, value: unknown, how: Conversion): unknown {
  switch (node.type) {
    case 'record':
      return toRecord(node, value, how);
    case 'union':
      return toUnionOnce(node, value, how);
    case 'array':
      if (!Array.isArray(value)) throw notA('an array', value);
      return value.map((item, index) => toPart(`[${index}]`, node.items, item, how));
    case 'map':
      if (!isObject(value)) throw notA('an object', value);
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, toPart(key, node.values, item, how)]));
    default:
      return toScalar(node, value, how);
  }
}

function toPart(name: string, node: SchemaNode, value: unknown, how: Conversion): unknown {
  try {
    return toSchema(node, value, how);
  } catch (error) {
    throw inField(error, name);
  }
}

function toRecord(node: RecordNode, value: unknown, how: Conversion): Properties {
  if (!isObject(value)) throw notA(`an object with the fields of ${showType(node)}`, value);
  const names = Object.keys(value);
  const record: Properties = {};
  const used: string[] = [];
  let others: NameIndex | undefined;
  for (const field of node.fields) {
    const found = Object.hasOwn(value, field.name)
      ? [field.name]
      : (others ??= new NameIndex(unclaimed(node, names))).of(field);
    if (found.length > 1)
      throw new BadValue(`Both ${found.slice(0, 2).join(' and ')} could be the field ${field.name}.`);
    if (found.length === 0 && !isOptional(field))
      throw new BadValue(`The field ${field.name} is missing. It has ${names.slice(0, 20).join(', ') || 'no fields'}.`);
    const part = found.length === 0 ? absentValue(field, how) : toPart(field.name, field.node, value[found[0]], how);
    setProperty(record, field.name, part);
    used.push(...found);
  }
  if (used.length >= names.length) return record;
  const known = new Set(used);
  for (const name of names) if (!known.has(name)) how.onUnknown?.(name);
  return record;
}

const unionOutcomes = new WeakMap<object, Map<UnionNode, { value: unknown } | { refusal: string }>>();

/**
 * `toUnion` with its outcome cached. Each branch that is tried converts the same parts again, which would otherwise
 * double the work at each level of nesting.
 */
function toUnionOnce(node: UnionNode, value: unknown, how: Conversion): unknown {
  if (typeof value !== 'object' || value === null || withoutNull(node) !== node) return toUnion(node, value, how);
  if (!unionOutcomes.has(value)) unionOutcomes.set(value, new Map());
  const outcomes = unionOutcomes.get(value)!;
  try {
    if (!outcomes.has(node)) outcomes.set(node, { value: toUnion(node, value, how) });
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
    outcomes.set(node, { refusal: error.message });
  }
  const outcome = outcomes.get(node)!;
  if ('refusal' in outcome) throw new BadValue(outcome.refusal);
  return outcome.value;
}

function toUnion(node: UnionNode, value: unknown, how: Conversion): unknown {
  if (value === null && isNullable(node)) return null;
  const branches = node.branches.filter(({ type }) => type !== 'null');
  const wrapped = (branch: SchemaNode, content: unknown): unknown => {
    const converted = toSchema(branch, content, how);
    if (branches.length === 1) return converted;
    const name = wrapperNames(node, how.longs ?? 'number')[node.branches.indexOf(branch)];
    return name === undefined ? converted : { [name]: converted };
  };
  const keys = isObject(value) ? Object.keys(value) : [];
  const named = keys.length === 1 ? branches.find((branch) => branchName(branch) === keys[0]) : undefined;
  if (branches.length === 1 && named === undefined) return wrapped(branches[0], value);

  // The branch that the value names, as in Avro's JSON encoding, is tried first, and then those of its own kind.
  const { longs = 'number' } = how;
  const kind = value instanceof ExactNumber ? longs : typeof value;
  const rank = (branch: SchemaNode): number => {
    if (kindRead(branch, longs) === kind) return 0;
    return (kind === 'number' || kind === 'bigint') && kindRead(branch, 'number') === 'number' ? 1 : 2;
  };
  const tries = branches.toSorted((a, b) => rank(a) - rank(b)).map((branch) => () => wrapped(branch, value));
  if (named !== undefined) tries.unshift(() => wrapped(named, (value as Properties)[keys[0]]));
  for (const attempt of tries) {
    try {
      return attempt();
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
    }
  }
  throw notA(`one of ${showType(node)}`, value);
}

import { show } from '../../../base/basics/show';
import { type PrimitiveNode, type SchemaNode, logicalOf } from '../../../base/serde/avro/schema-tree';
import { ExactNumber } from '../json/exact-json';
import { namesFor } from './field-names';
import { Ambiguity, BadValue, type Spelling, inField } from '../file-record';
import type { SerdeShape } from './serde-shape';
import { toJson } from './to-json';
import { toScalar } from './to-scalar';
import { isObject, withoutNull } from './to-schema';

export const MILLIS: PrimitiveNode = { type: 'long', logical: { name: 'timestamp-millis' } };

/** Converts a number of epoch milliseconds, or a date and time in text, to epoch milliseconds. */
export function toMillis(time: unknown, spelling: Spelling): number {
  // Digits past the millisecond are dropped, since Kafka's timestamps have none.
  const text = typeof time === 'string' ? time.replace(/(?<=:\d\d[.,]\d{3})\d+/, '') : time;
  const millis = toScalar(MILLIS, text, spelling);
  if (typeof millis === 'number') return millis;
  throw new BadValue(`${show(millis)} is too large for epoch milliseconds.`);
}

/** `schema`, with a field added for each of `extra` that it lacks, so that a key may come from a column of its own. */
export function withFields(schema: SchemaNode, extra: readonly (readonly [string, SchemaNode])[]): SchemaNode {
  if (schema.type !== 'record') return schema;
  const fields = [...schema.fields];
  for (const [name, node] of extra) {
    if (name.includes('.') || fields.some((field) => namesFor(field, [name]).length > 0)) continue;
    fields.push({ name, node, aliases: [], default: undefined });
  }
  return { ...schema, fields };
}

interface Found {
  readonly value: unknown;
  readonly node: SchemaNode | undefined;
}

/** Finds a row's field for `flag`. `path` is the field's name in any spelling, or names with dots between them. */
function fieldOf(row: unknown, schema: SchemaNode | undefined, path: string, flag: string): Found {
  let found: Found = { value: row, node: schema };
  for (const step of isObject(row) && Object.hasOwn(row, path) ? [path] : path.split('.')) {
    const { value } = found;
    const node = found.node && withoutNull(found.node);
    const names = isObject(value) ? Object.keys(value) : [];
    const fields = node?.type === 'record' ? node.fields : [];
    const name = names.includes(step)
      ? step
      : (namesFor({ name: step, aliases: [] }, names).at(0) ??
        fields.find((each) => namesFor(each, [step]).length > 0)?.name);
    if (name === undefined || !isObject(value))
      throw new BadValue(
        `${flag} names ${show(path)}, but the record has ${names.slice(0, 100).join(', ') || 'no fields'}.`,
      );
    found = { value: value[name], node: fields.find((field) => field.name === name)?.node };
  }
  return found;
}

export function timestampOf(row: unknown, schema: SchemaNode | undefined, path: string, spelling: Spelling): number {
  const { value, node } = fieldOf(row, schema, path, '--timestamp');
  const unit = (node && logicalOf(withoutNull(node))?.name) ?? '';
  try {
    if (value === null || !/micros|nanos/.test(unit)) return toMillis(value, spelling);
    return Number(BigInt(value as number) / (unit.endsWith('micros') ? 1000n : 1_000_000n));
  } catch (error) {
    throw inField(error, path);
  }
}

/**
 * Serialises a row's key from the fields at `paths`. Several fields make an object, and so does a single one if the
 * key's schema is a record.
 */
export function keyOf(
  row: unknown,
  schema: SchemaNode | undefined,
  paths: readonly string[],
  shapes: Readonly<Record<'key' | 'value', SerdeShape>>,
): Uint8Array | null {
  const values = paths.map((path) => {
    const { value, node } = fieldOf(row, schema, path, '--key');
    return node ? toJson(node, value, shapes.value.longs) : value;
  });
  const { key } = shapes;
  if (paths.length > 1 && (key.kind === 'string' || key.kind === 'bytes'))
    throw new Ambiguity(`The topic's key is ${key.kind}(), which holds one field. Give --key one.`);
  const [first] = values;
  if (paths.length === 1 && first === null) return null;
  try {
    if (key.kind === 'bytes' && !isObject(first))
      return Buffer.from(first instanceof ExactNumber ? first.text : String(first));
    if (paths.length === 1 && (key.schema?.type !== 'record' || isObject(first))) return key.fromJson(first);
    return key.fromJson(Object.fromEntries(paths.map((path, index) => [path.split('.').at(-1)!, values[index]])));
  } catch (error) {
    throw inField(error, 'The key');
  }
}

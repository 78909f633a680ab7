// The schema in an Avro file's header, and how its records are read.
import { show } from '../../../base/basics/show';
import { Fault, explain, isStackOverflow } from '../../../base/serde/avro/faults';
import { parseWriterSchema } from '../../../base/serde/avro/parse-schema';
import { compileReader } from '../../../base/serde/avro/reading/readers';
import type { Read } from '../../../base/serde/avro/reading/scalar-readers';
import { type RecordNode, type SchemaNode, showType } from '../../../base/serde/avro/schema-tree';
import { NameIndex, unclaimed } from '../convert/field-names';
import { FileError, type ReadOptions } from '../file-record';
import { LIMITS, showLimit } from '../limits';
import { toJson } from '../convert/to-json';

export function parseFileSchema(file: string, bytes: Buffer | undefined): SchemaNode {
  const overLimit = (what: string): FileError =>
    new FileError(file, undefined, `Its schema ${what}, which is the limit. Export fewer or simpler fields.`);
  if (bytes === undefined) throw new Error('its header has no schema');
  if (bytes.length > LIMITS.avroSchema) throw overLimit(`is over ${showLimit('avroSchema')} long`);
  const text = bytes.toString();
  // Fields are counted in the raw JSON, since it is building the types that takes the time and the memory.
  let fields = 0;
  for (const parts: unknown[] = [/^[\w.]+$/.test(text) ? text : JSON.parse(text.trim())]; parts.length > 0;) {
    const part = parts.pop();
    if (typeof part !== 'object' || part === null) continue;
    const { type, items, values, fields: own } = part as Record<string, unknown>;
    if (Array.isArray(part) && part.length > LIMITS.avroBranches)
      throw overLimit(`has a union of more than ${showLimit('avroBranches')} branches`);
    if (Array.isArray(own) && (fields += own.length) > LIMITS.avroFields)
      throw overLimit(`has more than ${showLimit('avroFields')} fields`);
    for (const inner of Array.isArray(part) ? part : [type, items, values].concat(own)) parts.push(inner);
  }
  try {
    return parseWriterSchema(text, []);
  } catch (error) {
    throw isStackOverflow(error) ? overLimit("is nested more deeply than Node's stack allows") : error;
  }
}

/** Makes the decoder of a file's records: into the options' schema if there is one, and otherwise into JSON values. */
export function readerOf(file: string, writer: SchemaNode, { schema, longs = 'number', warn }: ReadOptions): Read {
  if (schema === undefined) {
    const read = compileReader(writer, writer, 'bigint');
    return (input) => toJson(writer, read(input), 'bigint');
  }
  const reader = schema.type === 'record' && writer.type === 'record' ? spelledAs(file, writer, schema, warn) : schema;
  try {
    return compileReader(writer, reader, longs);
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    throw new FileError(file, undefined, `The schema ${showType(schema)} cannot read its records${explain(error)}`);
  }
}

/**
 * Gives `schema` aliases for the file's spelling of the outermost record and its fields. Tools that export files spell
 * those as they please, and Avro would fill an unmatched field with its default.
 */
function spelledAs(file: string, writer: RecordNode, schema: RecordNode, warn: ReadOptions['warn']): RecordNode {
  const names = writer.fields.map(({ name }) => name);
  const [all, others] = [new Set(names), new NameIndex(unclaimed(schema, names))];
  const fields = schema.fields.map((field) => {
    const aliases = all.has(field.name) ? [] : others.of(field);
    if (aliases.length < 2) return { ...field, aliases };
    throw new FileError(
      file,
      undefined,
      `Its fields ${show(aliases)} could each be the field ${field.name}. Keep one.`,
    );
  });
  const taken = new Set(fields.flatMap(({ aliases }) => aliases));
  const extra = unclaimed(schema, names).filter((name) => !taken.has(name));
  if (extra.length > 0) warn?.(`${file}: ${showType(schema)} has no field for ${show(extra)}. They are left out.`);
  return { ...schema, fields, aliases: writer.name === undefined ? schema.aliases : [writer.name] };
}

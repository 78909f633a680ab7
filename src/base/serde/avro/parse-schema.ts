import { Type, type Schema, type types } from 'avsc';
import { messageOf, TidemarkError } from '../../basics/errors';
import { show } from '../../basics/show';
import type { Properties } from '../values/objects';
import { checkDefault } from './defaults';
import type { Logical, PrimitiveNode, RecordNode, SchemaNode } from './schema-tree';

const BUILT_IN_TYPES = /^(null|boolean|int|long|float|double|string|bytes|fixed|enum|record|error|array|map)$/;

/**
 * Parses a user's schema. avsc checks it and resolves its names, but drops logical types and rounds longs, so those are
 * read here.
 */
export function parseSchema(schema: unknown): SchemaNode {
  if (typeof schema !== 'string' && (typeof schema !== 'object' || schema === null)) {
    throw new TidemarkError(
      `avro() needs a schema: a parsed .avsc file, its text or an avsc Type. It got ${show(schema)}.`,
    );
  }
  try {
    const builder = new TreeBuilder();
    const root = builder.build(typeof schema === 'string' ? parseText(schema) : expandTypes(schema));
    builder.checkDefaults();
    return root;
  } catch (error) {
    const advice = typeof schema === 'string' && schema.endsWith('.avsc') ? " Give the file's text, not its path." : '';
    throw new TidemarkError(`The Avro schema is not valid: ${messageOf(error)}.${advice}`, { cause: error });
  }
}

/**
 * A registry's schema, which may name the types in `referenced`. Its defaults go unchecked: reading does not use them,
 * and registries hold many that do not fit.
 */
export function parseWriterSchema(text: string, referenced: readonly string[]): SchemaNode {
  const builder = new TreeBuilder();
  for (const other of referenced) builder.build(parseText(other));
  return builder.build(parseText(text));
}

/** A valid schema as JSON text, with all that the user wrote in it. */
export function schemaText(schema: unknown): string {
  return JSON.stringify(typeof schema === 'string' ? parseText(schema) : expandTypes(schema), (_, value: unknown) =>
    typeof value === 'bigint' ? { '\0bigint': String(value) } : value,
  ).replace(/\{"\\u0000bigint":"(-?\d+)"\}/g, '$1');
}

/** Parses a schema's text. Integers that `JSON.parse` would round become bigints. */
function parseText(text: string): unknown {
  if (/^[\w.]+$/.test(text)) return text;
  const marked = text
    .replace(/^\ufeff/, '')
    .replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) =>
      /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `{"\\u0000bigint":"${token}"}` : token,
    );
  return JSON.parse(marked, (_, value: Properties | null) => {
    const digits = value?.['\0bigint'];
    return typeof digits === 'string' ? BigInt(digits) : value;
  });
}

function expandTypes(schema: unknown): unknown {
  if (Type.isType(schema)) return (schema as Type).schema({ exportAttrs: true });
  if (Array.isArray(schema)) return schema.map(expandTypes);
  if (typeof schema !== 'object' || schema === null) return schema;
  return Object.fromEntries(Object.entries(schema).map(([name, value]) => [name, expandTypes(value)]));
}

class TreeBuilder {
  private readonly sources = new Map<Type, Properties>();
  private readonly delegated = new Set<unknown>();
  private readonly nodes = new Map<Type, SchemaNode>();
  private readonly names = Object.create(null) as Record<string, Type>;

  build(schema: unknown): SchemaNode {
    const options = {
      wrapUnions: true,
      registry: this.names,
      typeHook: (part: unknown, partOptions: object) => this.keepSource(part, partOptions),
    };
    try {
      return this.nodeOf(Type.forSchema(schema as Schema, options));
    } catch (cause) {
      // avsc takes some attributes on trust.
      if ((cause as Error).name !== 'TypeError') throw cause;
      throw new Error('a name, a type or a list in the schema is the wrong kind of JSON value', { cause });
    }
  }

  checkDefaults(): void {
    for (const node of this.nodes.values()) {
      if (node.type === 'record') for (const field of node.fields) checkDefault(node, field);
    }
  }

  /** Notes the JSON behind each type, and hides defaults from avsc, which refuses some that Avro allows. */
  private keepSource(part: unknown, options: object): Type | undefined {
    if (part === undefined) throw new Error('a field, array or map has no type');
    if (typeof part !== 'object' || Array.isArray(part) || this.delegated.has(part)) return undefined;
    const source = part as Properties;
    if (typeof source.type === 'string' && !BUILT_IN_TYPES.test(source.type))
      return Type.forSchema(source.type, options);
    const copy = { ...source };
    if (Array.isArray(source.fields))
      copy.fields = source.fields.map((field: object) => ({ ...field, default: undefined }));
    this.delegated.add(copy);
    const type = Type.forSchema(copy as Schema, options);
    this.sources.set(type, source);
    return type;
  }

  private nodeOf(type: Type): SchemaNode {
    let node = this.nodes.get(type);
    if (node === undefined) this.nodes.set(type, (node = this.newNode(type)));
    return node;
  }

  private newNode(type: Type): SchemaNode {
    const source = this.sources.get(type) ?? {};
    const named = { name: type.name, aliases: type.aliases ?? [] };
    switch (type.typeName) {
      case 'union:wrapped':
        return { type: 'union', branches: (type as types.WrappedUnionType).types.map((branch) => this.nodeOf(branch)) };
      case 'array':
        return { type: 'array', items: this.nodeOf((type as types.ArrayType).itemsType) };
      case 'map':
        return { type: 'map', values: this.nodeOf((type as types.MapType).valuesType as Type) };
      case 'enum':
        return { type: 'enum', ...named, symbols: source.symbols as string[], default: source.default as string };
      case 'fixed':
        return { type: 'fixed', ...named, size: source.size as number, logical: logicalIn(source) };
      case 'record':
      case 'error': {
        const record: RecordNode = { type: 'record', ...named, fields: [] };
        this.nodes.set(type, record);
        for (const [index, { name, aliases, type: fieldType }] of (type as types.RecordType).fields.entries()) {
          const fallback = (source.fields as Properties[])[index].default;
          record.fields.push({ name, aliases, node: this.nodeOf(fieldType), default: fallback });
        }
        return record;
      }
      default:
        return { type: type.typeName as PrimitiveNode['type'], logical: logicalIn(source) };
    }
  }
}

/** As Avro requires, a logical type that is unknown or invalid is ignored. */
function logicalIn({ type, logicalType, size, precision, scale = 0 }: Properties): Logical | undefined {
  const name = String(logicalType);
  if (name === 'decimal') {
    if (type !== 'bytes' && type !== 'fixed') return undefined;
    const maxPrecision = type === 'fixed' ? Math.floor((8 * (size as number) - 1) * Math.log10(2)) : 2 ** 31;
    return isWholeBetween(precision, 1, maxPrecision) && isWholeBetween(scale, 0, precision)
      ? { name, precision, scale }
      : undefined;
  }
  const valid =
    (name === 'uuid' && (type === 'string' || (type === 'fixed' && size === 16))) ||
    (type === 'int' && (name === 'date' || name === 'time-millis')) ||
    (type === 'long' && /^(time-micros|(local-)?timestamp-(millis|micros|nanos))$/.test(name));
  return valid ? ({ name } as Logical) : undefined;
}

function isWholeBetween(value: unknown, lowest: number, highest: number): value is number {
  return Number.isInteger(value) && (value as number) >= lowest && (value as number) <= highest;
}

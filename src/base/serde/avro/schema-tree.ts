/** How longs appear at run time. */
export type Longs = 'number' | 'bigint';

export interface Decimal {
  readonly name: 'decimal';
  readonly precision: number;
  readonly scale: number;
}

export type TimestampName = `${'' | 'local-'}timestamp-${'millis' | 'micros' | 'nanos'}`;

export type Logical = Decimal | { readonly name: 'uuid' | 'date' | 'time-millis' | 'time-micros' | TimestampName };

export interface PrimitiveNode {
  readonly type: 'null' | 'boolean' | 'int' | 'long' | 'float' | 'double' | 'string' | 'bytes';
  readonly logical?: Logical;
}

export interface Named {
  /** The full name, with its namespace. avsc allows a type with no name. */
  readonly name: string | undefined;
  readonly aliases: readonly string[];
}

export interface FixedNode extends Named {
  readonly type: 'fixed';
  readonly size: number;
  readonly logical?: Logical;
}

export interface EnumNode extends Named {
  readonly type: 'enum';
  readonly symbols: readonly string[];
  readonly default: string | undefined;
}

export interface Field {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly node: SchemaNode;
  /** The default as the schema's JSON has it, or `undefined` if there is none. */
  readonly default: unknown;
}

export interface RecordNode extends Named {
  readonly type: 'record';
  readonly fields: Field[];
}

export interface ArrayNode {
  readonly type: 'array';
  readonly items: SchemaNode;
}

export interface MapNode {
  readonly type: 'map';
  readonly values: SchemaNode;
}

export interface UnionNode {
  readonly type: 'union';
  readonly branches: readonly SchemaNode[];
}

export type ScalarNode = PrimitiveNode | FixedNode;

/** A checked schema with its names resolved. A recursive record makes it a graph. */
export type SchemaNode = ScalarNode | EnumNode | RecordNode | ArrayNode | MapNode | UnionNode;

export function logicalOf(node: SchemaNode): Logical | undefined {
  return 'logical' in node ? node.logical : undefined;
}

/** What Avro calls this type when it is a branch of a union. */
export function branchName(node: SchemaNode): string {
  return ('name' in node && node.name) || node.type;
}

/** A type's name for error messages. */
export function showType(node: SchemaNode): string {
  if (node.type === 'union') return `[${node.branches.map(showType).join(', ')}]`;
  const logical = logicalOf(node);
  if (logical?.name === 'decimal') return `decimal(${logical.precision}, ${logical.scale})`;
  return logical?.name ?? (node.type === 'fixed' ? `${branchName(node)}(${node.size})` : branchName(node));
}

/** The schema as JSON, with only what gives bytes their meaning: no docs, defaults or aliases. */
export function writerSchemaOf(node: SchemaNode, defined = new Set<SchemaNode>()): unknown {
  let naming = {};
  if ('name' in node && node.name !== undefined) {
    // A name with no dot would otherwise take the namespace of the record around it.
    const qualified = node.name.includes('.');
    if (defined.has(node)) return qualified ? node.name : `.${node.name}`;
    defined.add(node);
    naming = qualified ? { name: node.name } : { name: node.name, namespace: '' };
  }
  const { type } = node;
  switch (type) {
    case 'union':
      return node.branches.map((branch) => writerSchemaOf(branch, defined));
    case 'array':
      return { type, items: writerSchemaOf(node.items, defined) };
    case 'map':
      return { type, values: writerSchemaOf(node.values, defined) };
    case 'enum':
      return { type, ...naming, symbols: node.symbols };
    case 'record': {
      const fields = node.fields.map((field) => ({ name: field.name, type: writerSchemaOf(field.node, defined) }));
      return { type, ...naming, fields };
    }
    default: {
      const { name: logicalType, ...parameters } = node.logical ?? { name: undefined };
      if (type === 'fixed') return { type, ...naming, size: node.size, logicalType, ...parameters };
      return logicalType === undefined ? type : { type, logicalType, ...parameters };
    }
  }
}

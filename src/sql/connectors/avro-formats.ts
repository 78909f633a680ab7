import { type AvroOptions, type RegistryAuth, avro, schemaRegistry } from '../../index';
import { formatDate } from '../../base/serde/avro/calendar';
import { parseSchema } from '../../base/serde/avro/parse-schema';
import { type SchemaNode, logicalOf, showType as showAvroType } from '../../base/serde/avro/schema-tree';
import { SqlError } from '../sql-error';
import { showDecimal } from '../values/decimals';
import { whole } from '../values/numbers';
import { DAY } from '../values/times';
import { type Kind, type Scalar, type SqlType, showType } from '../values/types';
import type { TableDeclaration, Field } from './connector';
import { fieldReader } from './fields';
import { type Format, type FormatFactory, objectPacker, propertyGetter } from './format';
import type { Options } from './options';

/** The Avro types that fit each column type, as `showAvroType` names them. The first is the one Flink derives. */
const AVRO_TYPES: Partial<Record<Kind, readonly string[]>> = {
  BOOLEAN: ['boolean'],
  TINYINT: ['int'],
  SMALLINT: ['int'],
  INT: ['int'],
  BIGINT: [
    'long',
    'timestamp-millis',
    'timestamp-micros',
    'timestamp-nanos',
    'local-timestamp-millis',
    'local-timestamp-micros',
    'time-micros',
  ],
  FLOAT: ['float'],
  DOUBLE: ['double'],
  STRING: ['string', 'uuid'],
  BYTES: ['bytes'],
  DATE: ['date'],
  TIME: ['time-millis'],
  TIMESTAMP: ['timestamp-millis', 'local-timestamp-millis', 'long'],
  TIMESTAMP_LTZ: ['timestamp-millis', 'long'],
};

function avroType({ kind, precision, scale }: SqlType): unknown {
  if (kind === 'DECIMAL') return { type: 'bytes', logicalType: 'decimal', precision, scale };
  const [name] = AVRO_TYPES[kind]!;
  return /time|date/.test(name) ? { type: name === 'timestamp-millis' ? 'long' : 'int', logicalType: name } : name;
}

/** The Avro schema that Flink derives from the columns. Left unnamed, it can read a registry's schema of any name. */
function derivedSchema(fields: readonly Field[], isNamed: boolean): object {
  const odd = fields.find(({ name }) => !/^[A-Za-z_]\w*$/.test(name) || name === '__proto__');
  if (odd) throw new SqlError(odd.at, `Avro allows only letters, digits and _ in a name. Rename ${odd.name}.`);
  return {
    type: 'record',
    ...(isNamed && { name: 'record', namespace: 'org.apache.flink.avro.generated' }),
    fields: fields.map(({ name, type, notNull }) =>
      notNull ? { name, type: avroType(type) } : { name, type: ['null', avroType(type)], default: null },
    ),
  };
}

function checkFits(schema: SchemaNode, fields: readonly Field[]): void {
  for (const { name, at, type } of fields) {
    const declared = schema.type === 'record' ? schema.fields.find((field) => field.name === name)?.node : undefined;
    if (declared === undefined)
      throw new SqlError(at, `The Avro schema has no field ${name}. Remove the column, or correct its name.`);
    const [node, another] =
      declared.type === 'union' ? declared.branches.filter((branch) => branch.type !== 'null') : [declared];
    const logical = node && logicalOf(node);
    const fits =
      logical?.name === 'decimal'
        ? type.kind === 'DECIMAL' && type.scale === logical.scale && type.precision >= logical.precision
        : node !== undefined &&
          (node.type === 'enum' ? type.kind === 'STRING' : AVRO_TYPES[type.kind]?.includes(showAvroType(node)));
    if (!fits || another)
      throw new SqlError(
        at,
        `Column ${name} is ${showType(type)}, but its Avro field is ${showAvroType(declared)}. Declare the type that fits, and CAST it in the query.`,
      );
  }
}

function reader(field: Field, declaration: TableDeclaration): (given: unknown) => Scalar {
  const { kind } = field.type;
  if (kind === 'BIGINT') return (given) => whole(given as bigint);
  if (kind === 'TIMESTAMP' || kind === 'TIMESTAMP_LTZ') return Number;
  return kind === 'DECIMAL' || kind === 'DATE' ? fieldReader(field, declaration.zone) : (given) => given as Scalar;
}

function writer({ type: { kind, scale } }: Field): (value: never) => unknown {
  if (kind === 'DECIMAL') return (digits: bigint) => showDecimal(digits, scale);
  return kind === 'DATE' ? (time: number) => formatDate(time / DAY) : (value) => value;
}

function avroFormat(
  fields: readonly Field[],
  prefix: string,
  declaration: TableDeclaration,
  settings: AvroOptions,
): Format {
  const { options } = declaration;
  const key = `${prefix}schema`;
  const text = options.text(key);
  if (text === undefined) derivedSchema(fields, true);
  else
    checkFits(
      options.withErrorsAt(key, () => parseSchema(text)),
      fields,
    );
  return {
    isTyped: true,
    serde: (purpose) =>
      avro(text ?? derivedSchema(fields, purpose === 'write' || !settings.registry), { ...settings, longs: 'bigint' }),
    getters: fields.map((field) => propertyGetter(field, reader(field, declaration))),
    packer: objectPacker(
      fields.map(({ name }) => name),
      fields.map(writer),
    ),
  };
}

/** The format 'avro': bare Avro bytes, with no schema registry. */
export const plainAvro: FormatFactory = (fields, prefix, declaration) => avroFormat(fields, prefix, declaration, {});

/** The format 'avro-confluent': Avro framed with a schema id from a Confluent registry. */
export const confluentAvro: FormatFactory = (fields, prefix, declaration) => {
  const { options } = declaration;
  const key = `${prefix}${options.text(`${prefix}schema-registry.url`) === undefined ? '' : 'schema-registry.'}url`;
  const url = options.required(key, "the registry's address");
  const registry = options.withErrorsAt(key, () => schemaRegistry({ url, auth: authOf(options, prefix) }));
  const name = options.text(`${prefix}subject`);
  return avroFormat(fields, prefix, declaration, {
    registry,
    subject: name === undefined ? 'topic' : () => name,
    autoRegister: true,
  });
};

function authOf(options: Options, prefix: string): RegistryAuth | undefined {
  options.choice(`${prefix}basic-auth.credentials-source`, ['USER_INFO', 'URL']);
  options.choice(`${prefix}bearer-auth.credentials-source`, ['STATIC_TOKEN']);
  const token = options.text(`${prefix}bearer-auth.token`);
  const userInfo = options.text(`${prefix}basic-auth.user-info`);
  if (userInfo === undefined) return token === undefined ? undefined : { token };
  const [, username, password] = /^([^:]*):(.*)$/.exec(userInfo) ?? [];
  if (password === undefined) throw options.invalid(`${prefix}basic-auth.user-info`, "'user:password'");
  return { username, password };
}

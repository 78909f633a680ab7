import type { ByteWriter } from '../../basics/byte-writer';
import { TidemarkError } from '../../basics/errors';
import { show } from '../../basics/show';
import { builtInSerde } from '../built-in-serde';
import { framedSerde } from '../registry/framed-serde';
import { type SchemaRegistry, cacheOf } from '../registry/schema-registry';
import type { Subject } from '../registry/subjects';
import type { ByteFormat, Serde } from '../serde';
import { avroFormat, parseLayout, type AvroLayout } from './avro-format';
import { explain, Fault, isStackOverflow } from './faults';
import { parseSchema, schemaText } from './parse-schema';
import { showType } from './schema-tree';
import { compileWriter } from './writing/writers';

/** A parsed `.avsc` file, its JSON text, the name of a primitive type, or an avsc `Type`. */
export type AvroSchema = string | object;

/** The options of `avro`. */
export interface AvroOptions {
  /** What longs are read as. With `'number'`, the default, a long that is not a safe integer is an error. */
  readonly longs?: 'number' | 'bigint';
  /** Use Confluent's wire format. Each record is then resolved from the schema that wrote it to this one. */
  readonly registry?: SchemaRegistry;
  /** Where the schema's id is found for writing. By default `'topic'`, which gives `orders-key` and `orders-value`. */
  readonly subject?: Subject;
  /** Whether to register the schema if the subject lacks it. Off by default. */
  readonly autoRegister?: boolean;
}

/**
 * Avro's binary encoding, with no header unless it has a `registry`. Records are plain objects, and values are checked
 * as they are written.
 *
 * @example
 * const orders = topic('orders', { value: avro<Order>(readFileSync('order.avsc', 'utf8')) });
 */
export function avro<T = unknown>(schema: AvroSchema, options: AvroOptions = {}): Serde<T> {
  const parsed = parseSchema(schema);
  checkAvroOptions(options);
  const { longs = 'number', registry, subject = 'topic', autoRegister = false } = options;
  const layout: AvroLayout = { schema: parsed, longs, header: 0 };
  const writeBody = checkedWriter(layout);
  const adopted = new Map<string, ByteFormat<T> | undefined>();
  const adopt = (description: string): ByteFormat<T> | undefined => {
    if (!adopted.has(description)) adopted.set(description, formatFor(description, layout));
    return adopted.get(description);
  };
  const unframed = builtInSerde(avroFormat<T>(layout), writeBody, adopt);
  const framing = { schema: parsed, longs, subject, autoRegister, writeBody, adopt };
  const serde =
    registry === undefined ? unframed : framedSerde(cacheOf(registry), { ...framing, text: schemaText(schema) });
  for (const each of [unframed, serde]) made.set(each, { schema: parsed, longs, unframed });
  return serde;
}

export interface AvroParts extends Omit<AvroLayout, 'header'> {
  /** The same serde with no registry. */
  readonly unframed: Serde<unknown>;
}

const made = new WeakMap<object, AvroParts>();

/** The schema and options behind a serde, or `undefined` if `avro()` did not make it. */
export function avroPartsOf(serde: Serde<unknown>): AvroParts | undefined {
  return made.get(serde);
}

function checkAvroOptions(options: AvroOptions): void {
  if (typeof options !== 'object' || options === null) {
    // A string is not shown, since it may be a registry's address with its password.
    const given = typeof options === 'string' ? 'a string' : show(options);
    throw new TidemarkError(`avro()'s options must be an object such as { longs: 'bigint' }, not ${given}.`);
  }
  const { longs = 'number', registry, subject, autoRegister, ...others } = options;
  const unknown = Object.entries(others).find(([, value]) => value !== undefined);
  if (unknown) {
    throw new TidemarkError(
      `avro() has no option ${show(unknown[0])}. Its options are registry, subject, autoRegister and longs.`,
    );
  }
  if (longs !== 'number' && longs !== 'bigint')
    throw new TidemarkError(`avro()'s option longs must be 'number' or 'bigint', but it is ${show(longs)}.`);
  if (autoRegister !== undefined && typeof autoRegister !== 'boolean')
    throw new TidemarkError(`avro()'s option autoRegister must be true or false, but it is ${show(autoRegister)}.`);
  if (registry === undefined && (subject !== undefined || autoRegister))
    throw new TidemarkError("avro()'s options subject and autoRegister need the option registry.");
}

function checkedWriter({ schema, longs }: AvroLayout): (value: unknown, out: ByteWriter) => void {
  const write = compileWriter(schema, longs);
  return (value, out) => {
    const start = out.length;
    try {
      write(value, out);
    } catch (error) {
      out.length = start;
      const fault = isStackOverflow(error) ? new Fault('it contains itself, or is nested too deeply') : error;
      throw fault instanceof Fault
        ? new TidemarkError(`Cannot write Avro ${showType(schema)}${explain(fault)}`)
        : error;
    }
  };
}

function formatFor<T>(description: string, reader: AvroLayout): ByteFormat<T> | undefined {
  const written = parseLayout(description);
  return written && avroFormat<T>(written, reader);
}

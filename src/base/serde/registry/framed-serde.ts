// Confluent's wire format: a zero, the schema's id in four bytes, then Avro's binary encoding.
import type { ByteWriter } from '../../basics/byte-writer';
import { CorruptDataError, TidemarkError } from '../../basics/errors';
import { type AvroLayout, IncompatibleSchemaError, avroFormat } from '../avro/avro-format';
import { type Longs, showType } from '../avro/schema-tree';
import { serdeFrom } from '../built-in-serde';
import { CONFLUENT_HEADER_LENGTH as HEADER, likelyCause } from '../foreign-bytes';
import type { ByteFormat, InPlaceSerde, Serde } from '../serde';
import { showBytes } from '../text';
import type { SchemaCache } from './schema-cache';
import { WriterIds, type WrittenSchema } from './subjects';

export interface FramedSettings<T> extends WrittenSchema {
  readonly longs: Longs;
  readonly writeBody: (value: T, out: ByteWriter) => void;
  readonly adopt: InPlaceSerde<T>['adopt'];
}

// Each serde's schema cache. The key is its `prepare` function, which a copy like `{ ...serde, deserialize }` keeps.
const caches = new WeakMap<object, SchemaCache>();

function cacheBehind({ prepare }: { readonly prepare?: object }): SchemaCache | undefined {
  return prepare && caches.get(prepare);
}

export function usesRegistry(serde: Serde<unknown>): boolean {
  return cacheBehind(serde) !== undefined;
}

/**
 * Copies the schemas that `from` has cached to `to`, if their registries have the same address. `to` can then read what
 * `from` has read or written, with no call of `prepare`.
 */
export function shareSchemas(from: Serde<unknown>, to: Serde<unknown>): void {
  const source = cacheBehind(from);
  if (source !== undefined) cacheBehind(to)?.copyFrom(source);
}

/** An Avro serde for Confluent's wire format, which gets its schemas and ids from a registry. */
export function framedSerde<T>(cache: SchemaCache, settings: FramedSettings<T>): Serde<T> {
  const { schema, writeBody, adopt } = settings;
  const ids = new WriterIds(cache, settings);
  /** The format for each writer's schema id, or the error message if that schema cannot be read. */
  const formats = new Map<number, ByteFormat<T> | string>();

  const inPlace: InPlaceSerde<T> = {
    adopt,
    formatAt(buffer, start, end) {
      if (!isFramed(buffer, start, end)) throw notFramed(showType(schema), buffer.subarray(start, end));
      const id = buffer.readInt32BE(start + 1);
      let format = formats.get(id);
      if (format === undefined) formats.set(id, (format = newFormat<T>(cache, id, settings)));
      if (typeof format === 'string') throw new TidemarkError(format);
      return format;
    },
    write(value, out, context) {
      const id = ids.get(context);
      const start = out.length;
      out.byte(0);
      out.int32(id);
      try {
        writeBody(value, out);
      } catch (error) {
        out.length = start;
        throw error;
      }
      if (schema.type === 'bytes') dropLength(out, start + HEADER);
    },
  };

  const prepare: Serde<T>['prepare'] = async (payloads, context) => {
    if (context.purpose === 'serialize') return ids.prepare(context);
    const wanted = new Set<number>();
    for (const payload of payloads) {
      if (!isFramed(payload, 0, payload.length)) continue;
      const id = payload.readInt32BE(1);
      if (!cache.has(id)) wanted.add(id);
    }
    if (wanted.size > 0) await cache.load(wanted);
  };
  caches.set(prepare, cache);
  return serdeFrom(inPlace, prepare);
}

function isFramed(buffer: Buffer, start: number, end: number): boolean {
  return end - start >= HEADER && buffer[start] === 0;
}

function newFormat<T>(cache: SchemaCache, id: number, reader: Omit<AvroLayout, 'header'>): ByteFormat<T> | string {
  try {
    return avroFormat<T>({ schema: cache.get(id), longs: reader.longs, header: HEADER }, reader);
  } catch (error) {
    if (!(error instanceof IncompatibleSchemaError)) throw error;
    return `${error.message} The writer's schema has id ${id}.`;
  }
}

/** Removes the length prefix at `start`, since Confluent writes none for a schema that is only `bytes`. */
function dropLength(out: ByteWriter, start: number): void {
  let content = start;
  while (out.buffer[content++] > 127);
  out.buffer.copyWithin(start, content, out.length);
  out.length -= content - start;
}

function notFramed(name: string, bytes: Buffer): CorruptDataError {
  const content =
    bytes.length === 0 ? 'It is empty.' : `It has ${bytes.length} bytes: ${showBytes(bytes, 0, bytes.length)}.`;
  const cause =
    bytes.length === 0 || bytes[0] === 0
      ? ' That is too short, so it was probably cut off.'
      : `${likelyCause(bytes)} If it is Avro with no header, leave out the option registry.`;
  return new CorruptDataError(
    `Cannot read Avro ${name}: it lacks the schema registry's header, a zero and a four-byte schema id. ${content}${cause}`,
  );
}

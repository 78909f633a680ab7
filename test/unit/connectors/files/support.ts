import { Readable } from 'node:stream';
import { avro } from 'tidemark';
import { readRecords } from '../../../../src/connectors/files/read-file';
import { parseSchema } from '../../../../src/base/serde/avro/parse-schema';

export const record = (fields: Record<string, unknown>, name = 'Row') => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});

/** Reads `content` as a file of this name, in chunks of `chunk` bytes. A bad record is its line and message. */
export async function read(
  name: string,
  content: string | Buffer,
  { schema = undefined, chunk = 1 << 16, ...options } = {},
) {
  const bytes = Buffer.from(content);
  const chunks = Array.from({ length: Math.ceil(bytes.length / chunk) }, (_, at) =>
    bytes.subarray(at * chunk, (at + 1) * chunk),
  );
  const source = { name, isRepeatable: true, open: () => Readable.from(chunks) };
  const found = [];
  for await (const { line, value, fault } of readRecords(source, { ...options, schema: schema && parseSchema(schema) }))
    found.push(fault ? `${line}: ${fault.message}` : value);
  return found;
}

export const bad = (line: number, text: string) => expect.stringMatching(new RegExp(`^${line}: .*${text}`));

export const avroLong = (value: number) => Buffer.from(avro('long').serialize(value, undefined));
const sized = (content: string | Buffer) => Buffer.concat([avroLong(Buffer.byteLength(content)), Buffer.from(content)]);

/** An Avro container with one block, whose count and bytes may be anything. */
export function avroFile(schema: unknown, count: number, block: Buffer = Buffer.alloc(0), codec = 'null') {
  const text = typeof schema === 'string' ? schema : JSON.stringify(schema);
  const sync = Buffer.alloc(16, 7);
  const metadata = [avroLong(2), ...['avro.schema', text, 'avro.codec', codec].map(sized), avroLong(0)];
  return Buffer.concat([Buffer.from('Obj\x01'), ...metadata, sync, avroLong(count), sized(block), sync]);
}

/** A record of no bytes that holds two to the power of `levels` others. */
export function doublingSchema(levels: number) {
  let schema = record({}, 'R0');
  for (let level = 1; level <= levels; level++) schema = record({ a: schema, b: `R${level - 1}` }, `R${level}`);
  return schema;
}

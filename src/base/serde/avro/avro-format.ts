import { ByteWriter } from '../../basics/byte-writer';
import { checkFormatVersion, CorruptDataError, messageOf, TidemarkError } from '../../basics/errors';
import { CONFLUENT_HEADER_LENGTH, likelyCause } from '../foreign-bytes';
import type { Properties } from '../values/objects';
import type { ByteFormat } from '../serde';
import { showBytes } from '../text';
import { AvroInput } from './reading/avro-input';
import { putBytes } from './writing/avro-output';
import { explain, Fault, isStackOverflow, Unrepresentable } from './faults';
import { parseSchema } from './parse-schema';
import { compileReader } from './reading/readers';
import type { Read } from './reading/scalar-readers';
import { showType, writerSchemaOf, type Longs, type SchemaNode } from './schema-tree';

const PREFIX = 'avro:';
const VERSION = 1;

/** All that is needed to read a record's bytes again as they were first read. */
export interface AvroLayout {
  readonly schema: SchemaNode;
  readonly longs: Longs;
  /** The number of bytes before the Avro encoding, such as a registry's framing. */
  readonly header: number;
}

/** The layout as a `ByteFormat`'s description, which is stored beside the bytes. */
export function describeLayout({ schema, longs, header }: AvroLayout): string {
  return PREFIX + JSON.stringify({ version: VERSION, longs, header, schema: writerSchemaOf(schema) });
}

/** Reads what `describeLayout` wrote. It gives `undefined` for the description of a format other than Avro. */
export function parseLayout(description: string): AvroLayout | undefined {
  if (!description.startsWith(PREFIX)) return undefined;
  const what = 'The description of stored Avro records';
  let stored: Properties;
  try {
    stored = { ...(JSON.parse(description.slice(PREFIX.length)) as Properties) };
  } catch (error) {
    throw new CorruptDataError(`${what} is damaged: ${messageOf(error)}.`);
  }
  const { version, schema, longs, header } = stored;
  checkFormatVersion(what, Number(version), VERSION);
  if (
    (longs !== 'number' && longs !== 'bigint') ||
    typeof header !== 'number' ||
    !Number.isInteger(header) ||
    header < 0
  ) {
    throw new CorruptDataError(`${what} is damaged: its options are not valid.`);
  }
  return { schema: parseSchema(schema), longs, header };
}

/** A reader's schema cannot read any record of a writer's. The message names the field. */
export class IncompatibleSchemaError extends TidemarkError {}

/** Reads bytes laid out as `written`, as values of `reader`. Its description is that of the bytes, not the reader. */
export function avroFormat<T>(written: AvroLayout, reader: Omit<AvroLayout, 'header'> = written): ByteFormat<T> {
  const { header } = written;
  const name = showType(reader.schema);
  let read: Read;
  try {
    read = compileReader(written.schema, reader.schema, reader.longs);
  } catch (error) {
    if (isStackOverflow(error)) throw new TidemarkError(`The writer's schema for Avro ${name} is nested too deeply.`);
    if (!(error instanceof Fault)) throw error;
    throw new IncompatibleSchemaError(`The Avro schema ${name} cannot read the writer's records${explain(error)}`);
  }
  if (header === CONFLUENT_HEADER_LENGTH && written.schema.type === 'bytes') read = withNoLength(read);
  return {
    description: describeLayout(written),
    decode(buffer, start, end) {
      const input = new AvroInput(buffer, start, end);
      try {
        input.skip(header);
        const value = read(input);
        if (input.position !== end) throw leftOver(end - input.position);
        return value as T;
      } catch (error) {
        throw decodeError(error, name, buffer.subarray(start, end), header > 0);
      }
    },
  };
}

/** In Confluent's framing, a schema that is only `bytes` takes the rest of the record. */
function withNoLength(read: Read): Read {
  return (input) => {
    const { buffer, position, end } = input;
    const sized = new ByteWriter(end - position + 8);
    putBytes(buffer.subarray(input.skip(end - position), end), sized);
    return read(new AvroInput(sized.buffer, 0, sized.length));
  };
}

function leftOver(count: number): Fault {
  return new Fault(`${count === 1 ? '1 byte is' : `${count} bytes are`} left over after the value`);
}

function decodeError(error: unknown, name: string, bytes: Buffer, framed: boolean): unknown {
  const fault = isStackOverflow(error) ? new Fault('it is nested too deeply') : error;
  if (!(fault instanceof Fault)) return error;
  const message = `Cannot read Avro ${name}${explain(fault)}`;
  if (fault instanceof Unrepresentable) return new TidemarkError(message);
  const content =
    bytes.length === 0 ? 'It is empty.' : `It has ${bytes.length} bytes: ${showBytes(bytes, 0, bytes.length)}.`;
  const cause = framed ? '' : likelyCause(bytes);
  const fallback = `${cause ? 'Otherwise it' : 'It'} was probably cut short, or written with another schema.`;
  return new CorruptDataError(`${message} ${content}${cause} ${fallback}`);
}

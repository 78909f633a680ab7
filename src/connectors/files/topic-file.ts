import { messageOf } from '../../base/basics/errors';
import type { TopicSettings } from '../../engine/plan/graph';
import { isStackOverflow } from '../../base/serde/avro/faults';
import type { SchemaNode } from '../../base/serde/avro/schema-tree';
import type { ByteSource } from './byte-source';
import { type RecordToWrite, looksLikeEnvelope, openEnvelope } from './envelope';
import { stringifyJson } from './json/exact-json';
import {
  Ambiguity,
  BadValue,
  FileError,
  type FileFormat,
  type FileRecord,
  type ReadOptions,
  tooDeep,
} from './file-record';
import { withinJsonLimits } from './json/json-limits';
import { formatByName, openFile } from './read-file';
import { MILLIS, keyOf, timestampOf, toMillis, withFields } from './convert/record-fields';
import { SerdeShape } from './convert/serde-shape';

export interface TopicFileOptions extends Omit<ReadOptions, 'schema' | 'longs'> {
  /** Whether each record is an envelope. If this is not said, a file of envelopes is refused. */
  readonly envelope?: boolean;
  /** The fields that make the key. */
  readonly key?: readonly string[];
  /** The field that is the Kafka timestamp. */
  readonly timestamp?: string;
}

export interface TopicFileRecord extends RecordToWrite {
  readonly line: number;
  /** The error, if the record is bad. Its value is then the file's own text or bytes. */
  readonly fault?: Error;
}

/** Reads a file as a topic's records, encoded with the topic's serdes. Those must have been prepared for writing. */
export class TopicFile {
  /** The file's format, which is known once reading has begun. */
  format: FileFormat | undefined;
  private readonly shapes: Readonly<Record<'key' | 'value', SerdeShape>>;
  private readonly schema: SchemaNode | undefined;

  constructor(
    readonly source: ByteSource,
    readonly topic: TopicSettings,
    readonly options: TopicFileOptions,
  ) {
    const { key, value } = (this.shapes = { key: new SerdeShape(topic, 'key'), value: new SerdeShape(topic, 'value') });
    const whole: SchemaNode = key.kind === 'avro' ? key.schema! : { type: 'string' };
    const keyNode = (name: string): SchemaNode =>
      (whole.type === 'record' && whole.fields.find((field) => field.name === name)?.node) || whole;
    const extra = (options.key ?? []).map((name) => [name, keyNode(name)] as const);
    if (options.timestamp !== undefined) extra.push([options.timestamp, MILLIS]);
    this.schema = value.kind === 'avro' && !options.envelope ? withFields(value.schema!, extra) : undefined;
  }

  placeOf(line: number): string {
    return `${this.source.name} ${this.format === 'avro' ? 'record' : 'line'} ${line}`;
  }

  async *batches(signal?: AbortSignal): AsyncGenerator<TopicFileRecord[]> {
    const { source, options, schema } = this;
    const { kind, longs } = this.shapes.value;
    const named = formatByName(source.name);
    const isPlain = (kind === 'string' || kind === 'bytes') && named !== 'json' && named !== 'jsonl';
    const usual = options.envelope ? 'jsonl' : isPlain && !options.key && !options.timestamp ? 'lines' : undefined;
    const { format, batches } = await openFile(source, {
      ...options,
      format: options.format ?? (options.envelope && named === 'json' ? undefined : usual),
      exactNumbers: options.envelope || kind === 'string' || (options.exactNumbers && kind === 'json'),
      schema,
      longs,
      signal,
    });
    this.format = format;
    let isFirst = options.envelope === undefined;
    for await (const records of batches) {
      if (isFirst && records.length > 0) this.checkFirst(records[0]);
      isFirst &&= records.length === 0;
      yield records.map((record) => this.encoded(record));
    }
  }

  /**
   * Checks whether the first record looks like the output of `tidemark consume`, which is easily misread. It refuses an
   * envelope, and warns of a line that is a JSON string.
   */
  private checkFirst({ raw, line }: FileRecord): void {
    const { format, warn } = this.options;
    // An Avro record is no envelope, and may be too large to be made text.
    if (this.format === 'avro') return;
    if (this.format === 'lines' && format === undefined && /^".*"$/.test(raw.toString()))
      warn?.(`${this.placeOf(line)} is read with its quotes. If the lines are JSON strings, pass --format jsonl.`);
    try {
      if (!looksLikeEnvelope(JSON.parse(withinJsonLimits(raw.toString())))) return;
    } catch {
      return;
    }
    const advice = 'Pass --envelope to read it as one, or --no-envelope if all of it is the value.';
    throw new FileError(this.source.name, line, `This looks like an envelope with a key and a value. ${advice}`);
  }

  private encoded({ line, value, raw, fault }: FileRecord): TopicFileRecord {
    if (fault !== undefined) return { line, key: null, value: Buffer.from(raw), fault };
    const { options, shapes, schema } = this;
    try {
      if (options.envelope) return { line, ...openEnvelope(value, shapes, options, (time) => toMillis(time, options)) };
      if (value === null) return { line, key: null, value: null };
      return {
        line,
        key: options.key ? keyOf(value, schema, options.key, shapes) : null,
        value: this.valueBytes(value, raw),
        timestamp: options.timestamp === undefined ? undefined : timestampOf(value, schema, options.timestamp, options),
      };
    } catch (cause) {
      if (cause instanceof Ambiguity) throw new FileError(this.source.name, line, cause.message);
      const fault = isStackOverflow(cause) ? tooDeep() : new BadValue(messageOf(cause), { cause });
      return { line, key: null, value: Buffer.from(raw), fault };
    }
  }

  private valueBytes(value: unknown, raw: FileRecord['raw']): Uint8Array {
    const shape = this.shapes.value;
    if (shape.kind !== 'string' && shape.kind !== 'bytes') return shape.serialize(value);
    if (typeof value === 'string') return this.format === 'lines' ? Buffer.from(value) : shape.fromJson(value);
    // A job that reads strings or bytes parses the JSON itself, so it gets the text.
    return Buffer.from(this.format === 'jsonl' ? raw : stringifyJson(value));
  }
}

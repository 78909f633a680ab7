import { CorruptDataError, TidemarkError, messageOf } from '../../../base/basics/errors';
import type { Graph, SourceNode, StreamSerde } from '../../plan/graph';
import { IncompatibleSchemaError } from '../../../base/serde/avro/avro-format';
import { type ByteFormat, type SerdeFormat, inPlaceOf } from '../../../base/serde/serde';
import { storedFormat } from '../../../base/serde/stored-format';
import { packedFormat } from '../../../base/serde/values/value-codec';
import { codingOf, wholeRecordCoding } from './serde-formats';

// A label holds one of these in place of a format's description if only a serde of the job can read the bytes.
const SOURCE_SERDE = 'serde';
const SOURCE_RECORD_SERDES = 'record serdes';
const STREAM_SERDE = 'stream serde';

function parseLabel(description: string): [source: string, written: string] {
  let label: unknown;
  try {
    label = JSON.parse(description);
  } catch {
    // Refused below, like JSON of another shape.
  }
  if (Array.isArray(label) && typeof label[0] === 'string' && typeof label[1] === 'string') return [label[0], label[1]];
  throw new CorruptDataError('the description of a stored format cannot be read');
}

/**
 * Finds the format that decodes a record in a shuffle or in state. A record that is kept in its original bytes has a
 * label: its source's name and the format it was written in. After the job is edited, such a record is read with that
 * source's new schema, just as the topic's older records are.
 */
export class FormatCatalog {
  private readonly resolved = new Map<string, ByteFormat>([[packedFormat.description, packedFormat]]);

  constructor(private readonly graph: Graph) {}

  /** `format`, with a description that also names the source. */
  label(source: SourceNode, format: ByteFormat): ByteFormat {
    return this.resolve(JSON.stringify([source.name, format.description]), format);
  }

  /** The format that a stored description stands for. `known` is its decoder, if the caller already has that. */
  readonly resolve = (description: string, known?: ByteFormat): ByteFormat => {
    let format = this.resolved.get(description);
    if (format === undefined) {
      const label = parseLabel(description);
      const reader = known ?? this.serdeNamed(...label) ?? this.readerFor(...label);
      this.resolved.set(description, (format = { ...reader, description, decode: reader.decode.bind(reader) }));
    }
    return format;
  };

  /**
   * The format made of a user's serde on this source, for records that the built-in encoding refuses. There is none if
   * the source is embedded, has only built-in serdes, or has a serde that needs `prepare`.
   */
  ofSource({ name, topic, emits, feed }: SourceNode): SerdeFormat | undefined {
    const own = (emits === 'values' ? [topic.value] : [topic.key, topic.value]).filter((serde) => !inPlaceOf(serde));
    if (feed !== undefined || own.length === 0 || own.some((serde) => serde.prepare !== undefined)) return undefined;
    return this.resolve(
      JSON.stringify([name, emits === 'values' ? SOURCE_SERDE : SOURCE_RECORD_SERDES]),
    ) as SerdeFormat;
  }

  /** The format made of the serde that was given to `withSerde`. */
  ofStream({ name }: StreamSerde): SerdeFormat {
    return this.resolve(JSON.stringify([name, STREAM_SERDE])) as SerdeFormat;
  }

  private serdeNamed(name: string, kind: string): SerdeFormat | undefined {
    if (kind !== SOURCE_SERDE && kind !== SOURCE_RECORD_SERDES && kind !== STREAM_SERDE) return undefined;
    const topic = this.sourceNamed(name)?.topic;
    const given = this.graph.nodes.flatMap(
      (node) => (node.kind === 'union' && node.serde?.name === name && node.serde) || [],
    );
    let coding =
      topic &&
      (kind === SOURCE_SERDE ? codingOf(topic.value, { topic: topic.name, part: 'value' }) : wholeRecordCoding(topic));
    if (kind === STREAM_SERDE) coding = given.at(0) && codingOf(given[0].serde, { topic: name, part: 'value' });
    if (coding !== undefined) return { ...coding, description: kind, isFallback: kind !== STREAM_SERDE };
    const owner = kind === STREAM_SERDE ? `withSerde('${name}')` : `source '${name}'`;
    throw new TidemarkError(
      `The job still holds records that only the serde of ${owner} can read, and it was removed or renamed. Put it back, ` +
        `or give the operator that holds them a new name and list the old one in dropState.`,
    );
  }

  private sourceNamed(name: string): SourceNode | undefined {
    return this.graph.nodes.find((node): node is SourceNode => node.kind === 'source' && node.name === name);
  }

  private readerFor(sourceName: string, written: string): ByteFormat {
    const source = this.sourceNamed(sourceName);
    try {
      return (source && inPlaceOf(source.topic.value)?.adopt(written)) ?? storedFormat(written);
    } catch (cause) {
      if (!(cause instanceof IncompatibleSchemaError)) throw cause;
      throw new TidemarkError(
        `The job still holds records of source '${sourceName}' that its new schema cannot read: ${messageOf(cause)} ` +
          `Make the schema compatible, or give the operator that holds them a new name and list the old one in dropState.`,
        { cause },
      );
    }
  }
}

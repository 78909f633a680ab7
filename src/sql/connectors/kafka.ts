import { type SourceOptions, type StartFrom, type Topic, type TopicRecord, bytes, topic } from '../../index';
import { type Getter, cast } from '../expressions/value';
import { SqlError } from '../sql-error';
import { BIGINT, INT, STRING, TIMESTAMP_LTZ, isNumeric } from '../values/types';
import { confluentAvro, plainAvro } from './avro-formats';
import type { Connector, TableDeclaration, Field, TableSource } from './connector';
import type { Format } from './format';
import type { Options } from './options';
import { csv, json, raw } from './text-formats';

const FORMATS = { json, csv, avro: plainAvro, 'avro-confluent': confluentAvro, raw };
const FORMAT_NAMES = Object.keys(FORMATS) as (keyof typeof FORMATS)[];
const METADATA = new Map(Object.entries({ timestamp: TIMESTAMP_LTZ, partition: INT, offset: BIGINT, topic: STRING }));

type KafkaRecord = TopicRecord<never, never>;

/** The key or the value of a table's records. */
interface Part {
  readonly fields: readonly Field[];
  readonly format: Format;
}

/** The 'kafka' connector: reads and writes one topic. */
export function kafka(declaration: TableDeclaration): Connector {
  const { options, fields, app, name } = declaration;
  const stored = fields.filter((field) => field.metadata === undefined);
  const key = keyPart(declaration, stored);
  const isKeyApart = options.choice('value.fields-include', ['ALL', 'EXCEPT_KEY']) === 'EXCEPT_KEY';
  const valueFields = stored.filter((field) => !isKeyApart || !key?.fields.includes(field));
  const scope = options.text('value.format') === undefined ? '' : 'value.';
  const kind = options.choice(`${scope}format`, FORMAT_NAMES, true)!;
  const value = { fields: valueFields, format: FORMATS[kind](valueFields, `${scope}${kind}.`, declaration) };
  const topicName = options.required('topic', "one topic's name");
  const partitions = options.count('topic.partitions', 1, 2 ** 31 - 1);
  const needsRecords = valueFields.length < fields.length;
  const topicFor = (purpose: 'read' | 'write'): Topic<unknown, unknown> =>
    topic<unknown, unknown>(topicName, {
      key: key?.format.serde(purpose) ?? (needsRecords ? bytes() : undefined),
      value: value.format.serde(purpose),
      partitions,
    });
  options.withErrorsAt('topic', () => topicFor('write'));
  const deadLetter = options.text('scan.dead-letter-topic');
  const onError = deadLetter === undefined ? (value.format.skipsErrors ? 'skip' : 'fail') : { deadLetter };
  const source: SourceOptions<unknown> = { name, onError, startFrom: startOf(options) };
  const getters = needsRecords
    ? fields.map((field) => recordGetter(declaration, field, key, value))
    : value.format.getters;

  const open: TableSource['open'] = (watermarks) =>
    options.withErrorsAt('scan.dead-letter-topic', () => {
      if (!needsRecords) return app.source(topicFor('read'), { ...source, watermarks });
      const stamp = watermarks?.settings.assigner;
      // A tombstone has no columns to take a time from, and must not move the watermark.
      const skipping = watermarks?.withTimestampAssigner((record: TopicRecord<unknown, unknown>) =>
        record.value === null ? -(2 ** 52) : (stamp!(record, 0) as number),
      );
      return app
        .records(topicFor('read'), { ...source, watermarks: skipping })
        .filter((record) => record.value !== null);
    });
  const partitionedBy = partitionColumn(options, key);
  return {
    brokers: options
      .text('properties.bootstrap.servers')
      ?.split(/[,;]/)
      .map((broker) => broker.trim().replace(/^\w+:\/\//, '')),
    read: () => ({
      open,
      getters,
      isTyped: !needsRecords && value.format.isTyped === true,
      hasPartitions: true,
      partitionedBy,
    }),
    write(stream, values) {
      const packer = ({ fields: own, format }: Part): ((row: unknown) => unknown) =>
        format.packer(own.map((field) => values[stored.indexOf(field)]));
      stream.to(topicFor('write'), { key: key && packer(key), value: packer(value) });
    },
  };
}

function keyPart(declaration: TableDeclaration, stored: readonly Field[]): Part | undefined {
  const { options } = declaration;
  const names = options.text('key.fields');
  const kind = options.choice('key.format', FORMAT_NAMES, names !== undefined);
  if (kind === undefined) return undefined;
  const fields = (names ?? '').split(';').map((name) => stored.find((field) => field.name === name.trim()));
  if (fields.includes(undefined)) throw options.invalid('key.fields', 'columns of the table, with ; between them');
  return { fields: fields as Field[], format: FORMATS[kind](fields as Field[], `key.${kind}.`, declaration) };
}

function partitionColumn(options: Options, key: Part | undefined): string | undefined {
  if (!options.flag('scan.already-partitioned')) return undefined;
  if (options.text('key.format') === 'raw' && key?.fields[0].type.kind === 'STRING') return key.fields[0].name;
  throw options.invalid(
    'scan.already-partitioned',
    "left out, unless 'key.format' is 'raw' and 'key.fields' is a STRING column",
  );
}

/** Where the source starts on the job's first run. Later runs always resume from the job's own positions. */
function startOf(options: Options): StartFrom {
  const mode =
    options.choice('scan.startup.mode', ['group-offsets', 'earliest-offset', 'latest-offset', 'timestamp']) ??
    'group-offsets';
  const reset = options.choice('properties.auto.offset.reset', ['earliest', 'latest']) ?? 'earliest';
  const time = options.count('scan.startup.timestamp-millis', 0);
  if (mode !== 'timestamp') return mode === 'group-offsets' ? reset : mode.replace('-offset', '');
  if (time === undefined) throw options.invalid('scan.startup.timestamp-millis', 'epoch milliseconds');
  return time;
}

function recordGetter({ zone }: TableDeclaration, field: Field, key: Part | undefined, value: Part): Getter {
  if (field.metadata === undefined) {
    const [part, { fields, format }] = value.fields.includes(field)
      ? (['value', value] as const)
      : (['key', key!] as const);
    const get = format.getters[fields.indexOf(field)];
    return (record: KafkaRecord) => (record[part] === null ? null : get(record[part]));
  }
  const { at, text: name } = field.metadata.key;
  const type = METADATA.get(name);
  if (type === undefined)
    throw new SqlError(at, `A record has no metadata '${name}'. It has ${[...METADATA.keys()].join(', ')}.`);
  const get: Getter = (record: KafkaRecord) => record[name as 'offset'];
  return cast(
    { type: name === 'timestamp' && isNumeric(field.type) ? BIGINT : type, get, text: name, cost: 1 },
    field.type,
    at,
    zone,
  ).get;
}

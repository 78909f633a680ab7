import { type Admin, Kafka, Partitioners, type Producer, logLevel } from 'kafkajs';
import { type Serde, type Topic, json, string, topic } from 'tidemark';
import { openKafkaLog } from '../../../src/connectors/kafka/kafka-log';
import type { Log } from '../../../src/base/log/log';
import { brokers, kcat, uniqueName, waitFor } from './kafka';
import { silentLogger } from '../logger';

/** The `kafka` option for the shared broker. */
export const kafka = { brokers };

const client = () => new Kafka({ brokers, logLevel: logLevel.NOTHING });
const connected = async <T extends Admin | Producer>(made: T) => (await made.connect(), made);
let log: Promise<Log> | undefined;
let admin: Promise<Admin> | undefined;
let producer: Promise<Producer> | undefined;

afterAll(async () => {
  await Promise.all([(await log)?.close(), (await admin)?.disconnect(), (await producer)?.disconnect()]);
});

/** For transactions and bounds. Closed after the last test of the file, as is the admin client. */
export function sharedLog(): Promise<Log> {
  return (log ??= openKafkaLog(kafka, { logger: silentLogger }));
}

export function sharedAdmin(): Promise<Admin> {
  return (admin ??= connected(client().admin()));
}

/** A new topic with a unique name, string keys and by default JSON values. */
export async function createTopic(
  prefix: string,
  { partitions = 1, value = json() as Serde<unknown>, config = {} } = {},
) {
  const name = uniqueName(prefix);
  await (await sharedLog()).createTopics([{ name, partitions, config }]);
  return topic(name, { key: string(), value });
}

export interface Produced {
  key?: unknown;
  /** A Buffer goes as it is, and null is a tombstone. Anything else goes through the topic's serde. */
  value: unknown;
  /** By default murmur2 of the key decides, as in Java. */
  partition?: number;
  timestamp?: number;
  headers?: Record<string, string | Buffer>;
}

/** Writes with kafkajs's own producer, outside any transaction. */
export async function produce(to: Topic<unknown, unknown>, records: Produced[]): Promise<void> {
  const encode = (part: 'key' | 'value', field: unknown) => {
    if (field === undefined || field === null) return null;
    return Buffer.isBuffer(field) ? field : Buffer.from(to[part].serialize(field, { topic: to.name, part }));
  };
  const messages = records.map(({ key, value, timestamp, ...rest }) => ({
    ...rest,
    key: encode('key', key),
    value: encode('value', value),
    timestamp: timestamp?.toString(),
  }));
  producer ??= connected(
    client().producer({ createPartitioner: Partitioners.DefaultPartitioner, allowAutoTopicCreation: false }),
  );
  for (let from = 0; from < messages.length; from += 2000)
    await (await producer).send({ topic: to.name, messages: messages.slice(from, from + 2000) });
}

export async function boundsOf(name: string) {
  const log = await sharedLog();
  const length = (await log.describeTopics([name])).get(name).partitions;
  return log.bounds(Array.from({ length }, (_, partition) => ({ topic: name, partition })));
}

/** Kafka writes a transaction's markers just after it has answered the commit. */
export async function transactionsEnded(name: string): Promise<void> {
  await waitFor(`the transactions on ${name} to end`, async () =>
    (await boundsOf(name)).every(({ stable, end }) => stable === end),
  );
}

/** What kcat reads as committed at this moment, decoded. It does not wait for transactions that are open. */
export async function kcatRecords(from: Topic<unknown, unknown>) {
  const settings = ['isolation.level=read_committed', 'fetch.wait.max.ms=10'].flatMap((setting) => ['-X', setting]);
  const output = await kcat(['-C', '-t', from.name, '-e', '-q', ...settings, '-f', '%p %o %T %K %S\\n%k%s']);
  const records = [];
  let position = 0;
  const decode = (part: 'key' | 'value', length: number) =>
    length < 0
      ? null
      : from[part].deserialize(output.subarray(position, (position += length)), { topic: from.name, part });
  while (position < output.length) {
    const lineEnd = output.indexOf('\n', position);
    const [partition, offset, timestamp, keyLength, valueLength] = output
      .toString('latin1', position, lineEnd)
      .split(' ')
      .map(Number);
    position = lineEnd + 1;
    records.push({ partition, offset, timestamp, key: decode('key', keyLength), value: decode('value', valueLength) });
  }
  return records;
}

/** All committed values as kcat reads them, once no transaction is open. For an exact check, stop the workers first. */
export async function kcatValues(from: Topic<unknown, unknown>) {
  await transactionsEnded(from.name);
  return (await kcatRecords(from)).map(({ value }) => value);
}

/** A group's committed offset for each partition of a topic, or -1. */
export async function groupOffsets(groupId: string, name: string): Promise<number[]> {
  const [{ partitions }] = await (await sharedAdmin()).fetchOffsets({ groupId, topics: [name] });
  return partitions.sort((a, b) => a.partition - b.partition).map(({ offset }) => Number(offset));
}

import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { checkCount, checkMethods, checkOptions } from '../../base/basics/user-function';
import type { Headers } from '../../base/log/headers';
import { string } from '../../base/serde/basic-serdes';
import type { Serde } from '../../base/serde/serde';

/** A Kafka topic, and how its keys and values are written. */
export interface Topic<K, V> {
  /** Its name in Kafka. */
  readonly name: string;
  /** The serde of its keys. */
  readonly key: Serde<K>;
  /** The serde of its values. */
  readonly value: Serde<V>;
  /** The number of partitions to create the topic with, if it is missing. */
  readonly partitions?: number;
}

/** The options of `topic`. */
export interface TopicOptions<K, V> {
  /** `string()` by default. */
  readonly key?: Serde<K>;
  /** The serde of its values, such as `json()` or `avro(schema)`. */
  readonly value: Serde<V>;
  /** If the topic is missing, it is created with this many partitions. */
  readonly partitions?: number;
}

/** A record of a topic. A tombstone has a null value. */
export interface TopicRecord<K, V> {
  /** Null if it was written with none. */
  readonly key: K | null;
  /** Null for a tombstone. */
  readonly value: V | null;
  /** Its headers, by name. */
  readonly headers: Headers;
  /** The name of its topic. */
  readonly topic: string;
  /** The partition that it is in. */
  readonly partition: number;
  /** Its place in that partition. */
  readonly offset: number;
  /** Its Kafka timestamp, in epoch milliseconds. */
  readonly timestamp: number;
}

export function checkTopicName(name: string, what: string, longest = 249): string {
  if (typeof name !== 'string' || !/^[\w.-]+$/.test(name) || name.length > longest || name === '.' || name === '..') {
    throw new TidemarkError(
      `${what} must be 1 to ${longest} letters, digits, dots, hyphens or underscores, but it is ${show(name)}.`,
    );
  }
  return name;
}

export function checkTopic<K, V>(candidate: Topic<K, V>, what: string): Topic<K, V> {
  if (typeof candidate?.name !== 'string' || typeof candidate.value?.deserialize !== 'function') {
    throw new TidemarkError(`${what} takes a topic made by topic(name, { value }), but it got ${show(candidate)}.`);
  }
  return candidate;
}

/**
 * Describes a topic.
 *
 * @example
 * const orders = topic('orders', { key: string(), value: avro<Order>(orderSchema) });
 */
export function topic<K = string, V = unknown>(name: string, options: TopicOptions<K, V>): Topic<K, V> {
  checkTopicName(name, "A topic's name");
  checkOptions(options, `Topic '${name}'`, ['key', 'value', 'partitions']);
  const { key = string() as Serde<K>, value, partitions } = options ?? {};
  checkMethods(key, `the key serde of topic '${name}'`, ['serialize', 'deserialize']);
  checkMethods(value, `the value serde of topic '${name}'`, ['serialize', 'deserialize']);
  if (partitions !== undefined) checkCount(partitions, `The partitions of topic '${name}'`);
  return Object.freeze({ name, key, value, partitions });
}

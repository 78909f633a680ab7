import { setMaxListeners } from 'node:events';
import { type StartFrom, parseStartFrom } from '../api/sources/source-options';
import { type Topic, type TopicRecord, checkTopic } from '../api/sources/topic';
import { systemClock } from '../base/basics/clock';
import { type Logger, stderrLogger } from '../base/basics/logger';
import { checkOptions } from '../base/basics/user-function';
import { type KafkaConfig, openKafkaLog } from '../connectors/kafka/kafka-log';
import { readTopic } from '../runtime/worker/read-topic';
import { checkKafkaConfig } from './kafka-config';

/** The options of `readCommitted`. */
export interface ReadCommittedOptions {
  /** kafkajs's own configuration, TLS and SASL included. */
  readonly kafka: KafkaConfig;
  /** `'earliest'` by default. */
  readonly startFrom?: StartFrom;
  /**
   * Ends after what had been committed when reading began, or with a warning before a transaction that stays open for
   * two more seconds. Otherwise it goes on until you leave the loop.
   */
  readonly untilEnd?: boolean;
  /** Ends the reading, also while it waits for a record. */
  readonly signal?: AbortSignal;
  /** By default, warnings go to standard error. */
  readonly logger?: Logger;
}

/**
 * The committed records of a topic, in order within each partition. Use it in place of a kafkajs consumer, which can
 * deliver aborted records. It joins no group and stores no position.
 *
 * @example
 * for await (const { key, value } of readCommitted(attributed, { kafka, untilEnd: true })) console.log(key, value);
 */
export function readCommitted<K, V>(
  topic: Topic<K, V>,
  options: ReadCommittedOptions,
): AsyncIterableIterator<TopicRecord<K, V>> {
  checkTopic(topic, 'readCommitted');
  checkOptions(options, 'readCommitted', ['kafka', 'startFrom', 'untilEnd', 'signal', 'logger']);
  const kafka = checkKafkaConfig(options?.kafka, 'readCommitted');
  const { untilEnd = false, logger = stderrLogger('warn') } = options;
  const settings = { startFrom: parseStartFrom(options.startFrom), untilEnd, logger, clock: systemClock };
  const ended = new AbortController();
  const signal = options.signal ? AbortSignal.any([options.signal, ended.signal]) : ended.signal;
  // In an outage every partition's fetch listens to the signal.
  setMaxListeners(0, signal);

  async function* read(): AsyncGenerator<TopicRecord<K, V>> {
    let log;
    try {
      log = await openKafkaLog(kafka, { logger, signal });
      yield* readTopic(log, topic, settings, signal) as AsyncGenerator<TopicRecord<K, V>>;
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      ended.abort();
      await log?.close();
    }
  }

  const records = read();
  const iterator: AsyncIterableIterator<TopicRecord<K, V>> = {
    next: () => records.next(),
    // A generator's own `return` would queue behind a `next` that is waiting for a record.
    return: () => (ended.abort(), records.return(undefined)),
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}

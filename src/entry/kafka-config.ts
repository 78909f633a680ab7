import { TidemarkError } from '../base/basics/errors';
import type { KafkaConfig } from '../connectors/kafka/kafka-log';

/** Throws unless the configuration names brokers. The error does not show the value, which may hold a password. */
export function checkKafkaConfig(config: KafkaConfig | undefined, what: string): KafkaConfig {
  const brokers = config?.brokers;
  if (typeof brokers === 'function' || (Array.isArray(brokers) && brokers.length > 0)) return config!;
  throw new TidemarkError(`${what} needs the brokers' addresses, as in { kafka: { brokers: ['localhost:9092'] } }.`);
}

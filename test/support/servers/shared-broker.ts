import { startKafka } from '../../../src/testing/start-kafka';
import { canStartLocalKafka, startLocalKafka } from './local-kafka';

export interface SharedBroker {
  source: 'KAFKA_BROKERS' | 'Testcontainers' | 'local JVM';
  brokers: string[];
  stop?(): Promise<void>;
}

export const NO_BROKER = 'there is no Kafka broker (set KAFKA_BROKERS, or install Docker, or Java 17 and Maven)';

/** The first kind of broker that this machine offers. One that is on offer but fails to start is an error. */
export async function findSharedBroker(): Promise<SharedBroker | undefined> {
  const given = process.env.KAFKA_BROKERS?.trim();
  if (given) return { source: 'KAFKA_BROKERS', brokers: given.split(',') };
  if (await dockerAnswers()) return { source: 'Testcontainers', ...(await startKafka()) };
  if (process.env.REQUIRE_DOCKER === '1') throw new Error('REQUIRE_DOCKER=1, but Docker does not answer.');
  if (canStartLocalKafka()) return { source: 'local JVM', ...(await startLocalKafka({ heap: '1g' })) };
  return undefined;
}

async function dockerAnswers(): Promise<boolean> {
  const { getContainerRuntimeClient } = await import('testcontainers');
  return getContainerRuntimeClient().then(
    () => true,
    () => false,
  );
}

import { NO_BROKER, type SharedBroker, findSharedBroker } from '../servers/shared-broker';
import buildOnce from './build-setup';

/** Jest loads the set-up and the teardown separately, so they meet on the global object. */
export const run = globalThis as { sharedBroker?: SharedBroker };

export default async function setUp(config: object): Promise<void> {
  const [broker] = await Promise.all([findSharedBroker(), buildOnce(config)]);
  if (!broker) {
    if (process.env.REQUIRE_KAFKA === '1') throw new Error(`REQUIRE_KAFKA=1, but ${NO_BROKER}.`);
    return;
  }
  run.sharedBroker = broker;
  process.env.KAFKA_BROKERS = broker.brokers.join(',');
  process.env.TIDEMARK_BROKER_SOURCE = broker.source;
  console.error(`\nKafka for the integration tests: ${process.env.KAFKA_BROKERS} (${broker.source})`);
}

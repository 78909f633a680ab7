import { NO_BROKER } from '../servers/shared-broker';
import { run } from './integration-setup';

export default async function tearDown(): Promise<void> {
  const broker = run.sharedBroker;
  if (!broker) {
    const rule = '!'.repeat(80);
    console.error(`\n${rule}\nTHE TESTS ON REAL KAFKA WERE SKIPPED: ${NO_BROKER}.\n${rule}`);
  } else if (broker.stop) {
    // In watch mode the next run must not take this broker for the user's.
    delete process.env.KAFKA_BROKERS;
    await broker.stop();
  }
}

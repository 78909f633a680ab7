// npm run kafka [-- PORT]: one local broker, until Ctrl-C. Its data goes with it.
import { startLocalKafka } from '../test/support/servers/local-kafka';

async function main(): Promise<void> {
  const port = Number(process.argv[2] ?? 9092);
  const kafka = await startLocalKafka({ peakSpeed: true, ports: [port], heap: '1g' });
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void kafka.stop());
  console.log(`Kafka is running. export KAFKA_BROKERS=${kafka.brokers.join(',')}`);
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});

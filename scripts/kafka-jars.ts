// Prints the folder with Kafka's jars, fetching them first if need be.
import { kafkaJars } from '../test/support/servers/kafka-jars';

kafkaJars().then(console.log, (error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});

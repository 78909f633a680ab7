import { execFileSync } from 'node:child_process';
import { Kafka, logLevel } from 'kafkajs';
import { startKafka } from '../../../src/testing/start-kafka';
import { kcat, testWithKcat } from '../../support/servers/kafka';

// `npm run test:docker` runs these on a machine with no Docker engine.
const hasDocker = process.env.TIDEMARK_BROKER_SOURCE === 'Testcontainers';
if (!hasDocker) process.stderr.write('SKIPPED "startKafka": this run does not use Docker.\n');

function containersOn(port: string): string {
  const all = execFileSync('docker', ['ps', '--all', '--format', '{{.Ports}}'], { encoding: 'utf8' });
  return all.split('\n').find((ports) => ports.includes(`:${port}->`)) ?? '';
}

(hasDocker ? describe : describe.skip)('startKafka', () => {
  testWithKcat('gives a broker with transactions and the given properties, until it is stopped', async () => {
    const { brokers, kafka, stop } = await startKafka({ properties: { 'num.partitions': 3 } });
    const port = brokers[0].split(':')[1];
    try {
      expect(containersOn(port)).toContain(`${brokers[0]}->9092`);
      await kcat(['-P', '-t', 'greetings', '-X', 'transactional.id=greeter'], { brokers, input: 'hello\n' });
      const read = await kcat(['-C', '-e', '-t', 'greetings', '-X', 'isolation.level=read_committed'], { brokers });
      expect(read.toString()).toBe('hello\n');

      const admin = new Kafka({ ...kafka, logLevel: logLevel.NOTHING }).admin();
      const { topics } = await admin.fetchTopicMetadata({ topics: ['greetings'] }).finally(() => admin.disconnect());
      expect(topics[0].partitions).toHaveLength(3);
    } finally {
      await stop();
    }
    expect(containersOn(port)).toBe('');
  });

  test("a broker that refuses its properties fails the start with Kafka's reason", async () => {
    await expect(startKafka({ properties: { 'num.partitions': 'many' } })).rejects.toThrow(
      /Kafka did not start from the image .*it exited[^]*num\.partitions/,
    );
  });

  test('a start that takes too long fails', async () => {
    await expect(startKafka({ startupTimeout: 1 })).rejects.toThrow(/Kafka did not start .* 1 ?ms/);
  });
});

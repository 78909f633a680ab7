import type * as Testcontainers from 'testcontainers';
import { type Duration, positiveMillis } from '../base/basics/duration';
import { TidemarkError, messageOf } from '../base/basics/errors';

/** The options of `startKafka`. */
export interface StartKafkaOptions {
  /** An `apache/kafka` image. Default: the `KAFKA_IMAGE` environment variable, or `apache/kafka:4.3.1`. */
  readonly image?: string;
  /** Server properties to set, such as `{ 'num.partitions': 3 }`. */
  readonly properties?: Record<string, string | number | boolean>;
  /** How long the broker may take to start, once the image is there. Default `'2m'`. */
  readonly startupTimeout?: Duration;
}

/** A broker that `startKafka` has started. */
export interface StartedKafka {
  /** Its address, as `host:port`. */
  readonly brokers: string[];
  /** Fits the `kafka` option of `Worker` and `readCommitted`. */
  readonly kafka: { brokers: string[] };
  /** Removes the container with its data. */
  stop(): Promise<void>;
}

const DEFAULT_IMAGE = 'apache/kafka:4.3.1';
const CLIENT_PORT = 9092;
const START_SCRIPT = '/tmp/start-kafka.sh';

const SINGLE_NODE_PROPERTIES = {
  'node.id': 1,
  'process.roles': 'broker,controller',
  listeners: `CLIENT://:${CLIENT_PORT},BROKER://:9093,CONTROLLER://:9094`,
  'listener.security.protocol.map': 'CLIENT:PLAINTEXT,BROKER:PLAINTEXT,CONTROLLER:PLAINTEXT',
  'inter.broker.listener.name': 'BROKER',
  'controller.listener.names': 'CONTROLLER',
  'controller.quorum.voters': '1@localhost:9094',
  'offsets.topic.replication.factor': 1,
  'offsets.topic.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'transaction.state.log.num.partitions': 1,
  'group.initial.rebalance.delay.ms': 0,
  'group.min.session.timeout.ms': 1000,
  // Tests write old event times, which retention by time would delete.
  'log.retention.ms': -1,
  'log.cleaner.backoff.ms': 500,
};

/**
 * Starts a real Kafka broker in a container, for a test. Needs Docker and the Testcontainers package.
 *
 * @example
 * const { kafka, stop } = await startKafka();
 * const worker = new Worker(app, { kafka });
 */
export async function startKafka(options: StartKafkaOptions = {}): Promise<StartedKafka> {
  const image = options.image ?? (process.env.KAFKA_IMAGE || DEFAULT_IMAGE);
  const timeoutMs = positiveMillis(options.startupTimeout ?? '2m', 'startupTimeout');
  const testcontainers = loadTestcontainers();
  const dockerHost = await findDockerHost(testcontainers);
  const isLocal = dockerHost === 'localhost' || dockerHost === '127.0.0.1';

  let container: Testcontainers.StartedTestContainer | undefined;
  try {
    container = await waitingContainer(testcontainers, image, isLocal)
      .withEnvironment(toEnvironment({ ...SINGLE_NODE_PROPERTIES, ...options.properties }))
      .withStartupTimeout(timeoutMs)
      .start();
    const address = `${isLocal ? '127.0.0.1' : dockerHost}:${container.getMappedPort(CLIENT_PORT)}`;
    await startBroker(container, address, timeoutMs);
    const started = container;
    return { brokers: [address], kafka: { brokers: [address] }, stop: async () => void (await started.stop()) };
  } catch (error) {
    await container?.stop().catch(() => {});
    throw new TidemarkError(`Kafka did not start from the image ${image}: ${messageOf(error)}`, { cause: error });
  }
}

function loadTestcontainers(): typeof Testcontainers {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- optional, and import() fails under jest
    return require('testcontainers') as typeof Testcontainers;
  } catch (error) {
    throw new TidemarkError(
      `startKafka() needs the testcontainers package, which did not load (${messageOf(error).split('\n')[0]}). ` +
        'Install it with: npm install --save-dev testcontainers@11',
      { cause: error },
    );
  }
}

async function findDockerHost({ getContainerRuntimeClient }: typeof Testcontainers): Promise<string> {
  try {
    return (await getContainerRuntimeClient()).info.containerRuntime.host;
  } catch (error) {
    throw new TidemarkError(
      'startKafka() needs Docker, which does not answer. Start Docker, or point DOCKER_HOST at a running engine.',
      { cause: error },
    );
  }
}

/** Kafka must advertise a port that is known only once its container runs, so the container waits for a script. */
function waitingContainer(
  { GenericContainer, Wait }: typeof Testcontainers,
  image: string,
  loopbackOnly: boolean,
): Testcontainers.GenericContainer {
  class KafkaContainer extends GenericContainer {
    constructor() {
      super(image);
      this.withExposedPorts(CLIENT_PORT);
      if (!loopbackOnly) return;
      this.hostConfig.PortBindings = { [`${CLIENT_PORT}/tcp`]: [{ HostIp: '127.0.0.1', HostPort: '0' }] };
    }
  }
  return new KafkaContainer()
    .withCommand([
      'sh',
      '-c',
      `echo waiting; until [ -s ${START_SCRIPT} ]; do sleep 0.1; done; exec sh ${START_SCRIPT}`,
    ])
    .withWaitStrategy(Wait.forLogMessage('waiting'));
}

async function startBroker(
  container: Testcontainers.StartedTestContainer,
  address: string,
  timeoutMs: number,
): Promise<void> {
  const advertised = `CLIENT://${address},BROKER://localhost:9093`;
  const content = `export KAFKA_ADVERTISED_LISTENERS='${advertised}'\nexec /etc/kafka/docker/run\n`;
  await container.copyContentToContainer([{ content, target: START_SCRIPT, mode: 0o644 }]);

  const logs = await container.logs();
  const tooSlow = new Error(`it was not ready after ${timeoutMs} ms. Raise startupTimeout.`);
  const timer = setTimeout(() => logs.destroy(tooSlow), timeoutMs);
  try {
    let tail = '';
    for await (const chunk of logs) {
      tail = tail.slice(-2000) + String(chunk);
      if (tail.includes('Kafka Server started')) return;
    }
    throw new Error(`it exited. Its log ends:\n${tail}`);
  } finally {
    clearTimeout(timer);
  }
}

/** The image reads server properties from variables, with `.`, `_` and `-` spelt as one, two and three underscores. */
function toEnvironment(properties: Record<string, string | number | boolean>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(properties).map(([name, value]) => [
      `KAFKA_${name.replaceAll('_', '__').replaceAll('-', '___').replaceAll('.', '_').toUpperCase()}`,
      String(value),
    ]),
  );
}

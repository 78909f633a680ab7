import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePorts } from './free-ports';
import { ifAbandoned } from './if-abandoned';
import { canGetKafkaJars, kafkaJars } from './kafka-jars';
import { KafkaNode, type ServerProperties } from './kafka-node';

export interface NodePlan {
  id: number;
  /** The listener named PLAINTEXT, for clients. */
  port: number;
  /** The listeners named INTERNAL and CONTROLLER, which the nodes use among themselves. */
  internalPort: number;
  controllerPort: number;
  /** Free ports for listeners of the caller's own. */
  sparePorts: number[];
  /** The properties before overrides, for adding to `listeners` and the like. */
  defaults: ServerProperties;
}

export interface LocalKafkaOptions {
  /** Default 1. Topics get as many replicas, up to 3. */
  nodes?: number;
  /** Overrides of server properties, the same for all nodes or chosen for each. */
  properties?: ServerProperties | ((node: NodePlan) => ServerProperties);
  /** Client ports, one for each node. Default: free ones. */
  ports?: number[];
  /** Of each node. Default `'512m'`. */
  heap?: string;
  /** For a broker that is measured or lives long. Others spare the CPU that the JVM's optimising compiler takes. */
  peakSpeed?: boolean;
  /** More arguments for formatting the storage, such as `--add-scram`. */
  formatArgs?: string[];
  version?: string;
}

export interface LocalKafka {
  brokers: string[];
  /** A node's id is its index plus one. */
  nodes: KafkaNode[];
  /** Kills the nodes and removes their data. That also happens if this process dies first. */
  stop(): Promise<void>;
}

const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];

export function canStartLocalKafka(): boolean {
  const { stderr } = spawnSync('java', ['-version'], { encoding: 'utf8' });
  return Number(/version "(\d+)/.exec(stderr ?? '')?.[1]) >= 17 && canGetKafkaJars();
}

/** Starts a KRaft cluster of local JVMs on loopback. Needs Java 17, and Maven the first time. */
export async function startLocalKafka(options: LocalKafkaOptions = {}): Promise<LocalKafka> {
  const { nodes: count = 1, properties = {}, heap = '512m', formatArgs = [] } = options;
  const jars = await kafkaJars(options.version);
  const plans = await planNodes(count, options.ports);
  const directory = await mkdtemp(join(tmpdir(), 'tidemark-kafka-'));
  const release = ifAbandoned('sh', '-c', 'sleep 1; rm -rf "$0"', directory);
  const nodes = plans.map(
    (plan) =>
      new KafkaNode({
        id: plan.id,
        port: plan.port,
        directory: join(directory, `node-${plan.id}`),
        jars,
        jvmOptions: [`-Xmx${heap}`, '-XX:-UsePerfData', ...(options.peakSpeed ? [] : QUICK_START)],
        properties: { ...plan.defaults, ...(typeof properties === 'function' ? properties(plan) : properties) },
      }),
  );
  const stop = async (): Promise<void> => {
    await Promise.all(nodes.map((node) => node.kill()));
    await rm(directory, { recursive: true, force: true });
    release();
  };

  try {
    const clusterId = randomBytes(16).toString('base64url');
    for (const node of nodes) await node.format([`--cluster-id=${clusterId}`, ...formatArgs]);
    await Promise.all(nodes.map((node) => node.start()));
  } catch (error) {
    await stop();
    throw error;
  }
  return { brokers: nodes.map((node) => node.address), nodes, stop };
}

const PORTS_PER_NODE = 6;

async function planNodes(count: number, clientPorts: number[] = []): Promise<NodePlan[]> {
  const free = await freePorts(count * PORTS_PER_NODE);
  const nodes = Array.from({ length: count }, (_, index) => {
    const [client, internal, controller, ...sparePorts] = free.splice(0, PORTS_PER_NODE);
    return { id: index + 1, port: clientPorts[index] ?? client, internal, controller, sparePorts };
  });
  const voters = nodes.map(({ id, controller }) => `${id}@127.0.0.1:${controller}`).join(',');
  return nodes.map(({ id, port, internal, controller, sparePorts }) => {
    // Brokers talk among themselves on a listener of their own, so a test can put a proxy before the clients' one.
    const advertised = `PLAINTEXT://127.0.0.1:${port},INTERNAL://127.0.0.1:${internal}`;
    const defaults = {
      ...quickTestProperties(Math.min(count, 3)),
      'node.id': id,
      'process.roles': 'broker,controller',
      'controller.quorum.voters': voters,
      listeners: `${advertised},CONTROLLER://127.0.0.1:${controller}`,
      'advertised.listeners': advertised,
      'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT',
      'inter.broker.listener.name': 'INTERNAL',
      'controller.listener.names': 'CONTROLLER',
    };
    return { id, port, internalPort: internal, controllerPort: controller, sparePorts, defaults };
  });
}

function quickTestProperties(replicas: number): ServerProperties {
  const inSync = Math.max(replicas - 1, 1);
  return {
    'default.replication.factor': replicas,
    'min.insync.replicas': inSync,
    'offsets.topic.num.partitions': replicas,
    'offsets.topic.replication.factor': replicas,
    'transaction.state.log.num.partitions': replicas,
    'transaction.state.log.replication.factor': replicas,
    'transaction.state.log.min.isr': inSync,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    // Tests write old event times, which retention by time would delete.
    'log.retention.ms': -1,
    'log.cleaner.backoff.ms': 500,
    'log.cleaner.dedupe.buffer.size': 16 << 20,
  };
}

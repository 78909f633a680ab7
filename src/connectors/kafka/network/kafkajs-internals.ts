// Every use of kafkajs's unpublished internals is in this file. It is written for 2.2.4, to which kafkajs is pinned.
import type { Socket } from 'node:net';
import { Kafka, type KafkaConfig, PartitionAssigners } from 'kafkajs';
import type { Address } from './address';

interface ProducerIdentity {
  transactionalId: string;
  producerId: string;
  producerEpoch: number;
}

/** The calls of kafkajs's `Broker` that have a single outcome. They throw errors with Kafka's `code`. */
export interface BrokerCalls {
  findGroupCoordinator(request: { groupId: string; coordinatorType: number }): Promise<{ coordinator: Address }>;
  initProducerId(request: {
    transactionalId: string;
    transactionTimeout: number;
  }): Promise<{ producerId: string; producerEpoch: number }>;
  addOffsetsToTxn(request: ProducerIdentity & { groupId: string }): Promise<unknown>;
  endTxn(request: ProducerIdentity & { transactionResult: boolean }): Promise<unknown>;
  syncGroup(request: {
    groupId: string;
    generationId: number;
    memberId: string;
    groupAssignment: { memberId: string; memberAssignment: Buffer }[];
  }): Promise<{ memberAssignment: Buffer }>;
  heartbeat(request: { groupId: string; groupGenerationId: number; memberId: string }): Promise<unknown>;
  describeGroups(request: { groupIds: string[] }): Promise<{
    groups: { protocolType: string; members: { memberId: string; clientHost: string; memberAssignment: Buffer }[] }[];
  }>;
  leaveGroup(request: { groupId: string; memberId: string }): Promise<unknown>;
}

interface InternalBroker extends BrokerCalls {
  versions: Record<number, { minVersion: number; maxVersion: number } | undefined>;
  connect(): Promise<void>;
}

interface InternalConnection {
  socket?: Socket;
  /** The lifetime of the SASL session, in ms. */
  sessionLifetime: { toNumber(): number };
  reauthenticationThreshold: number;
  requestQueue: { pending: unknown[]; scheduleCheckPendingRequests(): void };
  connect(): Promise<unknown>;
  disconnect(): Promise<unknown>;
  isConnected(): boolean;
  rejectRequests(error: Error): void;
  send(exchange: unknown): Promise<Buffer>;
}

interface InternalPool {
  pool: InternalConnection[];
  getConnection(): Promise<InternalConnection>;
}

interface InternalCluster {
  rootLogger: unknown;
  connectionPoolBuilder: { build(address: Address): Promise<InternalPool> };
  brokerPool: { createBroker(options: { connectionPool: InternalPool; logger: unknown }): InternalBroker };
}

export interface Api {
  readonly name: string;
  readonly key: number;
  readonly version: number;
}

/** One socket to one broker, with kafkajs's TLS, SASL and framing. It is never reconnected. */
export interface Channel {
  readonly calls: BrokerCalls;
  /** Connects and authenticates. `onLost` tells that the socket has ended, and may be called more than once. */
  open(onLost: () => void): Promise<void>;
  supports(api: Api): boolean;
  send(api: Api, body: Buffer): Promise<Buffer>;
  destroy(): void;
}

/** Makes a channel to a broker, which is not open yet. */
export type ChannelFactory = (address: Address) => Promise<Channel>;

export function createChannelFactory(config: KafkaConfig): ChannelFactory {
  const cluster = captureCluster(config);
  return async (address) => {
    const pool = await cluster.connectionPoolBuilder.build(address);
    return channelOf(pool, cluster.brokerPool.createBroker({ connectionPool: pool, logger: cluster.rootLogger }));
  };
}

/** Gets kafkajs's internal `Cluster`, which a new consumer passes to its assigners. That consumer never connects. */
function captureCluster(config: KafkaConfig): InternalCluster {
  let captured: unknown;
  new Kafka(config).consumer({
    groupId: 'unused',
    allowAutoTopicCreation: false,
    partitionAssigners: [
      (parts) => {
        captured = parts.cluster;
        return PartitionAssigners.roundRobin(parts);
      },
    ],
  });
  return captured as InternalCluster;
}

const AS_BYTES = { decode: (bytes: Buffer) => bytes, parse: (bytes: Buffer) => bytes };

function channelOf(pool: InternalPool, broker: InternalBroker): Channel {
  const [connection] = pool.pool;
  let destroyed = false;
  const connect = async (onLost: () => void): Promise<InternalConnection> => {
    if (destroyed) throw new Error('Closed connection');
    const connected = connection.connect();
    connection.socket?.on('end', onLost).on('error', onLost).on('close', onLost);
    await connected;
    // A user's socketFactory may give a plain stream.
    connection.socket?.setNoDelay?.(true);
    return connection;
  };
  stopIdleTimer(connection.requestQueue);
  spaceOutLogins(connection);
  return {
    calls: broker,
    open(onLost) {
      let connected: Promise<InternalConnection> | undefined;
      // The pool would connect the same object again, and read the stale half of a cut response as the next one.
      pool.getConnection = () => (connected ??= connect(onLost));
      return broker.connect();
    },
    supports({ key, version }) {
      const range = broker.versions[key];
      return range !== undefined && range.minVersion <= version && version <= range.maxVersion;
    },
    send({ name, key, version }, body) {
      const encode = (): unknown => ({ buf: body, buffer: body });
      return connection.send({
        request: { apiName: name, apiKey: key, apiVersion: version, encode },
        response: AS_BYTES,
      });
    },
    destroy() {
      destroyed = true;
      const closed = new Error('Closed connection');
      // Only an error clears the timer of a connect that is under way.
      connection.socket?.destroy(connection.isConnected() ? undefined : closed);
      connection.rejectRequests(closed);
      void connection.disconnect();
    },
  };
}

const MIN_LOGIN_INTERVAL = 1000;

/**
 * Keeps a connection's SASL logins a second apart, since a broker refuses two within a second. kafkajs would log in
 * before every request once the session is shorter than its threshold, as with a token that is about to expire.
 */
function spaceOutLogins(connection: InternalConnection): void {
  const threshold = connection.reauthenticationThreshold;
  Object.defineProperty(connection, 'reauthenticationThreshold', {
    get: () => Math.min(threshold, connection.sessionLifetime.toNumber() - MIN_LOGIN_INTERVAL),
  });
}

/** Stops kafkajs's request queue from re-arming a 1 ms timer for ever after its first response. */
function stopIdleTimer(queue: InternalConnection['requestQueue']): void {
  const schedule = queue.scheduleCheckPendingRequests.bind(queue);
  queue.scheduleCheckPendingRequests = () => {
    if (queue.pending.length > 0) schedule();
  };
}

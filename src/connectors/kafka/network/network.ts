import { setMaxListeners } from 'node:events';
import type { KafkaConfig } from 'kafkajs';
import { pause, systemClock } from '../../../base/basics/clock';
import { UnavailableError } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';
import { logClosed } from '../../../base/log/log-errors';
import { type Address, showAddress } from './address';
import { clientConfig, type Timeouts, timeoutsOf } from './client-config';
import { Connection } from './connection';
import { BusyFault, QuotaFault, TransientFault } from './faults';
import { createChannelFactory, type ChannelFactory } from './kafkajs-internals';

/**
 * Identifies a pool of connections for one kind of work. A broker answers one request at a time on a connection, so
 * separate pools keep slow requests from delaying others. Lanes are compared by identity.
 */
export interface ConnectionLane {
  /** The most connections to one broker. One more is opened only while all are busy. */
  readonly maxConnections: number;
}

/** How long to keep retrying through transient faults, in ms. */
export const RetryTimeout = {
  brief: 5000,
  /** For work where giving up would cost a restore. It outlasts the 9 s that Kafka takes to notice a dead broker. */
  long: 15_000,
  /** Outlasts several of the 11 s windows over which a broker measures a quota. */
  underQuota: 45_000,
} as const;

/** Work is tried at least this often, since one request's time-out can use up all the time for retries. */
const MIN_ATTEMPTS = 2;
const MAX_BACKOFF = 250;
/** How long a broker counts as having failed lately. */
const RECENT_FAULT_MS = 10_000;

/** All connections of one log, and the retrying of work on them. */
export class Network {
  private readonly createChannel: ChannelFactory;
  private readonly timeouts: Timeouts;
  private readonly lanes = new Map<ConnectionLane, Map<string, Connection[]>>();
  private readonly lastFaults = new Map<string, number>();
  private readonly closing = new AbortController();

  constructor(
    config: KafkaConfig,
    private readonly logger: Logger,
  ) {
    this.timeouts = timeoutsOf(config);
    this.createChannel = createChannelFactory(clientConfig(config, logger));
    setMaxListeners(0, this.closed);
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  /** The lane's least busy connection to a broker, or a new one if all are busy and the lane has room. */
  connection(address: Address, lane: ConnectionLane): Connection {
    if (this.closed.aborted) throw logClosed();
    const name = showAddress(address);
    const byBroker = this.lanes.get(lane) ?? new Map<string, Connection[]>();
    const connections = (byBroker.get(name) ?? []).filter(({ usable }) => usable);
    if (connections.length < lane.maxConnections && connections.every(({ load }) => load > 0)) {
      const onFault = (): void => void this.lastFaults.set(name, performance.now());
      connections.push(new Connection(this.createChannel, address, this.timeouts, onFault));
    }
    this.lanes.set(lane, byBroker.set(name, connections));
    return connections.reduce((best, other) => (other.load < best.load ? other : best));
  }

  failedLately(address: Address): boolean {
    return performance.now() - (this.lastFaults.get(showAddress(address)) ?? -Infinity) < RECENT_FAULT_MS;
  }

  /** Repeats `attempt` while it fails with a `TransientFault`. `what` completes "Cannot …". */
  async retrying<Result>(what: string, retryTimeout: number, attempt: () => Promise<Result>): Promise<Result> {
    let firstFault: number | undefined;
    const started = performance.now();
    for (let attempts = 1, faults = 0; ; attempts++) {
      if (this.closed.aborted) throw logClosed();
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof TransientFault)) throw error;
        const now = performance.now();
        firstFault ??= now;
        if (error instanceof QuotaFault) retryTimeout = Math.max(retryTimeout, RetryTimeout.underQuota);
        if (attempts >= MIN_ATTEMPTS && now - started > retryTimeout) {
          throw new UnavailableError(`Cannot ${what} for now (${error.message}).`);
        }
        const busy = error instanceof BusyFault;
        if (!busy && faults++ === 0) this.logger.debug(`Trying again to ${what} (${error.message}).`);
        const backoff = busy ? 1 + (now - firstFault) / 20 : 5 * 2 ** faults;
        await pause(systemClock, Math.floor(Math.min(backoff, MAX_BACKOFF)), this.closed);
      }
    }
  }

  closeLane(lane: ConnectionLane): void {
    for (const connections of this.lanes.get(lane)?.values() ?? []) {
      for (const connection of connections) connection.close();
    }
    this.lanes.delete(lane);
  }

  close(): void {
    this.closing.abort();
    for (const lane of this.lanes.keys()) this.closeLane(lane);
  }
}

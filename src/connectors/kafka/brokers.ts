import type { KafkaConfig } from 'kafkajs';
import { pause, systemClock } from '../../base/basics/clock';
import { messageOf, UnavailableError } from '../../base/basics/errors';
import { type Address, parseAddresses } from './network/address';
import type { Connection } from './network/connection';
import { TransientFault } from './network/faults';
import { type ConnectionLane, type Network, RetryTimeout } from './network/network';
import { type ClusterMetadata, metadataRequest } from './protocol/topic-requests';

const LOOKUPS: ConnectionLane = { maxConnections: 2 };
const DISCOVERY_PAUSE = 250;

/** Tracks the cluster's brokers, and picks one for requests that any broker can answer, such as for metadata. */
export class Brokers {
  private known = new Map<number, Address>();
  private rotation = 0;

  constructor(
    private readonly network: Network,
    private readonly seedSource: KafkaConfig['brokers'],
  ) {}

  /** Makes the first contact with the cluster. All addresses are tried at once, so that dead ones cost no time. */
  async discover(): Promise<void> {
    const seeds = await this.seeds().catch((error: unknown) => {
      throw error instanceof TransientFault ? new UnavailableError(`Cannot reach Kafka (${error.message}).`) : error;
    });
    for (const deadline = performance.now() + RetryTimeout.brief; ; await pause(systemClock, DISCOVERY_PAUSE)) {
      const faults = await this.firstAnswer(seeds);
      if (faults.length === 0) return;
      if (performance.now() < deadline) continue;
      throw new UnavailableError(
        `Cannot reach Kafka (${faults.join('; ')}). Check the addresses, that the brokers are running, ` +
          `and that kafka.ssl and kafka.sasl are what the port expects.`,
      );
    }
  }

  /**
   * A connection to some broker. It rotates among them, so that one broker's stale view cannot last, and avoids those
   * that have just failed.
   */
  async any(): Promise<Connection> {
    const healthy = (address: Address): boolean => !this.network.failedLately(address);
    let candidates = [...this.known.values()];
    if (!candidates.some(healthy)) candidates.push(...(await this.seeds()));
    if (candidates.some(healthy)) candidates = candidates.filter(healthy);
    return this.network.connection(candidates[this.rotation++ % candidates.length], LOOKUPS);
  }

  async metadata(topics: readonly string[]): Promise<ClusterMetadata> {
    return this.askForMetadata(await this.any(), topics);
  }

  /** The metadata from every broker that answers. The list has at least one entry. */
  async metadataFromAll(topics: readonly string[]): Promise<ClusterMetadata[]> {
    const outcomes = await Promise.allSettled(
      [...this.known.values()].map(async (address) =>
        this.askForMetadata(this.network.connection(address, LOOKUPS), topics),
      ),
    );
    const views = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []));
    return views.length > 0 ? views : [await this.metadata(topics)];
  }

  private async askForMetadata(connection: Connection, topics: readonly string[]): Promise<ClusterMetadata> {
    const metadata = await connection.send(metadataRequest(topics));
    // A broker that is starting knows no brokers and no topics yet, and must not be believed.
    if (metadata.brokers.size === 0) throw new TransientFault('the broker is still starting');
    this.known = metadata.brokers;
    return metadata;
  }

  /**
   * Resolves with an empty list once any seed answers, or else with every seed's fault. A final error rejects at once.
   */
  private firstAnswer(seeds: readonly Address[]): Promise<string[]> {
    return new Promise((resolve, reject) => {
      const faults: string[] = [];
      for (const seed of seeds) {
        this.askForMetadata(this.network.connection(seed, LOOKUPS), []).then(
          () => resolve([]),
          (error: Error) => {
            if (!(error instanceof TransientFault)) reject(error);
            else if (faults.push(error.message) === seeds.length) resolve(faults.sort());
          },
        );
      }
    });
  }

  private async seeds(): Promise<Address[]> {
    let list: unknown;
    try {
      list = typeof this.seedSource === 'function' ? await this.seedSource() : this.seedSource;
    } catch (error) {
      throw new TransientFault(`the function in kafka.brokers failed: ${messageOf(error)}`);
    }
    return parseAddresses(list);
  }
}

import type { Brokers } from './brokers';
import type { Leaders } from './leaders';
import type { Network } from './network/network';

/** What all the parts of one Kafka log share. */
export interface ClusterAccess {
  readonly network: Network;
  readonly brokers: Brokers;
  readonly leaders: Leaders;
}

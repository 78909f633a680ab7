import type { ClusterAccess } from './cluster-access';
import type { Address } from './network/address';
import type { Connection } from './network/connection';
import { BusyFault, BrokerCodeError, TransientFault } from './network/faults';
import type { ConnectionLane } from './network/network';

export const CoordinatorKind = { group: 0, transaction: 1 } as const;

/** The broker that coordinates one group or one transactional id, wherever it moves. */
export class Coordinator {
  private address: Address | undefined;

  constructor(
    private readonly cluster: ClusterAccess,
    private readonly lane: ConnectionLane,
    private readonly kind: number,
    private readonly id: string,
  ) {}

  /**
   * Makes one attempt at a request. `explain` turns an error code into an error. After a transient fault, the next
   * attempt looks the coordinator up again.
   */
  async ask<Result>(
    action: (connection: Connection) => Promise<Result>,
    explain: (code: number) => Error,
  ): Promise<Result> {
    try {
      const address = (this.address ??= await this.find());
      return await action(this.cluster.network.connection(address, this.lane));
    } catch (thrown) {
      const error = thrown instanceof BrokerCodeError ? explain(thrown.code) : thrown;
      if (error instanceof TransientFault && !(error instanceof BusyFault)) this.address = undefined;
      throw error;
    }
  }

  private async find(): Promise<Address> {
    const request = { groupId: this.id, coordinatorType: this.kind };
    const { coordinator } = await (
      await this.cluster.brokers.any()
    ).call((broker) => broker.findGroupCoordinator(request));
    return { host: coordinator.host, port: coordinator.port };
  }
}

import type { Socket } from 'node:net';
import { Relays, type Route } from './relays';
import { headOf } from './wire';

/** A TCP proxy before each listener that the brokers use among themselves, so that one can be cut off from the rest. */
export class Links {
  /** By listener, and then by node id − 1. */
  readonly routes: Record<'INTERNAL' | 'CONTROLLER', Route[]> = { INTERNAL: [], CONTROLLER: [] };
  private readonly relays = new Relays();
  private readonly open = new Set<{ ends: number[]; sever: () => void }>();
  private isolated: number | undefined;

  constructor(private readonly fail: (error: Error) => void) {}

  async listen(count: number): Promise<void> {
    for (const listener of ['INTERNAL', 'CONTROLLER'] as const)
      this.routes[listener] = await this.relays.listen(count, (...link) => this.relay(...link));
  }

  /** Closes every connection to or from the node, and each new one until `heal`. Its clients are not affected. */
  isolate(nodeId: number): void {
    this.isolated = nodeId;
    for (const { ends, sever } of this.open) if (ends.includes(nodeId)) sever();
  }

  heal(): void {
    this.isolated = undefined;
  }

  close(): void {
    this.relays.close();
  }

  private relay(client: Socket, broker: Socket, to: number): void {
    const sever = () => [client, broker].forEach((socket) => socket.destroy());
    let first = Buffer.alloc(0);
    const identify = (chunk: Buffer) => {
      first = Buffer.concat([first, chunk]);
      if (first.length < 4 || first.length < 4 + first.readInt32BE(0)) return;
      client.off('data', identify);
      // All come from loopback, but a broker has its id in each client id, as in raft-client-2 or broker-2-fetcher-0.
      const { clientId } = headOf(first);
      const from = Number(/\d+/.exec(clientId)?.[0]);
      if (!this.routes.INTERNAL[from - 1]) this.fail(new Error(`Cannot tell which broker '${clientId}' is.`));
      const link = { ends: [from, to], sever };
      if (link.ends.includes(this.isolated)) return sever();
      this.open.add(link);
      client.on('close', () => this.open.delete(link));
      broker.write(first);
      client.pipe(broker).pipe(client);
    };
    client.on('data', identify);
  }
}

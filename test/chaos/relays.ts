import { once } from 'node:events';
import { type AddressInfo, type Server, type Socket, connect, createServer } from 'node:net';

/** Where a proxy listens on loopback, and the port of its broker's listener. */
export interface Route {
  readonly port: number;
  target?: number;
}

/** The servers and sockets of some TCP proxies. What passes between two sockets is up to the caller. */
export class Relays {
  private readonly servers: Server[] = [];
  private readonly sockets = new Set<Socket>();

  /** Opens one proxy for each of `count` brokers, and gives their routes by node id − 1. */
  async listen(count: number, relay: (client: Socket, broker: Socket, nodeId: number) => void): Promise<Route[]> {
    const routes: Route[] = [];
    for (let index = 0; index < count; index++) {
      const server = createServer({ noDelay: true }, (client) => {
        const broker = connect({ host: '127.0.0.1', port: routes[index].target, noDelay: true });
        for (const socket of [client, broker]) {
          this.sockets.add(socket);
          socket.on('error', () => {}).on('close', () => this.sockets.delete(socket));
        }
        // What is already on its way still arrives, as on a real network.
        client.on('close', () => broker.destroySoon());
        broker.on('close', () => client.destroySoon());
        relay(client, broker, index + 1);
      });
      this.servers.push(server);
      await once(server.listen(0, '127.0.0.1'), 'listening');
      routes.push({ port: (server.address() as AddressInfo).port });
    }
    return routes;
  }

  close(): void {
    for (const server of this.servers) server.close();
    for (const socket of this.sockets) socket.destroy();
  }
}

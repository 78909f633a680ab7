import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

/** Distinct loopback ports that nothing listens on. */
export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

const canListenOn = (port: number): Promise<boolean> =>
  new Promise((resolve) => {
    const server = createServer().on('error', () => resolve(false));
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });

/** The first of two free ports in a row, below the range that outgoing connections take theirs from. */
export async function freePortPair(): Promise<number> {
  for (let port = 20_000 + (process.pid % 5000) * 2; port < 32_000; port += 2)
    if ((await canListenOn(port)) && (await canListenOn(port + 1))) return port;
  throw new Error('No two ports in a row are free between 20000 and 32000.');
}

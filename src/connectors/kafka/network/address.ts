import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export function showAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function parseAddresses(brokers: unknown): Address[] {
  if (!Array.isArray(brokers) || brokers.length === 0) {
    throw new TidemarkError(`kafka.brokers must be a list such as ['localhost:9092'], with at least one address.`);
  }
  return brokers.map(parseAddress);
}

function parseAddress(broker: unknown): Address {
  const match = typeof broker === 'string' ? /^(?:\[([^\]\s]+)\]|([^:/@\s]+)):(\d+)$/.exec(broker.trim()) : null;
  const port = Number(match?.[3]);
  if (match && port > 0 && port < 65536) return { host: match[1] ?? match[2], port };
  const withoutCredentials = typeof broker === 'string' ? broker.replace(/^.*@/s, '…@') : typeof broker;
  throw new TidemarkError(
    `A broker's address must be host:port, such as 'localhost:9092', not ${show(withoutCredentials)}.`,
  );
}

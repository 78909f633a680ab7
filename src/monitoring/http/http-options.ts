import { isIP, isIPv4 } from 'node:net';
import { TidemarkError } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { checkOptions } from '../../base/basics/user-function';

/** Where a worker serves probes, metrics, the dashboard and queries, and to whom. */
export interface HttpOptions {
  /** The port to listen on. 0 takes a free one, which `status().http` then shows. */
  readonly port: number;
  /** The address to bind. `'127.0.0.1'` by default. */
  readonly host?: string;
  /** Where other workers reach this one, as `host` or `host:port`. By default `host`, or the machine's name for `0.0.0.0`. */
  readonly advertise?: string;
  /** A secret that all the job's workers share. It guards metrics, status and queries. Queries need it unless `host` is loopback. */
  readonly token?: string;
  /** Whether it answers other workers' queries. Off by default. */
  readonly queries?: boolean;
}

/** `HttpOptions` after checking, with the defaults filled in. */
export interface HttpSettings {
  readonly port: number;
  readonly host: string;
  readonly advertise: Authority | undefined;
  readonly token: string | undefined;
  readonly queries: boolean;
}

export interface Authority {
  readonly host: string;
  readonly port: number | undefined;
}

const MAX_PORT = 65_535;

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));
}

/** Reads `host`, `host:port` or `[ipv6]:port`. */
export function parseAuthority(text: unknown): Authority | undefined {
  if (typeof text !== 'string') return undefined;
  if (isIP(text)) return { host: text, port: undefined };
  const match = /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::([1-9]\d*))?$/.exec(text.toLowerCase());
  if (match === null || Number(match[3]) > MAX_PORT) return undefined;
  return { host: match[1] ?? match[2], port: match[3] ? Number(match[3]) : undefined };
}

export function showAuthority(host: string, port: number): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Checks the `http` option and fills in its defaults. No error message shows the token. */
export function checkHttp(options: HttpOptions | undefined): HttpSettings | undefined {
  if (options === undefined) return undefined;
  checkOptions(options, 'http', ['port', 'host', 'advertise', 'token', 'queries']);
  const { port, token, queries = false } = options;
  if (!Number.isInteger(port) || port < 0 || port > MAX_PORT)
    throw new TidemarkError(`http.port must be a whole number from 0 to ${MAX_PORT}, but it is ${show(port)}.`);
  const bound = parseAuthority(options.host ?? '127.0.0.1');
  if (bound === undefined || bound.port !== undefined)
    throw new TidemarkError(`http.host must be an address or a name, with no port, but it is ${show(options.host)}.`);
  const advertise = parseAuthority(options.advertise);
  if (advertise === undefined && options.advertise !== undefined)
    throw new TidemarkError(`http.advertise must be host or host:port, but it is ${show(options.advertise)}.`);
  if (typeof queries !== 'boolean')
    throw new TidemarkError(`http.queries must be true or false, but it is ${show(queries)}.`);
  if (token !== undefined && (typeof token !== 'string' || !/^[!-~]+$/.test(token)))
    throw new TidemarkError('http.token must be a string of visible ASCII characters, with no spaces or line ends.');
  if (queries && token === undefined && !isLoopback(bound.host)) {
    throw new TidemarkError(
      `Queries on ${bound.host} would show the job's state to other machines, so they need a token. Give every ` +
        `worker the same http.token (TIDEMARK_HTTP_TOKEN for tidemark run), or bind to 127.0.0.1.`,
    );
  }
  // `localhost` was trusted as loopback above, but a name could resolve to anything, so the address is bound instead.
  return { port, host: bound.host === 'localhost' ? '127.0.0.1' : bound.host, advertise, token, queries };
}

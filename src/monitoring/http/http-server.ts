import { once } from 'node:events';
import { type IncomingMessage, type ServerResponse, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { TidemarkError, UnavailableError, messageOf } from '../../base/basics/errors';
import type { Logger } from '../../base/basics/logger';
import type { WorkerService } from '../../runtime/worker/worker-lifecycle';
import { standingOf } from './access';
import { type HttpSettings, isLoopback, showAuthority } from './http-options';
import { readBody } from './read-body';

export interface Reply {
  readonly status: number;
  readonly type: string;
  readonly body: string;
  readonly headers?: Readonly<Record<string, string>>;
}

export interface Route {
  /** `GET` includes `HEAD`. */
  readonly method: 'GET' | 'POST';
  readonly path: string;
  /** Whether the caller must give the token, if there is one. */
  readonly isPrivate: boolean;
  /**
   * Answers a request. `signal` aborts when the caller has gone. An `UnavailableError` becomes a 503, and any other
   * `TidemarkError` a 400.
   */
  handle(body: Buffer, signal: AbortSignal, isTrusted: boolean): Reply | Promise<Reply>;
}

const MAX_BODY_BYTES = 1 << 20;
const REQUEST_TIMEOUT = 30_000;

export function jsonReply(status: number, value: object): Reply {
  return { status, type: 'application/json', body: JSON.stringify(value) };
}

function refusal(status: number, error: string): Reply {
  return jsonReply(status, { error });
}

/** A worker's one HTTP server. It guards the routes, and knows nothing of what they do. */
export class HttpServer implements WorkerService {
  readonly #settings: HttpSettings;
  private readonly server = createServer(
    { requestTimeout: REQUEST_TIMEOUT, headersTimeout: REQUEST_TIMEOUT },
    (request, response) => void this.serve(request, response),
  );
  private listening: Promise<unknown> | undefined;

  constructor(
    settings: HttpSettings,
    private readonly routes: readonly Route[],
    private readonly logger: Logger,
  ) {
    this.#settings = settings;
  }

  /** The address that the server is bound to, or undefined if it is not listening. */
  get bound(): { host: string; port: number } | undefined {
    const address = this.server.address() as AddressInfo | null;
    return address === null ? undefined : { host: address.address, port: address.port };
  }

  /** Where other workers reach this server, as `host:port`. */
  get advertised(): string {
    const { host, port } = this.bound!;
    const { advertise } = this.#settings;
    const own = host === '0.0.0.0' || host === '::' ? hostname() : host;
    return showAuthority(advertise?.host ?? own, advertise?.port ?? port);
  }

  async start(): Promise<void> {
    const { host, port, token } = this.#settings;
    try {
      await (this.listening = once(this.server.listen(port, host), 'listening'));
    } catch (cause) {
      const why =
        (cause as NodeJS.ErrnoException).code === 'EADDRINUSE'
          ? 'the port is taken. Give each worker on a machine its own http.port, or 0 for any free one.'
          : `${messageOf(cause)}. Check http.host and http.port.`;
      throw new TidemarkError(`The worker cannot listen on ${showAuthority(host, port)}: ${why}`, { cause });
    }
    this.server.on('error', (error) => this.logger.warn(`The HTTP server could not take a call: ${error.message}`));
    // No full stop, which would be copied with the address.
    this.logger.info(`Listening on http://${showAuthority(host, this.bound!.port)}`);
    if (token === undefined && !isLoopback(this.bound!.host))
      this.logger.info(
        "Whoever can reach that port can see the job's names and figures. To prevent that, set http.token.",
      );
  }

  async stop(): Promise<void> {
    await this.listening?.catch(() => {});
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.server.closeAllConnections();
    await closed;
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const gone = new AbortController();
    response.on('close', () => gone.abort());
    const { status, type, body, headers } = await this.replyTo(request, gone.signal).catch((error: unknown) => {
      if (error instanceof TidemarkError) return refusal(error instanceof UnavailableError ? 503 : 400, error.message);
      if (!request.errored) this.logger.warn(`An HTTP request failed: ${messageOf(error)}`);
      return refusal(500, "The request failed. The worker's log says why.");
    });
    response.writeHead(status, {
      'content-type': type,
      'content-length': Buffer.byteLength(body),
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      ...headers,
      ...(status === 401 && { 'www-authenticate': 'Bearer' }),
      // The connection is closed, or the rest of a refused body would still be read.
      ...(!request.complete && { connection: 'close' }),
    });
    response.end(body);
  }

  private async replyTo(request: IncomingMessage, signal: AbortSignal): Promise<Reply> {
    const path = request.url?.split('?')[0];
    const route = this.routes.find((each) => each.path === path);
    const { host, authorization } = request.headers;
    const caller = { address: request.socket.remoteAddress, host, authorization };
    const standing = standingOf(caller, this.#settings, this.bound?.host);
    if (standing === 'foreign') return refusal(403, 'The Host header does not name this worker.');
    if (route === undefined) return refusal(404, 'This worker serves nothing at that path.');
    const allowed = route.method === 'GET' ? ['GET', 'HEAD'] : [route.method];
    if (!allowed.includes(request.method!))
      return { ...refusal(405, `Use ${route.method}.`), headers: { allow: allowed.join(', ') } };
    if (route.isPrivate && standing === 'lacks-token')
      return refusal(
        401,
        'The token is missing or wrong. Send http.token as a bearer token, and give every worker the same.',
      );
    const body = await readBody(request, MAX_BODY_BYTES);
    if (body === undefined) return refusal(413, `The request is over ${MAX_BODY_BYTES} bytes.`);
    signal.throwIfAborted();
    return route.handle(body, signal, standing === 'trusted');
  }
}

import { isIP } from 'node:net';
import { Redis, type RedisOptions } from 'ioredis';
import { TidemarkError, UnavailableError, messageOf } from '../../base/basics/errors';
import { checkCount } from '../../base/basics/user-function';

const DEFAULT_TIMEOUT = 10_000;

/** Replies of a server that cannot serve now, but may later. */
const TRANSIENT = /^(LOADING|OOM|READONLY|BUSY|MASTERDOWN|MISCONF|NOREPLICAS|TRYAGAIN|ERR max number of clients)\b/;
/** Before version 7, Redis wraps what a script's command replied. */
const TRANSIENT_IN_SCRIPT = /^ERR Error running script.*-(OOM|READONLY|MISCONF|NOREPLICAS)\b/;
const BAD_CREDENTIALS = /^(WRONGPASS|NOAUTH|ERR invalid password|ERR AUTH)\b/;
const BAD_CERTIFICATE = /CERT|^UNABLE_TO_VERIFY/;

/**
 * The ioredis options that users cannot set. A client serves one connection and retries nothing: its caller decides.
 */
const FIXED = {
  lazyConnect: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  retryStrategy: null,
  reconnectOnError: null,
  // The ready check would wait without a bound for a server that is loading.
  enableReadyCheck: false,
  disconnectTimeout: 0,
} satisfies RedisOptions;

/** How to reach a Redis server. */
export interface RedisConnectionOptions {
  /** `redis://[user:password@]host[:port][/db]`, or `rediss://` for TLS. */
  readonly url: string;
  /** Further options of ioredis, such as `tls` or `password`. `commandTimeout` and `connectTimeout` are 10 s by default. */
  readonly ioredis?: Omit<
    RedisOptions,
    | 'lazyConnect'
    | 'enableOfflineQueue'
    | 'autoResendUnfulfilledCommands'
    | 'retryStrategy'
    | 'reconnectOnError'
    | 'enableReadyCheck'
    | 'disconnectTimeout'
    | 'replyMapping'
  >;
}

/** One connection to Redis. It is made by the first `run`, and made again by the next one after a fault. */
export class RedisConnection {
  /** Host and port, for messages. */
  readonly address: string;
  private readonly url: string;
  private readonly options: RedisConnectionOptions['ioredis'];
  private readonly passwords: string[];
  private current: { readonly client: Redis; readonly ready: Promise<void> } | undefined;
  private closed = false;

  /** Checks the options, and does not connect yet. `user` names the caller in messages, as in `toRedis 'totals'`. */
  constructor(
    { url, ioredis = {} }: RedisConnectionOptions,
    private readonly user: string,
  ) {
    const { bare, username, password } = parseUrl(url, user);
    if (typeof ioredis !== 'object' || ioredis === null)
      throw new TidemarkError(`The ioredis option of ${user} must be an object.`);
    const fixed = Object.keys(ioredis).find((name) => name in FIXED);
    if (fixed !== undefined)
      throw new TidemarkError(`${user} sets the ioredis option '${fixed}' itself. Leave it out.`);
    const { commandTimeout = DEFAULT_TIMEOUT, connectTimeout = DEFAULT_TIMEOUT } = ioredis;
    this.address = bare.host;
    this.url = bare.href;
    this.passwords = [password, ioredis.password].filter((text): text is string => typeof text === 'string' && !!text);
    this.options = {
      ...ioredis,
      // The credentials are passed here. With only one of them in the URL, ioredis would take the other for empty,
      // whatever the options say.
      username: username || ioredis.username,
      password: password || ioredis.password,
      tls: withServerName(bare, ioredis),
      commandTimeout: checkCount(commandTimeout, `The commandTimeout of ${user}`),
      connectTimeout: checkCount(connectTimeout, `The connectTimeout of ${user}`),
    };
  }

  /**
   * Rejects with an `UnavailableError` if trying again may help, and otherwise with a `TidemarkError`. `commands` should
   * do nothing but call the client, since any other error of its own is taken for a broken connection.
   */
  async run<T>(commands: (client: Redis) => Promise<T>): Promise<T> {
    if (this.closed) throw new TidemarkError(`${this.user} has closed its connection to Redis.`);
    if (this.current === undefined || this.current.client.status === 'end') this.current = this.connect();
    const { client, ready } = this.current;
    try {
      await ready;
      return await commands(client);
    } catch (error) {
      if (error instanceof TidemarkError) throw error;
      const failure = this.explain(error);
      // A new connection gets past a dead socket, and finds the new primary after a failover.
      if (failure instanceof UnavailableError && this.current?.client === client) this.disconnect();
      throw failure;
    }
  }

  /** Closes the connection at once. Unanswered commands reject. */
  close(): void {
    this.closed = true;
    this.disconnect();
  }

  private disconnect(): void {
    if (this.current !== undefined && this.current.client.status !== 'end') this.current.client.disconnect();
    this.current = undefined;
  }

  private connect(): NonNullable<RedisConnection['current']> {
    const client = new Redis(this.url, { ...this.options, ...FIXED });
    // Only the 'error' event has the cause of a failure. It is also the only sign of a failed SELECT, after which
    // ioredis would use database 0.
    const ready = new Promise<void>((resolve, reject) => {
      client.on('error', reject).connect().then(resolve, reject);
    });
    ready.catch(() => {
      if (this.current?.client === client) this.disconnect();
    });
    return { client, ready };
  }

  /** Turns an error of ioredis into ours. It keeps no `cause`, since that would carry the command's arguments. */
  private explain(error: unknown): TidemarkError {
    const { name, code } = error as { name?: string; code?: string };
    const reply = messageOf(error);
    const hidden = this.passwords.reduce((text, password) => text.replaceAll(password, '***'), reply);
    const cause = hidden.replace(/\.?\s*$/, '');
    const server = `Redis at ${this.address}`;
    if (BAD_CERTIFICATE.test(code ?? '')) {
      return new TidemarkError(
        `${this.user} does not trust the certificate of ${server}: ${cause}. Check the host, or set ioredis: { tls: { ca } }.`,
      );
    }
    if (name !== 'ReplyError' || TRANSIENT.test(reply) || TRANSIENT_IN_SCRIPT.test(reply))
      return new UnavailableError(`${server} is unavailable to ${this.user}: ${cause}.`);
    if (BAD_CREDENTIALS.test(reply)) {
      return new TidemarkError(
        `${server} refused the credentials of ${this.user}. Check the user name and password in its url.`,
      );
    }
    return new TidemarkError(`${server} refused a command of ${this.user}: ${cause}.`);
  }
}

/** Adds the host name to the TLS options (SNI). Neither ioredis nor Node.js does, and a shared proxy needs it. */
function withServerName({ protocol, hostname }: URL, { tls, sentinels }: RedisOptions): RedisOptions['tls'] {
  const isTls = protocol === 'rediss:' || Boolean(tls);
  const isName = isIP(hostname.replace(/^\[|\]$/g, '')) === 0;
  return isTls && isName && !sentinels && typeof tls !== 'string' ? { servername: hostname, ...tls } : tls;
}

function parseUrl(url: string, user: string): { bare: URL; username: string; password: string } {
  try {
    const bare = new URL(url);
    const { protocol, host, pathname, search, hash } = bare;
    const [username, password] = [bare.username, bare.password].map(decodeURIComponent);
    bare.username = bare.password = '';
    const isRedis = typeof url === 'string' && url.startsWith(`${protocol}//`) && /^rediss?:$/.test(protocol);
    if (isRedis && host !== '' && /^\/?\d*$/.test(pathname) && search + hash === '')
      return { bare, username, password };
  } catch {
    // The error would quote the URL, password and all.
  }
  throw new TidemarkError(
    `The url of ${user} must look like redis://[user:password@]host[:port][/db], or rediss:// for TLS. ` +
      `Percent-encode any punctuation in the password.`,
  );
}

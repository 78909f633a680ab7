import { setTimeout as sleep } from 'node:timers/promises';
import { TidemarkError, UnavailableError, messageOf } from '../../basics/errors';
import type { Properties } from '../values/objects';
import { type RegistrySettings, checkToken } from './registry-options';

const MEDIA_TYPE = 'application/vnd.schemaregistry.v1+json';
const FIRST_DELAY = 100;
const LONGEST_DELAY = 2000;
const LONGEST_MESSAGE = 1000;
/** The registry's codes for a missing subject, version or schema. Any other 404 does not come from a registry. */
const NOT_FOUND_CODES: readonly unknown[] = [40401, 40402, 40403];

/** The registry has understood a request and said no. */
export class RegistryRefusal extends TidemarkError {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

/** Requests to one registry. Errors carry no `cause`, and no text that has not been cleared of credentials. */
export class RegistryHttp {
  readonly url: string;
  readonly #settings: RegistrySettings;

  constructor(settings: RegistrySettings) {
    this.url = settings.url;
    this.#settings = settings;
  }

  /** A GET, or with a body a POST. Gives the answer's JSON, or `undefined` if the registry has no such thing. */
  async request(path: string, body?: object): Promise<unknown> {
    const { retries, auth } = this.#settings;
    let mayRenew = auth !== undefined && 'token' in auth && typeof auth.token === 'function';
    for (let failures = 0; ;) {
      try {
        return await this.attempt(path, body);
      } catch (error) {
        // A token may expire on its way.
        if (mayRenew && error instanceof RegistryRefusal && error.status === 401) mayRenew = false;
        else if (!(error instanceof UnavailableError) || failures === retries) throw error;
        else await sleep(Math.min(FIRST_DELAY * 2 ** failures++, LONGEST_DELAY));
      }
    }
  }

  notARegistry(path: string, what: string): TidemarkError {
    return new TidemarkError(`${this.url} answers ${path} with ${what}, as no schema registry would. Check its url.`);
  }

  private async attempt(path: string, body: object | undefined): Promise<unknown> {
    const { timeout } = this.#settings;
    const signal = AbortSignal.timeout(timeout);
    const { authorization, secrets } = await this.credentials(signal);
    const clear = (text: string): string =>
      secrets
        .reduce((rest, secret) => (secret ? rest.replaceAll(secret, '***') : rest), text)
        .slice(0, LONGEST_MESSAGE);
    let status: number;
    let answer: Properties | undefined;
    try {
      const response = await fetch(this.url + path, {
        method: body ? 'POST' : 'GET',
        headers: {
          accept: `${MEDIA_TYPE}, application/json`,
          ...(body && { 'content-type': MEDIA_TYPE }),
          ...this.#settings.headers,
          ...(authorization && { authorization }),
        },
        body: body && JSON.stringify(body),
        // Credentials go only to the address that they were given for.
        redirect: 'manual',
        signal,
      });
      status = response.status;
      answer = parseObject(await response.text());
    } catch (error) {
      if (signal.aborted) throw this.unavailable(`no answer within ${timeout} ms`);
      const cause = (error as { cause?: { code?: string; message?: string } }).cause;
      const reason = clear(cause?.code ?? messageOf(cause ?? error));
      if (!/CERT|SSL|SIGNATURE|bad port/.test(reason)) throw this.unavailable(reason);
      throw new TidemarkError(
        `Cannot connect to the schema registry at ${this.url} (${reason}). Check its url. ` +
          'To trust a private certificate authority, set NODE_EXTRA_CA_CERTS.',
      );
    }
    if (status === 200 && answer !== undefined) return answer;
    if (status === 404 && NOT_FOUND_CODES.includes(answer?.error_code)) return undefined;
    throw this.failure(path, status, typeof answer?.message === 'string' ? `: ${clear(answer.message)}` : '');
  }

  private failure(path: string, status: number, detail: string): TidemarkError {
    const said = `HTTP ${status}${detail}`;
    if (status >= 500 || status === 408 || status === 429) return this.unavailable(said);
    if (status < 400 || status === 404) return this.notARegistry(path, status === 200 ? 'no JSON' : said);
    const advice =
      status === 401 || status === 403 ? " Check schemaRegistry's auth, and what it is allowed to do." : '';
    return new RegistryRefusal(`The schema registry at ${this.url} refuses ${path} (${said}).${advice}`, status);
  }

  private unavailable(reason: string): UnavailableError {
    return new UnavailableError(`The schema registry at ${this.url} is unavailable (${reason}).`);
  }

  private async credentials(signal: AbortSignal): Promise<{ authorization?: string; secrets: string[] }> {
    const { auth, headers } = this.#settings;
    const others = Object.values(headers);
    if (auth === undefined) return { secrets: others };
    if ('token' in auth) {
      const token = typeof auth.token === 'string' ? auth.token : await this.newToken(auth.token, signal);
      return { authorization: `Bearer ${token}`, secrets: [token, ...others] };
    }
    const encoded = Buffer.from(`${auth.username}:${auth.password}`).toString('base64');
    return { authorization: `Basic ${encoded}`, secrets: [encoded, auth.password, auth.username, ...others] };
  }

  private async newToken(provide: () => string | Promise<string>, signal: AbortSignal): Promise<string> {
    const tooSlow = new Promise<never>((_, reject) =>
      signal.addEventListener('abort', () => reject(this.unavailable('the token function gave no answer in time'))),
    );
    try {
      return checkToken(await Promise.race([tooSlow, (async () => provide())()]));
    } catch (error) {
      if (error instanceof TidemarkError) throw error;
      throw new TidemarkError(
        `The token function of the schema registry at ${this.url} failed (${messageOf(error)}). ` +
          'To make the job wait instead, throw UnavailableError.',
      );
    }
  }
}

function parseObject(text: string): Properties | undefined {
  try {
    const parsed: unknown = JSON.parse(text);
    return typeof parsed === 'object' && parsed !== null ? (parsed as Properties) : undefined;
  } catch {
    return undefined;
  }
}

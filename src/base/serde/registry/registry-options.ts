// The errors in this file never show an option's value, since a misplaced option may well be a secret.
import { unescape } from 'node:querystring';
import { type Duration, positiveMillis } from '../../basics/duration';
import { TidemarkError } from '../../basics/errors';
import { checkCount, checkOptions } from '../../basics/user-function';

/** Basic or bearer authentication. A token function is called for each request. */
export type RegistryAuth =
  | { readonly username: string; readonly password: string }
  | { readonly token: string | (() => string | Promise<string>) };

/** The options of `schemaRegistry`. */
export interface SchemaRegistryOptions {
  /** The registry's address, which may have a path and `user:password@`. */
  readonly url: string;
  /** A user name and password, or a bearer token. */
  readonly auth?: RegistryAuth;
  /** Sent with each request. */
  readonly headers?: Readonly<Record<string, string>>;
  /** The time-out of one request. `'5s'` by default. */
  readonly timeout?: Duration;
  /** How often a failed request is repeated before it counts as an outage. 2 by default. */
  readonly retries?: number;
}

/** `SchemaRegistryOptions` after checking, with the defaults filled in. */
export interface RegistrySettings {
  /** With no credentials and no slash at its end. */
  readonly url: string;
  readonly auth: RegistryAuth | undefined;
  readonly headers: Readonly<Record<string, string>>;
  readonly timeout: number;
  readonly retries: number;
}

export function registrySettings(options: SchemaRegistryOptions): RegistrySettings {
  if (typeof options !== 'object' || options === null)
    throw new TidemarkError("schemaRegistry takes an object, such as { url: 'http://localhost:8081' }.");
  checkOptions(options, 'schemaRegistry', ['url', 'auth', 'headers', 'timeout', 'retries']);
  const url = parseUrl(options.url);
  return {
    url: url.origin + url.pathname.replace(/\/+$/, ''),
    auth: chooseAuth(url, options.auth),
    headers: checkedHeaders(options.headers ?? {}),
    timeout: Math.min(positiveMillis(options.timeout ?? '5s', "schemaRegistry's timeout"), 2 ** 31 - 1),
    retries: checkCount(options.retries ?? 2, "schemaRegistry's retries", 0),
  };
}

export function checkToken(token: unknown): string {
  if (typeof token === 'string' && /^[!-~]+$/.test(token.trim())) return token.trim();
  throw new TidemarkError(
    "The schema registry's token must be a string of printable ASCII, with no 'Bearer ' before it.",
  );
}

function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // A password with a bare slash, ? or # would be taken for the rest of the address, which errors show.
  if (url && /^https?:$/.test(url.protocol) && !/[@,]/.test(url.pathname) && !url.search && !url.hash) return url;
  throw new TidemarkError(
    "schemaRegistry's url must be one http:// or https:// address with no query. " +
      'Percent-encode any credentials in it, or give them as auth.',
  );
}

function chooseAuth({ username, password }: URL, auth: RegistryAuth | undefined): RegistryAuth | undefined {
  if (username === '' && password === '') return auth === undefined ? undefined : checkedAuth(auth);
  if (auth !== undefined) throw new TidemarkError('schemaRegistry has credentials in both url and auth. Remove one.');
  return { username: unescape(username), password: unescape(password) };
}

function checkedAuth(auth: RegistryAuth): RegistryAuth {
  const { username, password, token } = Object(auth) as Record<string, unknown>;
  if (token === undefined && typeof username === 'string' && typeof password === 'string')
    return { username, password };
  if (token !== undefined && username === undefined && password === undefined)
    return { token: typeof token === 'function' ? (token as () => string) : checkToken(token) };
  throw new TidemarkError(
    "schemaRegistry's auth must be { username, password }, both strings, or { token }, a string or a function.",
  );
}

function checkedHeaders(headers: Readonly<Record<string, string>>): Record<string, string> {
  try {
    if (Object.values(headers).every((value) => typeof value === 'string'))
      return Object.fromEntries(new Headers(headers));
  } catch {
    // Refused below, since this error would show the value.
  }
  throw new TidemarkError("schemaRegistry's headers must be an object of HTTP header names and one-line strings.");
}

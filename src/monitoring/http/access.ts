import { createHash, timingSafeEqual } from 'node:crypto';
import { type HttpSettings, isLoopback, parseAuthority } from './http-options';

/** What an HTTP request shows of who sent it. */
export interface Caller {
  readonly address: string | undefined;
  /** The request's Host header. */
  readonly host: string | undefined;
  readonly authorization: string | undefined;
}

/**
 * - `foreign`: it reached loopback under a name that is not the worker's, and gets nothing.
 * - `lacks-token`: there is a token, and it has not given it.
 * - `anonymous`: there is no token, and it is on another machine, or may be.
 * - `trusted`: it has given the token or, where there is none, is on the worker's own machine.
 */
export type Standing = 'foreign' | 'lacks-token' | 'anonymous' | 'trusted';

/** Decides how far a caller is trusted. `bound` is the address that the server listens on. */
export function standingOf(caller: Caller, settings: HttpSettings, bound = settings.host): Standing {
  const { token } = settings;
  const knowsName = isOwnName(caller.host, settings);
  if (isLoopback(bound) && !knowsName) return 'foreign';
  if (token !== undefined) return isSameSecret(bearerOf(caller), token) ? 'trusted' : 'lacks-token';
  return knowsName && isLoopback(caller.address?.replace(/^::ffff:/, '') ?? '') ? 'trusted' : 'anonymous';
}

/**
 * Whether the Host header names this worker. Without this check, a web page could point a name of its own at loopback
 * (DNS rebinding), and be let in as a local caller.
 */
function isOwnName(header: string | undefined, { host, advertise }: HttpSettings): boolean {
  const named = parseAuthority(header)?.host;
  return named !== undefined && (isLoopback(named) || named === host || named === advertise?.host);
}

function bearerOf({ authorization = '' }: Caller): string {
  return /^bearer +(\S+)$/i.exec(authorization)?.[1] ?? '';
}

/** Compares in constant time. It compares digests, which have one length, so that the token's length is hidden too. */
function isSameSecret(a: string, b: string): boolean {
  return timingSafeEqual(createHash('sha256').update(a).digest(), createHash('sha256').update(b).digest());
}

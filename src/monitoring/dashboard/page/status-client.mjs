/** @import { StatusDocument } from '../../http/status-format' */

/**
 * @typedef {{ kind: 'status', status: StatusDocument }
 *   | { kind: 'needs-token', wasWrong: boolean }
 *   | { kind: 'refused', reason: string }
 *   | { kind: 'silent' }} Answer
 */

const TIMEOUT = 5000;
const TOKEN_KEY = 'tidemark-token';

/** The bearer token. It is only ever sent in a header, never in a URL. */
let token = withStorage((storage) => storage.getItem(TOKEN_KEY));

/** @type {(entered: string) => void} */
export function keepToken(entered) {
  token = entered;
  withStorage((storage) => storage.setItem(TOKEN_KEY, entered));
}

/**
 * Calls `use` with the tab's storage. A browser that blocks cookies refuses that, and the token then lasts only until a
 * reload.
 * @type {<T>(use: (storage: Storage) => T) => T | null}
 */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

/** @type {() => Promise<Answer>} */
export async function askForStatus() {
  try {
    const headers = token === null ? undefined : { authorization: `Bearer ${token}` };
    const response = await fetch('status', { headers, signal: AbortSignal.timeout(TIMEOUT) });
    if (response.status === 401) return { kind: 'needs-token', wasWrong: token !== null };
    /** @type {unknown} */
    const parsed = JSON.parse(await response.text(), reviveTime);
    const body = /** @type {{ version?: unknown, error?: unknown }} */ (parsed);
    if (typeof body.error === 'string') return { kind: 'refused', reason: body.error };
    if (body.version !== 1) return { kind: 'refused', reason: 'The worker is of another release. Reload the page.' };
    return { kind: 'status', status: /** @type {StatusDocument} */ (parsed) };
  } catch {
    return { kind: 'silent' };
  }
}

/** @type {(name: string, value: unknown) => unknown} */
function reviveTime(name, value) {
  if (name !== 'watermark') return value;
  return value === null ? -Infinity : value === 'end' ? Infinity : value;
}

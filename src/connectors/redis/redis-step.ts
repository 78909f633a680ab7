import { outletOf } from '../../api/graph-builder';
import type { Stream } from '../../api/stream';
import { TidemarkError, UnavailableError, messageOf } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { checkFunction, checkMethods, checkName, checkOptions } from '../../base/basics/user-function';
import { FinalCallError } from '../../engine/operators/async-operator';
import type { Serde } from '../../base/serde/serde';
import { LONE_SURROGATE_ADVICE, isWellFormed } from '../../base/serde/text';
import { RedisConnection, type RedisConnectionOptions } from './connection';

/**
 * A time-out for `mapAsync` that is too long to fire, since it would fail the job. The connection's own time-outs end a
 * call instead, and they count as an outage.
 */
export const NO_TIMEOUT = '20d';

/** The options that `lookupJoin` and `toRedis` share. */
export interface RedisStepOptions<V> extends RedisConnectionOptions {
  /** How the values in Redis are written. Its context's `topic` is the operator's name. */
  readonly serde: Serde<V>;
  /** How many commands each task may have unanswered. 100 by default. */
  readonly concurrency?: number;
}

/**
 * Checks the arguments that the join and the sink share. Returns the step's label for messages, as `toRedis 'totals'`.
 */
export function checkStep(
  what: string,
  stream: unknown,
  name: string,
  options: RedisStepOptions<unknown> & { readonly key: unknown },
  ownOptions: readonly string[],
): string {
  outletOf(stream, what, 'forward');
  const user = `${what} '${checkName(name, `After its stream, ${what}`)}'`;
  // It may be a URL, so it is not shown.
  if (typeof options !== 'object' || options === null)
    throw new TidemarkError(`${user} needs an object of options, with url, key and serde.`);
  checkOptions(options, user, ['url', 'ioredis', 'key', 'serde', 'concurrency', ...ownOptions]);
  checkFunction(options.key, `The key option of ${user}`);
  checkMethods(options.serde, `the serde of ${user}`, ['serialize', 'deserialize']);
  return user;
}

export function checkKey(key: unknown, user: string): string {
  if (typeof key !== 'string')
    throw new TidemarkError(`The key function of ${user} must return a string, but it returned ${show(key)}.`);
  if (!isWellFormed(key)) throw new TidemarkError(`${user} cannot use key ${show(key)}. ${LONE_SURROGATE_ADVICE}.`);
  return key;
}

/** Passes an `UnavailableError` on, to be retried. Any other error becomes one that stops the job and names `place`. */
export function failureAt(place: string, cause: unknown): TidemarkError {
  return cause instanceof UnavailableError ? cause : new FinalCallError(`${place}: ${messageOf(cause)}`, { cause });
}

/** A `mapAsync` whose tasks in this process share one connection, which closes when the last of them stops. */
export function mapWithRedis<T, Out>(
  stream: Stream<T>,
  name: string,
  user: string,
  { url, ioredis, concurrency }: RedisStepOptions<unknown>,
  call: (row: T, connection: RedisConnection) => Promise<Out>,
  onClosed?: () => void,
): Stream<Out> {
  let connection = new RedisConnection({ url, ioredis }, user);
  let tasks = 0;
  return stream.mapAsync(name, (row) => call(row, connection), {
    concurrency,
    timeout: NO_TIMEOUT,
    open() {
      if (tasks++ === 0)
        connection = new RedisConnection({ url, ioredis: { enableAutoPipelining: true, ...ioredis } }, user);
    },
    close() {
      if (--tasks > 0) return;
      connection.close();
      onClosed?.();
    },
  });
}

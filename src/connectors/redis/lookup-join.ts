import { LRUCache } from 'lru-cache';
import type { Stream } from '../../api/stream';
import { type Duration, positiveMillis } from '../../base/basics/duration';
import { show } from '../../base/basics/show';
import { checkCount, checkFunction, checkOptions, synchronous } from '../../base/basics/user-function';
import { copyBytes } from '../../base/serde/values/objects';
import type { RedisConnection } from './connection';
import { type RedisStepOptions, checkKey, checkStep, failureAt, mapWithRedis } from './redis-step';

/** How `lookupJoin` keeps Redis's answers in memory. */
export interface LookupCacheOptions {
  /** How many keys each worker keeps. The least recently used goes first. */
  readonly size: number;
  /** How long an answer is reused, including the answer that a key is missing. */
  readonly ttl: Duration;
}

/** The options of `lookupJoin`. */
export interface LookupJoinOptions<T, V> extends RedisStepOptions<V> {
  /** The Redis key to read for a row. With null, nothing is read and nothing is found. */
  readonly key: (row: T) => string | null;
  /** Keeps Redis's answers in memory. Without it, every row reads Redis. */
  readonly cache?: LookupCacheOptions;
}

/** The cache holds promises, so that rows which ask for one key at the same time share a read. */
type Cache = LRUCache<string, Promise<Buffer | null>>;

/**
 * Joins each row to the value that Redis has for it now. Rows keep their order and their time.
 *
 * @example
 * lookupJoin(orders, 'customer', { url, key: (order) => `customer:${order.userId}`, serde: json<Customer>() },
 *   (order, customer) => ({ ...order, country: customer?.country }));
 */
export function lookupJoin<T, V, Out>(
  stream: Stream<T>,
  name: string,
  options: LookupJoinOptions<NoInfer<T>, V>,
  join: (row: NoInfer<T>, found: NoInfer<V> | undefined) => Out,
): Stream<Out> {
  const user = checkStep('lookupJoin', stream, name, options, ['cache']);
  checkFunction(join, `The function of ${user}`);
  const { key: keyOf, serde } = options;
  const cache = options.cache === undefined ? undefined : newCache(options.cache, user);
  const context = { topic: name, part: 'value' } as const;

  const lookUp = async (row: T, connection: RedisConnection): Promise<[T, V | undefined]> => {
    let key: string | undefined;
    try {
      const chosen = synchronous(keyOf(row));
      if (chosen === null) return [row, undefined];
      key = checkKey(chosen, user);
      const bytes = await (cache === undefined ? read(connection, key) : readThrough(cache, connection, key));
      if (bytes === null) return [row, undefined];
      if (serde.prepare !== undefined) await serde.prepare([bytes], { ...context, purpose: 'deserialize' });
      return [row, synchronous(serde.deserialize(bytes, context))];
    } catch (error) {
      throw failureAt(key === undefined ? `No key for ${show(row)}` : `Cannot read key ${show(key)}`, error);
    }
  };
  return mapWithRedis(stream, name, user, options, lookUp, () => cache?.clear()).map(([row, found]) =>
    join(row, found),
  );
}

function newCache(options: LookupCacheOptions, user: string): Cache {
  checkOptions(options, `The cache of ${user}`, ['size', 'ttl']);
  return new LRUCache({
    // Unlike `max`, this allocates nothing in advance.
    maxSize: checkCount(options.size, `The cache size of ${user}`),
    sizeCalculation: () => 1,
    ttl: positiveMillis(options.ttl, `The cache ttl of ${user}`),
  });
}

/** Reads one key with GET. MGET is not used, since it reports a key of another type as missing. */
function read(connection: RedisConnection, key: string): Promise<Buffer | null> {
  return connection.run((client) => client.getBuffer(key));
}

function readThrough(cache: Cache, connection: RedisConnection, key: string): Promise<Buffer | null> {
  const cached = cache.get(key);
  if (cached !== undefined) return cached;
  const answer: Promise<Buffer | null> = read(connection, key).then(
    // Copy the reply: it is a view, which would keep all the replies that came with it in memory.
    (bytes) => bytes && copyBytes(bytes, 0, bytes.length),
    (error: unknown) => {
      if (cache.peek(key) === answer) cache.delete(key);
      throw error;
    },
  );
  cache.set(key, answer);
  return answer;
}

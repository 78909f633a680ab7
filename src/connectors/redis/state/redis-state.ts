import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { checkCount, checkOptions } from '../../../base/basics/user-function';
import type { BackendEnvironment, OpenBackend, StateBackend } from '../../../engine/state/changelog/backend';
import { RedisConnection, type RedisConnectionOptions } from '../connection';
import { RedisCopy } from './redis-copy';
import { RedisTaskStore } from './redis-task-store';
import { CopyFailureLog } from './copy-failure-log';

/** The options of `redisState`. */
export interface RedisStateOptions extends RedisConnectionOptions {
  /**
   * The start of each key: `'tidemark:'` by default. Jobs of one name on different Kafka clusters each need their own.
   */
  readonly prefix?: string;
  /**
   * The memory for all of a worker's changes that wait to be written to Redis: 64 MiB by default. What does not fit is
   * read back from the changelog.
   */
  readonly bufferBytes?: number;
}

const BUFFER_BYTES = 64 << 20;

/**
 * State lives on the heap, and a copy in Redis follows the commits. A task that starts, on any worker, loads the copy
 * and reads only the tail of its changelog. Trouble with Redis costs time, and never changes a result.
 *
 * @example
 * new Worker(app, { kafka, state: redisState({ url: 'redis://localhost:6379' }) });
 */
export function redisState(options: RedisStateOptions): StateBackend {
  // A URL in place of the options must not be quoted, with its password.
  if (typeof options !== 'object' || options === null)
    throw new TidemarkError(`redisState needs an object with a url, as in { url: 'redis://localhost:6379' }.`);
  checkOptions(options, 'redisState', ['url', 'ioredis', 'prefix', 'bufferBytes']);
  const { url, ioredis, prefix = 'tidemark:', bufferBytes = BUFFER_BYTES } = options;
  if (typeof prefix !== 'string')
    throw new TidemarkError(`The prefix of redisState must be a string, but it is ${show(prefix)}.`);
  checkCount(bufferBytes, 'bufferBytes');
  const connect = (): RedisConnection => new RedisConnection({ url, ioredis }, 'redisState');
  // This checks the options, and makes no connection yet.
  connect();
  return Object.freeze({
    kind: 'redis',
    open: (environment: BackendEnvironment) => Promise.resolve(open(connect(), prefix, bufferBytes, environment)),
  });
}

function open(
  connection: RedisConnection,
  prefix: string,
  bufferBytes: number,
  { logger }: BackendEnvironment,
): OpenBackend {
  const failureLog = new CopyFailureLog(logger, connection.address);
  const budget = { left: bufferBytes };
  const stores = new Map<string, RedisTaskStore>();
  return {
    storeFor(changelog, partition) {
      const key = `${prefix}${changelog}:${partition}`;
      return stores.set(key, new RedisTaskStore(new RedisCopy(connection, key), failureLog, budget)).get(key)!;
    },
    async close() {
      await Promise.all([...stores.values()].map((store) => store.close()));
      connection.close();
    },
  };
}

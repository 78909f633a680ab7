import { types } from 'node:util';
import type { Stream } from '../../api/stream';
import { systemClock } from '../../base/basics/clock';
import { type Duration, positiveMillis } from '../../base/basics/duration';
import { TidemarkError, checkFormatVersion } from '../../base/basics/errors';
import { show } from '../../base/basics/show';
import { checkFunction, synchronous } from '../../base/basics/user-function';
import type { Serde } from '../../base/serde/serde';
import { unionListState } from '../../engine/state/handles/descriptors';
import { NO_TIMEOUT, type RedisStepOptions, checkKey, checkStep, failureAt, mapWithRedis } from './redis-step';
import { VERSION_PREFIX, type VersionedWrite, WRITE_FORMAT, writeIfNewer } from './versioned-write';

/** The options of `toRedis`. */
export interface RedisSinkOptions<T, V> extends RedisStepOptions<V> {
  /** The Redis key to write for a row. */
  readonly key: (row: T) => string;
  /** The value to write for a row, by default the row itself. Null deletes the key. */
  readonly value?: (row: T) => NoInfer<V> | null;
  /** A key expires this long after its last write. By default it stays. */
  readonly ttl?: Duration;
  /** How long a key that was deleted or has expired is guarded against older writes. `'7d'` by default. */
  readonly keepVersions?: Duration;
}

type Change<V> = readonly [key: string, value: V | null];

/**
 * The last version that a task gave out. It is union state, so that after rescaling every task starts above them all.
 */
const lastVersion = unionListState<number>('last-version');

/**
 * Keeps each key's latest value in Redis, where a plain `GET` reads it. Only committed rows are written, and no replay
 * or zombie puts an older value back.
 *
 * @example
 * toRedis(totals, 'publish', { url, key: (row) => `total:${row.country}`, value: (row) => row.sum, serde: json<number>() });
 */
export function toRedis<T, V>(
  stream: Stream<T>,
  name: string,
  options: RedisSinkOptions<NoInfer<T>, V> &
    ([NoInfer<T>] extends [NoInfer<V> | null] ? unknown : { readonly value: object }),
): void {
  const user = checkStep('toRedis', stream, name, options, ['value', 'ttl', 'keepVersions']);
  const { key: keyOf, value: valueOf, serde, ttl, keepVersions = '7d' }: RedisSinkOptions<T, V> = options;
  if (valueOf !== undefined) checkFunction(valueOf, `The value option of ${user}`);
  const lifetimes = {
    ttl: ttl === undefined ? undefined : positiveMillis(ttl, `The ttl of ${user}`),
    keepVersions: positiveMillis(keepVersions, `keepVersions of ${user}`),
  };

  const changes = stream.map((row): Change<V> => {
    const key = checkKey(synchronous(keyOf(row)), user);
    if (key.startsWith(VERSION_PREFIX))
      throw new TidemarkError(`${user} cannot write ${show(key)}: it keeps versions under '${VERSION_PREFIX}'.`);
    const value = valueOf === undefined ? (row as unknown as V) : synchronous(valueOf(row));
    if (value !== undefined) return [key, value];
    throw new TidemarkError(`${user} got undefined for key ${show(key)}. Is a return missing? To delete, give null.`);
  });
  // This shuffle lets only committed rows through, so a version from an aborted transaction never reaches Redis.
  const committed = withVersions(encoded(changes, name, user, serde), name)
    .keyByCommitted(([, key]) => key)
    .process<VersionedWrite>(`${name}-committed`, (write, ctx) => ctx.emit(write));
  mapWithRedis(committed, name, user, options, async (write, connection) => {
    try {
      checkFormatVersion(`A write of ${user}`, write[0], WRITE_FORMAT);
      await connection.run((client) => writeIfNewer(client, write, lifetimes));
    } catch (error) {
      throw failureAt(`Cannot write key ${show(write[1])}`, error);
    }
  });
}

/** Serialises the values. This comes before the shuffles, so that a value which the serde refuses never enters one. */
function encoded<V>(
  changes: Stream<Change<V>>,
  name: string,
  user: string,
  serde: Serde<V>,
): Stream<Change<Uint8Array>> {
  const context = { topic: name, part: 'value' } as const;
  const encode = ([key, value]: Change<V>): Change<Uint8Array> => {
    if (value === null) return [key, null];
    const bytes = synchronous(serde.serialize(value, context));
    if (types.isUint8Array(bytes)) return [key, bytes];
    throw new TidemarkError(`The serde of ${user} must give bytes, but it gave ${show(bytes)}.`);
  };
  if (serde.prepare === undefined) return changes.map(encode);

  let prepared: Promise<void> | undefined;
  const prepare = async (change: Change<V>): Promise<Change<V>> => {
    try {
      await (prepared ??= serde.prepare!([], { ...context, purpose: 'serialize' }));
      return change;
    } catch (error) {
      prepared = undefined;
      throw failureAt(`Cannot prepare the serde of ${user}`, error);
    }
  };
  return changes.mapAsync(`${name}-prepare`, prepare, { timeout: NO_TIMEOUT }).map(encode);
}

/**
 * Gives each write a rising version. State keeps versions rising whatever the workers' clocks say. The wall clock, in
 * microseconds, keeps them rising when the state is empty or out of date. It is the real clock even under a test
 * driver, since what Redis holds outlives the driver.
 */
function withVersions(changes: Stream<Change<Uint8Array>>, name: string): Stream<VersionedWrite> {
  return changes
    .keyBy(([key]) => key)
    .process<VersionedWrite>(`${name}-version`, ([key, bytes], ctx) => {
      const last = ctx.state(lastVersion);
      let version = Math.floor(systemClock.now() * 1000);
      for (const used of last.get()) version = Math.max(version, used + 1);
      last.update([version]);
      ctx.emit([WRITE_FORMAT, key, version, bytes]);
    });
}

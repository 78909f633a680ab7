import { createHash } from 'node:crypto';
import type { Redis } from 'ioredis';
import { messageOf } from '../../base/basics/errors';

/** Redis holds each key's version under this prefix, as a decimal number. This is version 1 of a stored format. */
export const VERSION_PREFIX = 'tidemark:version:1:';

/** One write for Redis, where null bytes mean a delete. It crosses a shuffle, so it is a stored format. */
export type VersionedWrite = readonly [format: number, key: string, version: number, bytes: Uint8Array | null];
export const WRITE_FORMAT = 1;

export interface Lifetimes {
  readonly ttl: number | undefined;
  /** How long a version outlives its value. */
  readonly keepVersions: number;
}

const SCRIPT = `
local version, ttl, versionTtl, value = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local stored = tonumber(redis.call('GET', KEYS[2]) or '0')
if not stored then return redis.error_reply('ERR its version key holds no number; delete that key') end
if stored >= tonumber(version) then return 0 end
local function set(key, text, millis)
  if millis == '' then redis.call('SET', key, text) else redis.call('SET', key, text, 'PX', millis) end
end
if value then set(KEYS[1], value, ttl) else redis.call('DEL', KEYS[1]) end
set(KEYS[2], version, versionTtl)
return 1`;
const SCRIPT_HASH = createHash('sha1').update(SCRIPT).digest('hex');

/**
 * Writes a key unless it already has this version or a later one. Writes may therefore repeat and come in any order.
 */
export async function writeIfNewer(
  client: Redis,
  [, key, version, bytes]: VersionedWrite,
  { ttl, keepVersions }: Lifetimes,
): Promise<void> {
  const lifetime = bytes === null ? 0 : ttl;
  const versionTtl = lifetime === undefined ? '' : lifetime + keepVersions;
  const args: (string | number | Buffer)[] = [key, VERSION_PREFIX + key, version, ttl ?? '', versionTtl];
  // ioredis would write a plain Uint8Array as text.
  if (bytes !== null) args.push(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  try {
    await client.evalsha(SCRIPT_HASH, 2, ...args);
  } catch (error) {
    if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
    await client.eval(SCRIPT, 2, ...args);
  }
}

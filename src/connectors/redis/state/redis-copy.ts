import type { ChangelogRecord } from '../../../engine/state/changelog/changelog-format';
import type { RedisConnection } from '../connection';
import { type CopyHead, decodeHead, encodeHead } from './copy-head';

// A copy is one hash, so that eviction takes all of it or none. Beside the changelog's records it has three fields:
//   head   see `CopyHead`
//   sum    of the records' checksums, so that a missing or outdated record shows
//   fence  a writer whose latest commit ends before this offset is no longer the task's owner
const OWN_FIELDS = new Set(['head', 'sum', 'fence']);

const PRELUDE = `
local key = KEYS[1]
local kind = redis.call('TYPE', key).ok
local own = kind == 'hash' and redis.call('HMGET', key, 'head', 'fence', 'sum') or {}
local head, fence, sum = own[1] or (kind == 'none' and '' or '?'), tonumber(own[2]) or 0, tonumber(own[3]) or 0
local function whole(number) return string.format('%.0f', number) end
`;

// Returns the copy's own fields, and raises its fence. A server that is full or read-only refuses the new fence, but
// can still be loaded from.
const LOOK = `${PRELUDE}
if kind == 'hash' and tonumber(ARGV[1]) > fence then
  if type(redis.pcall('HSET', key, 'fence', ARGV[1])) == 'number' then fence = tonumber(ARGV[1]) end
end
return { head, whole(fence), whole(sum) }
`;

const RESET = `${PRELUDE}
if head ~= ARGV[1] or whole(fence) ~= ARGV[2] then return 0 end
if kind ~= 'none' then redis.call('UNLINK', key) end
redis.call('HSET', key, 'head', ARGV[3], 'fence', ARGV[4], 'sum', 0)
return 1
`;

// Applies a chunk of records. Redis checks maxmemory only at a script's first write, so that write is an HSET.
const WRITE = `${PRELUDE}
if head ~= ARGV[1] or fence > tonumber(ARGV[3]) then return 0 end
redis.call('HSET', key, 'fence', ARGV[3])
local function seal(value) return value and #value >= 4 and struct.unpack('>I4', value, #value - 3) or 0 end
for i = 4, #ARGV, 2 do
  local field, value = ARGV[i], ARGV[i + 1]
  sum = (sum - seal(redis.call('HGET', key, field)) + seal(value)) % 4294967296
  if value == '' then redis.call('HDEL', key, field) else redis.call('HSET', key, field, value) end
end
redis.call('HSET', key, 'head', ARGV[2], 'sum', whole(sum))
return 1
`;

/** Redis serves nobody else during a command, so each carries about this much at most. */
const CHUNK_BYTES = 1 << 20;
const CHUNK_RECORDS = 1000;
const FIRST_SCAN_COUNT = 16;

/** What was under the key at one moment. */
export interface CopyObservation {
  /** The encoded head, which is empty if the key did not exist. */
  readonly bytes: Buffer;
  readonly head: CopyHead | undefined;
  readonly fence: string;
  readonly sum: number;
}

/** One task's copy. Every write is atomic, and is refused unless the copy is still as its writer last saw it. */
export class RedisCopy {
  constructor(
    private readonly connection: RedisConnection,
    readonly key: string,
  ) {}

  /** Reads the copy's head, fence and sum. It also fences out the writers whose latest commit ends before `fence`. */
  async look(fence = 0): Promise<CopyObservation> {
    const [bytes, found, sum] = (await this.script(LOOK, [fence])) as Buffer[];
    return { bytes, head: decodeHead(bytes), fence: found.toString(), sum: Number(sum.toString()) };
  }

  /** Replaces the copy with an empty one, provided that it is still as `seen`. Resolves with whether it did. */
  reset(seen: CopyObservation, head: CopyHead, fence: number): Promise<boolean> {
    return this.isDone(RESET, [seen.bytes, seen.fence, encodeHead(head), fence]);
  }

  /**
   * Writes records in chunks, and resolves with false if one is refused. The head changes from `before` to `after` with
   * the last chunk. `fence` is called for each chunk.
   */
  async write(
    records: Iterable<ChangelogRecord>,
    before: CopyHead,
    after: CopyHead,
    fence: () => number,
  ): Promise<boolean> {
    const expected = encodeHead(before);
    let chunk: (Buffer | string)[] = [];
    let bytes = 0;
    const send = (head: Buffer): Promise<boolean> => this.isDone(WRITE, [expected, head, fence(), ...chunk]);
    for (const { key, value } of records) {
      if (bytes >= CHUNK_BYTES || chunk.length >= 2 * CHUNK_RECORDS) {
        if (!(await send(expected))) return false;
        [chunk, bytes] = [[], 0];
      }
      chunk.push(key, value ?? '');
      bytes += key.length + (value?.length ?? 0);
    }
    return send(encodeHead(after));
  }

  /** Reads all the copy's records. Their checksums are not verified, and a record may come twice. */
  async *scan(): AsyncGenerator<{ key: Buffer; value: Buffer }[]> {
    let cursor = '0';
    let count = FIRST_SCAN_COUNT;
    do {
      const [next, fields] = await this.connection.run((client) =>
        client.hscanBuffer(this.key, cursor, 'COUNT', count),
      );
      const records = [];
      let bytes = 1;
      for (let at = 0; at < fields.length; at += 2) {
        const [key, value] = [fields[at], fields[at + 1]];
        bytes += key.length + value.length;
        if (key.length > 5 || !OWN_FIELDS.has(key.toString('latin1'))) records.push({ key, value });
      }
      yield records;
      cursor = next.toString();
      count = Math.min(Math.ceil((count * CHUNK_BYTES) / bytes), count * 4, CHUNK_RECORDS);
    } while (cursor !== '0');
  }

  /** Runs a script, and gives whether it returned 1. With ioredis's option `stringNumbers`, that answer is text. */
  private async isDone(source: string, args: (Buffer | string | number)[]): Promise<boolean> {
    return Number(await this.script(source, args)) === 1;
  }

  private script(source: string, args: (Buffer | string | number)[]): Promise<unknown> {
    return this.connection.run((client) => client.callBuffer('EVAL', [source, 1, this.key, ...args]));
  }
}

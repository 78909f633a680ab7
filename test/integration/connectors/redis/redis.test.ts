import { execFile } from 'node:child_process';
import { inspect, promisify } from 'node:util';
import { Topology, UnavailableError, json, runLocal, string, topic } from 'tidemark';
import { lookupJoin, toRedis } from 'tidemark/redis';
import { TestDriver } from 'tidemark/testing';
import { systemClock } from '../../../../src/base/basics/clock';
import { RedisConnection } from '../../../../src/connectors/redis/connection';
import { projectRoot } from '../../../support/cli';
import { recordingLogger } from '../../../support/logger';
import { type TestRedis, describeRedis, startRedis } from '../../../support/servers/redis';
import { waitFor } from '../../../support/wait-for';

const node = (args) => promisify(execFile)(process.execPath, args, { cwd: projectRoot });

describeRedis('Redis', () => {
  let redis: TestRedis;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.stop());
  beforeEach(() => redis.client.flushall().then(() => redis.client.config('RESETSTAT')));
  afterEach(async () => {
    jest.restoreAllMocks();
    await waitFor('every connection but ours to close', async () => (await stat('connected_clients:')) === 1);
  });

  const stat = async (label) => Number(new RegExp(`${label}(\\d+)`).exec(await redis.client.info('all'))?.[1] ?? 0);
  const gets = () => stat('cmdstat_get:calls=');

  async function lookUp(keys, options = {}, logger = recordingLogger()) {
    const app = new Topology('look-up');
    const rows = [];
    const settings = { url: redis.url, key: (key) => key, serde: json(), ...options };
    lookupJoin(app.fromIterable(keys), 'find', settings, (_key, found) => found).forEach((row) => void rows.push(row));
    await runLocal(app, { logger });
    return rows;
  }

  const sinkOptions = (options = {}) => ({
    url: redis.url,
    key: ([key]) => key,
    value: ([, value]) => value,
    serde: string(),
    ...options,
  });

  function write(changes, options = {}, { parallelism = 2, logger = recordingLogger() } = {}) {
    const app = new Topology('write', { parallelism });
    toRedis(app.fromElements(changes), 'save', sinkOptions(options));
    return runLocal(app, { logger });
  }

  describe('lookupJoin', () => {
    test('gives each row its value or undefined, in order, and pipelines its reads', async () => {
      const numbers = Array.from({ length: 1000 }, (_, n) => n);
      await redis.client.mset(numbers.flatMap((n) => (n % 3 ? [`k${n}`, n] : [])));
      await redis.client.config('RESETSTAT');
      const rows = await lookUp([...numbers.map((n) => `k${n}`), null]);
      expect(rows).toEqual([...numbers.map((n) => (n % 3 ? n : undefined)), undefined]);
      expect(await gets()).toBe(1000);
      expect(await stat('total_reads_processed:')).toBeLessThan(100);
    });

    test('its cache holds hits and misses, up to its size', async () => {
      await redis.client.set('a', 1);
      const cache = { size: 2, ttl: '1h' };
      expect(await lookUp([...'ababab'], { cache })).toEqual([1, undefined, 1, undefined, 1, undefined]);
      expect(await gets()).toBe(2);
      await lookUp([...'abcabc'], { cache, concurrency: 1 });
      expect(await gets()).toBe(8);
    });

    test('sees a change once the cached answer has expired', async () => {
      const [input, output] = ['in', 'out'].map((name) => topic(name, { value: string() }));
      const app = new Topology('expiry');
      const options = { url: redis.url, key: (key) => key, serde: string(), cache: { size: 9, ttl: 50 } };
      lookupJoin(app.source(input), 'find', options, (_key, found) => found ?? 'none').to(output);
      const driver = new TestDriver(app);
      const ask = () => driver.send(input, 'a').then(() => driver.read(output)[0].value);
      expect(await ask()).toBe('none');
      await redis.client.set('a', 'new');
      await waitFor('the new value', async () => (await ask()) === 'new');
      await driver.close();
    });

    test('names the key that it cannot read', async () => {
      await redis.client.multi().hset('hash', 'a', 1).set('text', '{').exec();
      await expect(lookUp(['hash'])).rejects.toThrow(/'find'.*Cannot read key 'hash'.*WRONGTYPE.*value\.$/);
      await expect(lookUp(['text'])).rejects.toThrow(/Cannot read key 'text': Cannot read JSON/);
      await expect(lookUp([7])).rejects.toThrow(/must return a string, but it returned 7/);
    });
  });

  describe('toRedis', () => {
    test('keeps the latest value of each key, and null deletes', async () => {
      const many = Array.from({ length: 600 }, (_, n) => [`k${n % 3}`, String(n)]);
      await write([...many, ['k0', null], ['back', null], ['back', '']]);
      expect(await redis.client.mget('k0', 'k1', 'k2', 'back')).toEqual([null, '598', '599', '']);
      expect([await redis.client.pttl('k1'), await redis.client.pttl('tidemark:version:1:k1')]).toEqual([-1, -1]);
      expect(await redis.client.ttl('tidemark:version:1:k0')).toBeGreaterThan(6 * 86_400);
    });

    test('keys and values stay data, and a version outlives its value', async () => {
      const key = `']]) "é\r\n{a} %s`;
      const bytes = Uint8Array.from({ length: 256 }, (_, n) => n);
      await redis.client.script('FLUSH');
      await write([[key, bytes]], {
        serde: { serialize: (value) => value, deserialize: (value) => value },
        ttl: '1h',
        keepVersions: '1h',
      });
      expect([...(await redis.client.getBuffer(key))]).toEqual([...bytes]);
      const hours = async (name) => Math.ceil((await redis.client.ttl(name)) / 3600);
      expect([await hours(key), await hours(`tidemark:version:1:${key}`)]).toEqual([1, 2]);
    });

    test('a job with no state, at another parallelism, writes over what an earlier one left', async () => {
      await write(
        [...'abcdef'].flatMap((value) => [
          ['a', value],
          ['b', null],
        ]),
      );
      await write(
        [
          ['a', 'again'],
          ['b', 'again'],
        ],
        {},
        { parallelism: 5 },
      );
      expect(await redis.client.mget('a', 'b')).toEqual(['again', 'again']);
    });

    test('versions rise when a task restarts where the clock is behind', async () => {
      const input = topic('in', { value: json() });
      const app = new Topology('skew');
      toRedis(app.source(input), 'save', sinkOptions());
      const driver = new TestDriver(app);
      const ahead = jest.spyOn(systemClock, 'now').mockImplementation(() => Date.now() + 3_600_000);
      await driver.send(input, ['a', 'first']);
      ahead.mockRestore();
      await driver.restart();
      await driver.send(input, ['a', 'second']);
      await driver.close();
      expect(await redis.client.get('a')).toBe('second');
    });

    test("both wait for a serde's prepare", async () => {
      const calls = [];
      const prepare = async (payloads, { purpose, topic }) => {
        if (calls.push(`${topic} ${purpose} ${payloads}`) === 1) throw new UnavailableError('The registry is away.');
      };
      const serde = { ...json(), prepare };
      await write(
        [
          ['a', 1],
          ['a', 2],
        ],
        { serde },
      );
      expect(await lookUp(['a'], { serde })).toEqual([2]);
      expect(calls).toEqual(['save serialize ', 'save serialize ', 'find deserialize 2']);
    });

    test.each([
      [['a', undefined], /got undefined for key 'a'/],
      [[1, 'a'], /must return a string/],
      [['\ud800', 'a'], /cannot use key/],
      [['tidemark:version:1:a', 'a'], /keeps versions under/],
      [['a', 1], /string\(\) writes strings/],
    ])('refuses %p', (change, message) => expect(write([change])).rejects.toThrow(message));

    test.each([
      ['OOM', ['CONFIG', 'SET', 'maxmemory', '1'], ['CONFIG', 'SET', 'maxmemory', '0']],
      ['NOREPLICAS', ['CONFIG', 'SET', 'min-replicas-to-write', '1'], ['CONFIG', 'SET', 'min-replicas-to-write', '0']],
      ['timed out', ['CLIENT', 'PAUSE', '60000', 'WRITE'], ['CLIENT', 'UNPAUSE']],
    ])('waits out a server that gives: %s', async (cause, begin, end) => {
      const logger = recordingLogger();
      await redis.client.call(...begin);
      const done = write(
        [
          ['a', '1'],
          ['a', '2'],
        ],
        cause === 'timed out' ? { ioredis: { commandTimeout: 500 } } : {},
        { logger },
      );
      await waitFor('a warning', () => logger.lines.warn.join().includes(cause)).finally(() =>
        redis.client.call(...end),
      );
      await done;
      expect(await redis.client.get('a')).toBe('2');
    });
  });

  describe('the connection', () => {
    const once = (url, command = (client) => client.set('a', 1)) => {
      const connection = new RedisConnection({ url }, 'the test');
      return connection
        .run(command)
        .catch((error) => error)
        .finally(() => connection.close());
    };

    test('wrong credentials stop the job, and the password is in no message', async () => {
      await redis.client.acl('SETUSER', 'ann', 'on', '>s3cret/', '~*', '+@all');
      const as = (password) => redis.url.replace('//', `//ann:${password}@`);
      expect(await once(as('s3cret%2F'))).toBe('OK');
      const error = await lookUp(['a'], { url: as('s3cret') }).catch((error) => error);
      expect(error.message).toMatch(/refused the credentials of lookupJoin 'find'/);
      const malformed = await lookUp(['a'], { url: as('s3cret/') }).catch((error) => error);
      expect(malformed.message).toMatch(/must look like redis:/);
      expect(inspect([error, malformed], { depth: 9 })).not.toContain('s3cret');
    });

    test('a database that does not exist is an error, and database 0 is not used instead', async () => {
      const error = await once(`${redis.url}/99`);
      expect([error.message, error instanceof UnavailableError]).toEqual([
        expect.stringContaining('out of range'),
        false,
      ]);
      expect(await redis.client.dbsize()).toBe(0);
    });

    test('a replica is unavailable for writes', async () => {
      // Of itself, so that it reaches for no other server.
      const [, port] = await redis.client.config('GET', 'port');
      await redis.client.replicaof('127.0.0.1', port);
      const error = await once(redis.url).finally(() => redis.client.replicaof('NO', 'ONE'));
      expect([error.message, error instanceof UnavailableError]).toEqual([expect.stringContaining('READONLY'), true]);
    });

    test.each([
      [{ cache: { size: 0, ttl: 1 } }, /cache size of lookupJoin 'find'/],
      [{ cache: { size: 1 } }, /cache ttl/],
      [{ serde: undefined }, /the serde of lookupJoin 'find'/],
      [{ keys: 1 }, /no option 'keys'/],
      [{ url: undefined }, /must look like redis:/],
      [{ ioredis: { enableOfflineQueue: true } }, /sets the ioredis option 'enableOfflineQueue' itself/],
    ])('refuses the options %p', (options, message) => expect(lookUp([], options)).rejects.toThrow(message));
  });

  test('the example publishes its totals, and ends by itself', async () => {
    const { stdout, stderr } = await node(['--import', 'tsx', 'examples/redis-totals.ts', redis.url]);
    const totals = ['NO:0 42', 'NO:60000 8', 'PT:0 5', 'unknown:0 7'];
    expect([stdout, stderr]).toEqual([totals.map((line) => `example:total:${line}\n`).join(''), '']);
  });
});

test("only 'tidemark/redis' loads ioredis", async () => {
  const script = `for (const entry of ['tidemark', 'tidemark/testing', 'tidemark/redis']) {
    require(entry);
    console.log(Object.keys(require.cache).some((file) => file.includes('ioredis')));
  }`;
  expect((await node(['-e', script])).stdout).toBe('false\nfalse\ntrue\n');
});

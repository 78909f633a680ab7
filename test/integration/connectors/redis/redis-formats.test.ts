import { redisState } from 'tidemark/redis';
import { copiedJob, sinkJob } from '../../../fixtures/formats/v1/jobs';
import { STATE_ROWS, carryOn, fixture, lib, recordsOf, resealed, withoutState } from '../../../support/format-fixtures';
import { type TestRedis, describeRedis, startRedis } from '../../../support/servers/redis';
import { StoredRun } from '../../../support/runs/stored-run';

describeRedis('what version 1 stored in Redis', () => {
  let redis: TestRedis;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.stop());

  async function load(name: string) {
    const { topics, copy } = fixture(name);
    await redis.client.flushall();
    for (const [key, held] of Object.entries(copy))
      await (Array.isArray(held) ? redis.client.hset(key, ...held) : redis.client.set(key, held));
    return topics;
  }

  test('a copy is all that a job needs of its state', async () => {
    const stored = new StoredRun(copiedJob(lib), withoutState(await load('redis')));
    expect(await carryOn(stored, redisState({ url: redis.url }))).toEqual(STATE_ROWS);
  });

  test('a newer copy is made again', async () => {
    const stored = new StoredRun(copiedJob(lib), await load('redis'));
    const keys = await redis.client.keys('*');
    for (const key of keys) {
      const head = await redis.client.hgetBuffer(key, 'head');
      await redis.client.hset(key, 'head', resealed(head.fill(2, 0, 1)));
    }
    expect(await carryOn(stored, redisState({ url: redis.url }))).toEqual(STATE_ROWS);
    expect(stored.logger.lines.warn).toContainEqual(expect.stringContaining('of another format version'));
    for (const key of keys) expect((await redis.client.hgetBuffer(key, 'head'))[0]).toBe(1);
  });

  test("a sink writes the rows that wait in its shuffle, and heeds a key's stored version", async () => {
    const topics = await load('sink');
    const rates = () => redis.client.mget('rate:a', 'rate:b', 'rate:c');
    expect(await rates()).toEqual(['10', '20', '50']);
    expect(await redis.client.exists('tidemark:version:1:rate:b')).toBe(1);
    await carryOn(new StoredRun(sinkJob(lib, { url: redis.url }), topics));
    expect(await rates()).toEqual(['30', '40', '50']);

    await load('sink');
    await redis.client.incrby('tidemark:version:1:rate:a', 1e12);
    await carryOn(new StoredRun(sinkJob(lib, { url: redis.url }), topics));
    expect(await rates()).toEqual(['10', '40', '50']);
  });

  test('a sink refuses a newer row', async () => {
    const topics = await load('sink');
    // Packed with tags: five items, the tag of an array, its 1, and the key.
    const row = Buffer.from('\x95\x00\x01\xa6rate:a', 'latin1');
    const { value } = recordsOf(topics, 'publish-committed').findLast(({ value }) => value.includes(row));
    value[value.indexOf(row) + 2] = 2;
    resealed(value);
    await expect(carryOn(new StoredRun(sinkJob(lib, { url: redis.url }), topics))).rejects.toThrow(
      /A write of toRedis 'publish' has format version 2.*Upgrade Tidemark/,
    );
    expect(await redis.client.get('rate:a')).toBe('10');
  });
});

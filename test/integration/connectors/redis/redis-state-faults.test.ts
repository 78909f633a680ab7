import { memoryState } from 'tidemark';
import { redisState } from 'tidemark/redis';
import { TestDriver } from 'tidemark/testing';
import { decodeHead } from '../../../../src/connectors/redis/state/copy-head';
import { RedisCopy } from '../../../../src/connectors/redis/state/redis-copy';
import { expectHeld, input, numbered, output, put, registers } from '../../../contract/backend-jobs';
import { BackendRun } from '../../../support/runs/backend-run';
import { silentLogger } from '../../../support/logger';
import { type TestRedis, describeRedis, startRedis } from '../../../support/servers/redis';
import { waitFor } from '../../../support/wait-for';

const ENTRIES = numbered(1500);
const CHANGES = { k1: null, k2: 'changed', added: 1 };
const CHANGED = { ...ENTRIES, ...CHANGES };

describeRedis('redisState in trouble', () => {
  let redis: TestRedis;
  let run: BackendRun;
  let state;
  let key: string;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.stop());

  beforeEach(async () => {
    state = redisState({ url: redis.url });
    run = await new BackendRun(registers()).start(state);
    key = `tidemark:${run.changelog}:0`;
    await put(run, ENTRIES);
    await caughtUp();
  });

  afterEach(async () => {
    jest.restoreAllMocks();
    await run.stop();
    await redis.client.config('SET', 'maxmemory', '0');
    await redis.client.flushall();
  });

  function caughtUp() {
    return waitFor('the copy to catch up', async () => {
      const { end } = run.local.cluster.read({ topic: run.changelog, partition: 0, offset: 0 });
      const head = await redis.client.hgetBuffer(key, 'head').catch(() => null);
      return head !== null && decodeHead(head)?.stamp.offset === end - 1;
    });
  }

  const warned = () => waitFor('a warning', () => run.logger.lines.warn.length > 0);
  const aRecord = async () => (await redis.client.hkeysBuffer(key)).find((field) => field.includes('k77'));

  async function expectWholeCopy(entries: object, ...warnings: RegExp[]) {
    await expectHeld(await run.start(state), entries);
    expect(run.fetched).toBe(0);
    expect(run.logger.lines.warn).toEqual(warnings.map((warning) => expect.stringMatching(warning)));
  }

  /** Runs `action` once, when a load has had its first chunk. */
  function inMidLoad(action: () => Promise<unknown>) {
    const { scan } = RedisCopy.prototype;
    jest.spyOn(RedisCopy.prototype, 'scan').mockImplementationOnce(async function* () {
      let chunks = 0;
      for await (const records of scan.call(this)) {
        yield records;
        if (++chunks === 1) await action();
      }
    });
  }

  test.each([
    ['flushed', () => redis.client.flushall(), /is not there/],
    ['altered in a record', async () => redis.client.hset(key, await aRecord(), 'other'), /fails its checksum/],
    ['short of a record', async () => redis.client.hdel(key, await aRecord()), /lacks a record/],
    ['without its head', () => redis.client.hdel(key, 'head'), /is damaged/],
    ['of a later format', () => redis.client.hset(key, 'head', '\x02later'), /format version/],
    ['of another type', () => redis.client.set(key, 'text'), /is damaged/],
    ['flushed in mid-load', () => inMidLoad(() => redis.client.flushall()), /while it was being loaded/],
  ])('a copy that is %s is done without, and made again', async (_, damage, warning) => {
    await run.stop();
    await damage();
    await expectHeld(await run.start(state), ENTRIES);
    expect(run.fetched).toBe(1500);
    await expectWholeCopy(ENTRIES, warning);
  });

  test('a record that has gone back to an older value shows', async () => {
    const field = await aRecord();
    const old = await redis.client.hgetBuffer(key, field);
    const entries = numbered(1500, (n) => -n - 1);
    await put(run, entries);
    await run.stop();
    await redis.client.hset(key, field, old);
    await expectHeld(await run.start(state), entries);
    await expectWholeCopy(entries, /outdated/);
  });

  test('a flush under a quiet job is found and mended', async () => {
    await redis.client.flushall();
    await waitFor('good news', () => run.logger.lines.info.some((line) => line.includes('whole again')));
    await expectWholeCopy(ENTRIES, /has gone/);
  });

  test('an old snapshot under a running job is caught up', async () => {
    const snapshot = await redis.client.dumpBuffer(key);
    await put(run, CHANGES);
    await caughtUp();
    await redis.client.restore(key, 0, snapshot, 'REPLACE');
    await put(run, { later: 1 });
    await caughtUp();
    expect(run.fetched).toBe(4);
    await expectWholeCopy({ ...CHANGED, later: 1 });
  });

  test('an old snapshot does not bring deleted state back under the test driver', async () => {
    await run.stop();
    const driver = new TestDriver(registers(), { partitions: 1, state, logger: silentLogger });
    await driver.send(input, { key: 'a', value: 1 });
    await driver.close();
    const snapshot = await redis.client.dumpBuffer(key);
    await driver.restart();
    await driver.send(input, { key: 'a', value: null });
    await driver.close();
    await redis.client.restore(key, 0, snapshot, 'REPLACE');
    await driver.restart();
    await driver.send(input, { key: 'a' });
    await driver.close();
    expect(driver.read(output).map(({ value }) => value.before)).toEqual([null, 1, null]);
  });

  test.each([
    ['while the job runs', () => redis.kill()],
    [
      'at a start',
      () =>
        run
          .stop()
          .then(redis.kill)
          .then(() => run.start(state)),
    ],
    ['in mid-load', () => (inMidLoad(redis.kill), run.start(state))],
  ])('the job goes on if Redis is away %s', async (_, outage) => {
    await outage();
    try {
      await put(run, CHANGES);
      await expectHeld(run, CHANGED);
      await waitFor('a second try', () => run.logger.lines.debug.some((line) => line.includes('Redis')));
    } finally {
      await redis.start();
    }
    await caughtUp();
    await expectWholeCopy(CHANGED, /not being copied.*unavailable/);
  });

  test('commits do not wait for a write, and what overflows the buffer is read back', async () => {
    await run.start(redisState({ url: redis.url, bufferBytes: 10_000 }));
    await caughtUp();
    await redis.client.call('CLIENT', 'PAUSE', 60_000, 'WRITE');
    const entries = numbered(1500, (n) => -n - 1);
    try {
      for (let n = 0; n < 200; n++) await put(run, { hot: n });
      await put(run, entries);
      await expectHeld(run, entries);
    } finally {
      await redis.client.call('CLIENT', 'UNPAUSE');
    }
    await caughtUp();
    expect(run.fetched).toBeGreaterThanOrEqual(1500);
    await expectWholeCopy({ ...entries, hot: 199 });
  });

  test('changes to one key take the room of one', async () => {
    await run.start(redisState({ url: redis.url, bufferBytes: 10_000 }));
    for (let n = 0; n < 200; n++) await put(run, { hot: n });
    await caughtUp();
    expect(run.fetched).toBe(0);
    await expectWholeCopy({ hot: 199 });
  });

  test.each([
    ['allkeys-lru', /has gone|OOM/],
    ['noeviction', /OOM/],
  ])('a Redis that is too small, with %s, costs nothing but the copy', async (policy, warning) => {
    const used = Number(/used_memory:(\d+)/.exec(await redis.client.info('memory'))[1]);
    await redis.client.config('SET', 'maxmemory-policy', policy, 'maxmemory', used + 1_000_000);
    const entries = numbered(1500, (n) => String(n).padEnd(4000, 'x'));
    await put(run, entries);
    await warned();
    expect(run.logger.lines.warn[0]).toMatch(warning);
    await expectHeld(await run.start(state), entries);
    await redis.client.config('SET', 'maxmemory', '0');
    await put(run, { k0: null });
    await caughtUp();
    await expectHeld(await run.start(state), { ...entries, k0: null });
    expect(run.fetched).toBe(0);
  });

  describe('a zombie', () => {
    /** Makes a zombie that has looked at the copy and is about to write. Returns what lets it go on to its end. */
    async function zombieBefore(method: 'write' | 'reset') {
      const original = RedisCopy.prototype[method];
      let resume;
      jest.spyOn(RedisCopy.prototype, method).mockImplementationOnce(async function (...args) {
        await new Promise((resolve) => (resume = resolve));
        return original.apply(this, args);
      });
      if (method === 'reset') await redis.client.flushall();
      await put(
        run,
        numbered(1500, () => 'old'),
      );
      await waitFor('the zombie to write', () => resume);
      const stop = run.detach();
      return () => (resume(), stop());
    }
    const everything = async () => (await redis.client.hgetallBuffer(key)) as object;

    test.each(['write', 'reset'] as const)('cannot %s a newer copy', async (method) => {
      const wake = await zombieBefore(method);
      await put(await run.start(state), CHANGED);
      await caughtUp();
      const before = await everything();
      await wake();
      expect(await everything()).toEqual(before);
      await expectHeld(await run.start(state), CHANGED);
      expect(run.fetched).toBe(0);
    });

    test('cannot change a copy that is being loaded', async () => {
      inMidLoad(await zombieBefore('write'));
      await expectHeld(
        await run.start(state),
        numbered(1500, () => 'old'),
      );
      expect(run.fetched).toBe(1500);
      expect(run.logger.lines.warn).toEqual([]);
    });

    test('that refills a flushed Redis gives way to the owner', async () => {
      const stopZombie = run.detach();
      await put(await run.start(memoryState()), CHANGES);
      await redis.client.flushall();
      await waitFor('the zombie to refill', () => run.logger.lines.info.some((line) => line.includes('whole again')));
      await expectHeld(await run.start(state), CHANGED);
      await caughtUp();
      await stopZombie();
      await expectWholeCopy(CHANGED, /has gone/);
    });
  });
});

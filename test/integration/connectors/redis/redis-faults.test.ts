import { once } from 'node:events';
import { type AddressInfo, type Socket, connect, createServer } from 'node:net';
import { Topology, string } from 'tidemark';
import { lookupJoin, toRedis } from 'tidemark/redis';
import { describeKafka, uniqueName, waitFor } from '../../../support/servers/kafka';
import { type TestRedis, describeRedis, startRedis } from '../../../support/servers/redis';
import { Api, RequestGate } from '../../../support/servers/request-gate';
import { tempFolder } from '../../../support/temp-folder';
import { createTopic, kafka, kcatValues, produce } from '../../../support/servers/topics';
import { drained, spawnWorker, startWorker, stopWorkers, whileRunning } from '../../../support/runs/worker-harness';

/** A way to the test's server that can hold commands back, and deliver them even after their sender has gone. */
async function slowRoute(url: string) {
  const sockets: Socket[] = [];
  const held: [Socket, Buffer][] = [];
  let holding = false;
  const server = createServer((client) => {
    const upstream = connect(Number(new URL(url).port), '127.0.0.1');
    for (const socket of [client, upstream]) sockets.push(socket.on('error', () => {}));
    client.on('data', (chunk) => (holding ? held.push([upstream, chunk]) : upstream.write(chunk)));
    upstream.on('data', (chunk) => client.write(chunk));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `redis://127.0.0.1:${(server.address() as AddressInfo).port}`,
    hold: () => void (holding = true),
    held: () => held.map(([, chunk]) => chunk).join(''),
    release() {
      holding = false;
      for (const [upstream, chunk] of held.splice(0)) upstream.write(chunk);
    },
    close: () => (sockets.forEach((socket) => socket.destroy()), server.close()),
  };
}

describeKafka('workers', () =>
  describeRedis('that use Redis', () => {
    let redis: TestRedis;
    beforeEach(async () => void (redis = await startRedis()));
    afterEach(() => redis.stop());

    const stat = async (label) => Number(new RegExp(`${label}(\\d+)`).exec(await redis.client.info('all'))?.[1] ?? 0);
    const send = (input, values) =>
      produce(
        input,
        values.map((value) => ({ value })),
      );
    const holds = async (expected) => {
      const values = await redis.client.mget(Object.keys(expected));
      return Object.values(expected).every((value, index) => value === values[index]);
    };

    test('an outage slows the join and the sink, loses nothing, and leaves no connection', async () => {
      const [input, direct, output] = await Promise.all(['in', 'direct', 'out'].map((name) => createTopic(name)));
      const { url } = redis;
      const app = new Topology(uniqueName('redis-outage'), { parallelism: 2 });
      const options = { url, key: (n) => `name:${n}`, serde: string(), cache: { size: 500, ttl: 60_000 } };
      lookupJoin(app.source(input), 'find', options, (_n, name) => name).to(output);
      toRedis(app.source(direct), 'save', { url, key: (n) => `last:${n % 2}`, value: String, serde: string() });
      const numbers = Array.from({ length: 300 }, (_, n) => n);
      await redis.client.mset(numbers.flatMap((n) => [`name:${n}`, `n${n}`]));
      const sendBoth = (values) => Promise.all([send(input, values), send(direct, values)]);

      const worker = await startWorker(app);
      await sendBoth(numbers.slice(0, 10));
      await drained([worker]);
      await redis.kill();
      await sendBoth(numbers.slice(10));
      await whileRunning([worker], 'a warning', () =>
        worker.lines.warn.some((line) => line.includes('is unavailable to')),
      );
      await redis.start();
      await whileRunning([worker], 'the last values', () => holds({ 'last:0': '298', 'last:1': '299' }));
      await whileRunning([worker], 'all rows', async () => (await kcatValues(output)).length >= numbers.length);
      await stopWorkers(worker);
      expect(await kcatValues(output)).toEqual(numbers.map((n) => `n${n}`));
      expect(await redis.client.mget('last:0', 'last:1')).toEqual(['298', '299']);
      await waitFor('its connections to close', async () => (await stat('connected_clients:')) === 1);
    });

    test('a worker that is killed with writes under way loses none, and no count ever goes back', async () => {
      const input = await createTopic('in');
      const cwd = tempFolder({
        'app.mjs': `import { Topology, json, topic } from 'tidemark';
          import { toRedis } from 'tidemark/redis';
          const app = new Topology('${uniqueName('redis-crash')}', { parallelism: 2 });
          const counts = app.source(topic('${input.name}', { value: json() }))
            .map((word) => ({ word, n: 1 })).keyBy((row) => row.word).sum('count', 'n');
          toRedis(counts, 'save', { url: '${redis.url}', key: (row) => row.word, value: (row) => row.n, serde: json() });
          export default app;`,
      });
      const written = { a: [], b: [] };
      const monitor = (await redis.client.monitor()).on('error', () => {});
      monitor.on('monitor', (_time, [command, key, value]) => command === 'SET' && written[key]?.push(Number(value)));
      try {
        const spawn = () => spawnWorker('app.mjs', ['--session-timeout', '2s'], { cwd });
        const first = spawn();
        await send(input, [...'ab'.repeat(5)]);
        await waitFor('the first counts', () => holds({ a: '5', b: '5' }));
        await redis.client.call('CLIENT', 'PAUSE', '60000', 'WRITE');
        await send(input, [...'ab'.repeat(200)]);
        await waitFor('a write to be under way', async () => (await stat('blocked_clients:')) > 0);
        await first.kill('SIGKILL');
        await redis.client.call('CLIENT', 'UNPAUSE');
        await send(input, [...'ab']);
        const second = spawn();
        await waitFor('the last counts', () => written.a.includes(206) && written.b.includes(206));
        expect((await second.kill('SIGTERM')).status).toBe(0);
      } finally {
        monitor.disconnect();
      }
      expect(await redis.client.mget('a', 'b')).toEqual(['206', '206']);
      for (const counts of Object.values(written)) expect(counts).toEqual([...new Set(counts)].sort((a, b) => a - b));
    });

    test("a zombie's late writes undo no update or delete, and what it never committed is never written", async () => {
      const input = await createTopic('in');
      const name = uniqueName('redis-zombie');
      const seen = [];
      const job = (who, url) => {
        const app = new Topology(name, { parallelism: 1 });
        const key = ([key]) => (seen.push(key), key.replace('WHO', who));
        const ioredis = { commandTimeout: 600_000 };
        toRedis(app.source(input), 'save', { url, ioredis, key, value: ([, value]) => value, serde: string() });
        return app;
      };
      const route = await slowRoute(redis.url);
      const gate = new RequestGate();
      try {
        const zombie = await startWorker(job('zombie', route.url), {
          kafka: { ...kafka, ...gate.kafka },
          sessionTimeout: '3s',
        });
        await send(input, [['ready', 'yes']]);
        await whileRunning([zombie], 'the first write', () => holds({ ready: 'yes' }));
        route.hold();
        await send(input, [
          ['updated', 'old'],
          ['deleted', 'old'],
        ]);
        await whileRunning([zombie], 'both writes to leave', () => /updated[^]*deleted/.test(route.held()));
        gate.hold(Api.EndTxn);
        await send(input, [['by-WHO', 'yes']]);
        await whileRunning([zombie], 'a row that it cannot commit', () => seen.includes('by-WHO') && gate.holding > 0);
        gate.hold();

        const mapping = await startWorker(job('heir', redis.url));
        await send(input, [
          ['updated', 'new'],
          ['deleted', null],
          ['done', 'yes'],
        ]);
        await whileRunning([mapping], "the heir's writes", () => holds({ updated: 'new', deleted: null, done: 'yes' }));
        const before = await stat('cmdstat_evalsha:calls=');
        route.release();
        await waitFor("the zombie's writes to run", async () => (await stat('cmdstat_evalsha:calls=')) >= before + 2);
        gate.release();
        await stopWorkers(zombie, mapping);
        expect(await redis.client.mget('updated', 'deleted', 'by-zombie', 'by-heir')).toEqual([
          'new',
          null,
          null,
          'yes',
        ]);
      } finally {
        gate.release();
        route.close();
      }
    });
  }),
);

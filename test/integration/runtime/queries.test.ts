import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Topology, diskState, json, mapState, topic, valueState } from 'tidemark';
import { describeKafka, uniqueName, waitFor } from '../../support/servers/kafka';
import { tempFolder } from '../../support/temp-folder';
import { createTopic, produce } from '../../support/servers/topics';
import { drained, spawnWorker, startWorker, stopWorkers, tasksSpread } from '../../support/runs/worker-harness';

const token = 'sesame-1234';
const http = { port: 0, queries: true, token };
const total = valueState<bigint>('total');
const byAmount = mapState<number, Date>('by-amount');
const ids = Array.from({ length: 12 }, (_, id) => id);

describeKafka('queries', () => {
  test('any worker answers for any key, shuffled or not, and through a change of owner', async () => {
    // With JSON keys, murmur2 of the record's key differs from the shuffle's hash.
    const input = topic((await createTopic('in', { partitions: 3 })).name, { key: json(), value: json<number>() });
    const app = new Topology(uniqueName('queries'), { parallelism: 2 });
    const adding = {
      processElement(id, { state }) {
        state(total).update((state(total).value() ?? 0n) + BigInt(id));
        state(byAmount).set(id, new Date(id));
      },
    };
    const source = app.source(input);
    source.keyBy((id) => id, { alreadyPartitioned: true }).process('direct', adding);
    source.keyBy((id) => ({ id })).process('shuffled', { ...adding });
    await produce(
      input,
      [...ids, ...ids].map((id) => ({ key: id, value: id })),
    );
    const expectAll = async (worker) => {
      const sums = ids.map((id) => BigInt(2 * id));
      const ask = (name, keyOf) => Promise.all(ids.map((id) => worker.query(name, total, keyOf(id)).then(String)));
      expect(await ask('direct', (id) => id)).toEqual(sums.map(String));
      expect(await ask('shuffled', (id) => ({ id }))).toEqual(sums.map(String));
      expect(await worker.query('direct', byAmount, 7)).toEqual(new Map([[7, new Date(7)]]));
      expect(await worker.query('direct', total, 99)).toBeUndefined();
    };

    const state = diskState({ directory: tempFolder(), cacheBytes: 1 });
    const [a, b] = await Promise.all([startWorker(app, { http }), startWorker(app, { http, state })]);
    await tasksSpread([a, b], 5);
    await drained([a, b]);
    await Promise.all([a, b].map(expectAll));
    expect(a.status().http).toEqual({ host: '127.0.0.1', port: expect.any(Number) });
    expect(JSON.stringify([a.status(), a.lines, b.lines])).not.toContain(token);

    await Promise.all([stopWorkers(a), expectAll(b)]);
    expect(a.status().http).toBeUndefined();

    const closed = await startWorker(app, { http: { port: 0, token: 'another' } });
    await tasksSpread([b, closed], 5);
    const refusals = (worker, timeout) =>
      Promise.all(ids.map((id) => worker.query('direct', total, id, { timeout }).then(String, String))).then(String);
    await waitFor('the advice', async () => (await refusals(b, 300)).includes('answers no queries'));
    const post = await fetch(`http://127.0.0.1:${closed.status().http.port}/query`, { method: 'POST' });
    expect(post.status).toBe(404);
    await waitFor('the refusal', async () => (await refusals(closed, 1000)).includes('token is missing or wrong'));
  });

  test('tidemark run takes its state directory and port from flags, and its token from the environment', async () => {
    const input = await createTopic('in');
    const name = uniqueName('flags');
    const cwd = tempFolder({
      'app.ts': `import { Topology, json, topic, valueState } from 'tidemark';
        const app = new Topology('${name}');
        app.source(topic('${input.name}', { value: json() })).keyBy((word) => word, { alreadyPartitioned: true })
          .process('keep', { processElement: (word, ctx) => ctx.state(valueState('last')).update(word) });
        export default app;`,
    });
    await produce(input, [{ key: 'a', value: 'a' }]);
    const flags = '--state-dir state --state-cache-bytes 1000 --http-port 0 --http-host localhost --http-queries'.split(
      ' ',
    );
    const cli = spawnWorker('app.ts', flags, { cwd, env: { TIDEMARK_HTTP_TOKEN: token } });
    await cli.printed('this worker has tasks');
    const url = `${/http:\/\/127\.0\.0\.1:\d+/.exec(cli.stderr)[0]}/query`;
    const body = JSON.stringify({ version: 1, job: name, operator: 'keep', kind: 'value', state: 'last', key: 'BGE=' });
    expect((await fetch(url, { method: 'POST', body })).status).toBe(401);
    await waitFor('the state', async () => {
      const response = await fetch(url, { method: 'POST', body, headers: { authorization: `Bearer ${token}` } });
      return (await response.text()).includes('"value"');
    });
    expect(readdirSync(join(cwd, 'state'))).toEqual([name]);
    const { status, stderr } = await cli.kill('SIGTERM');
    expect([status, stderr]).toEqual([0, expect.not.stringContaining(token)]);
  });
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { register } from 'prom-client';
import { Topology, UnavailableError, Watermarks, Windows, json, runLocal, topic } from 'tidemark';
import { dashboardRoutes } from '../../../../src/monitoring/dashboard/dashboard-routes';
import { checkHttp } from '../../../../src/monitoring/http/http-options';
import { HttpServer } from '../../../../src/monitoring/http/http-server';
import { monitorRoutes } from '../../../../src/monitoring/http/monitor-routes';
import { readinessOf } from '../../../../src/monitoring/http/snapshot';
import { workerStatus } from '../../../../src/runtime/worker/status';
import { projectRoot } from '../../../support/cli';
import { silentLogger } from '../../../support/logger';
import { memoryWorkers } from '../../../support/runs/memory-workers';
import { scrape } from '../../../support/metrics';
import { servedRun } from '../../../support/runs/served-run';
import { waitFor } from '../../../support/wait-for';

const NOON = Date.UTC(2026, 0, 15, 12);
const clicks = topic('clicks', { value: json<{ at: number }>(), partitions: 2 });
const click = (partition, seconds) => ({ partition, value: { at: NOON + seconds * 1000 } });

function counting(operator = 'count') {
  const app = new Topology('job', { parallelism: 2 });
  const watermarks = Watermarks.boundedOutOfOrderness<{ at: number }>(0).withTimestampAssigner(({ at }) => at);
  app
    .source(clicks, { watermarks, onError: 'skip' })
    .keyBy(() => 'all')
    .window(Windows.tumbling('10s'))
    .count(operator)
    .to(topic('counts', { value: json() }));
  return app;
}

const servers = [];
afterEach(() => Promise.all(servers.splice(0).map((server) => server.stop())));

async function serve(life) {
  const server = new HttpServer(
    checkHttp({ port: 0 }),
    monitorRoutes(() => life),
    silentLogger,
  );
  servers.push(server);
  await server.start();
  return `http://127.0.0.1:${server.bound.port}`;
}

async function get(url, init?) {
  const response = await fetch(url, init);
  return [response.status, await response.text()] as const;
}

const scrapeWhen = (url, condition) =>
  waitFor('the metrics', async () => {
    const metrics = await scrape(url);
    return condition(metrics) && metrics;
  });

function feed({ local }, ...records) {
  for (const { value, partition } of records) local.add(clicks, value, { partition });
  local.flush();
}

test('metrics tell of records, time and state, under any operator name', async () => {
  const operator = 'a "count"\\\n} 1';
  const { url, send } = await servedRun(counting(operator), ['clicks']);
  send('clicks', click(0, 1));
  const held = await scrapeWhen(url, ({ sum }) => sum('records_in_total') === 1);
  expect(held.sum('partition_watermark_seconds', { partition: '1' })).toBe(-Infinity);

  send('clicks', click(0, 25), click(1, 15));
  await scrapeWhen(url, ({ sum }) => sum('records_out_total') === 1);
  send('clicks', click(1, 2), { partition: 1, value: { at: 'never' } }, { partition: 1, value: null });
  const { series, all, sum } = await scrapeWhen(
    url,
    ({ sum }) => sum('records_late_total', { operator }) === 1 && sum('tombstones_total') === 1,
  );
  expect([sum('records_skipped_total'), sum('records_dead_lettered_total'), sum('lag_offsets')]).toEqual([1, 0, 0]);
  expect(sum('node_records_total', { node: `operator:${operator}` })).toBe(4);
  expect(all('partition_holds_time').map(({ labels, value }) => [labels, value])).toEqual([
    [{ topology: 'job', task: expect.stringMatching(/\/0$/), source: 'clicks', topic: 'clicks', partition: '0' }, 0],
    [{ topology: 'job', task: expect.stringMatching(/\/1$/), source: 'clicks', topic: 'clicks', partition: '1' }, 1],
  ]);
  expect(sum('partition_watermark_seconds', { partition: '1' })).toBe((NOON + 14_999) / 1000);
  for (const name of ['state_entries', 'state_bytes', 'timers']) expect(sum(name, { operator })).toBeGreaterThan(0);
  expect(all('findings', { level: 'warning' }).map(({ labels }) => labels.code)).toEqual([
    'late-records',
    'bad-records',
  ]);
  expect([sum('worker_state', { state: 'running' }), sum('worker_state'), sum('worker_ready')]).toEqual([1, 1, 1]);
  expect(series.map(({ name }) => name)).toContain('process_cpu_seconds_total');
  expect(series.filter(({ labels }) => 'job' in labels || 'instance' in labels)).toEqual([]);
  expect(register.getMetricsAsArray()).toEqual([]);
});

test('workers report their own tasks alone, drop those that they lose, and match the manual', async () => {
  const cluster = memoryWorkers(counting());
  feed(cluster, click(0, 1), click(0, 2), click(1, 3));
  const first = await serve(await cluster.start());
  const alone = await scrapeWhen(
    first,
    ({ all, sum }) => all('records_in_total').length === 4 && sum('records_in_total') === 3,
  );
  const manual = readFileSync(join(projectRoot, 'docs/monitoring.md'), 'utf8').split('## Metrics')[1].split('###')[0];
  const ownNames = alone.series.flatMap(({ name }) => (name.startsWith('tidemark_') ? [name] : []));
  expect(new Set(ownNames)).toEqual(new Set(manual.match(/tidemark_\w+/g)));

  const second = await serve(await cluster.start());
  const both = await Promise.all(
    [first, second].map((url) => scrapeWhen(url, ({ all }) => all('records_in_total').length === 2)),
  );
  const [a, b] = both.map(({ series }) => [...new Set(series.flatMap(({ labels }) => labels.task ?? []))]);
  expect([a.length, b.length, new Set([...a, ...b]).size]).toEqual([2, 2, 4]);
  expect(both[0].sum('records_in_total') + both[1].sum('records_in_total')).toBe(3);
});

test('through a restore and an outage it is alive, and says why it is not ready', async () => {
  const cluster = memoryWorkers(counting());
  feed(cluster, click(0, 1));
  const earlier = await cluster.start();
  await waitFor('all tasks', () => readinessOf(earlier.status()).ready);
  await earlier.stop();

  let release;
  let isDown = true;
  const gate = new Promise((resolve) => (release = resolve));
  const tap = (log) => {
    const fetchFrom = log.fetch.bind(log);
    log.fetch = async (position, options) => {
      if (position.topic.includes('changelog')) {
        if (isDown) throw new UnavailableError('Broker kafka-7 is away.');
        await gate;
      }
      return fetchFrom(position, options);
    };
  };
  const url = await serve(await cluster.start({ tap }));
  try {
    await scrapeWhen(url, ({ sum }) => sum('worker_outage') === 1);
    expect(await get(`${url}/livez`)).toEqual([200, 'alive\n']);
    expect(await get(`${url}/readyz`)).toEqual([503, 'not ready: it is restoring 4 of its 4 tasks\n']);
    expect(JSON.parse((await get(`${url}/status`))[1])).toMatchObject({
      ready: false,
      outage: 'Broker kafka-7 is away.',
    });

    isDown = false;
    const { all, sum } = await scrapeWhen(url, ({ all }) => all('restore_progress_ratio').length === 4);
    expect([sum('restore_progress_ratio'), sum('worker_tasks', { state: 'restoring' })]).toEqual([0, 4]);
    expect(sum('restore_remaining_offsets')).toBeGreaterThan(0);
    expect([...all('lag_offsets'), ...all('records_in_total')]).toEqual([]);
  } finally {
    release();
  }
  const { sum } = await scrapeWhen(url, ({ sum }) => sum('worker_ready') === 1);
  expect([sum('restore_progress_ratio'), sum('restore_remaining_offsets'), sum('worker_outage')]).toEqual([4, 0, 0]);
  expect(await get(`${url}/readyz`)).toEqual([200, 'ready: all its tasks are running\n']);
});

test.each([
  ['starting', 503, 'not ready: it has not joined its group yet\n'],
  ['stopping', 503, 'not ready: it is stopping\n'],
  ['running', 200, 'ready: it is a spare, with no tasks\n'],
] as const)('a worker that is %s, with no job yet, answers every route', async (state, status, reason) => {
  const url = await serve({ status: () => workerStatus('job', state) });
  expect(await get(`${url}/readyz`)).toEqual([status, reason]);
  expect(await get(`${url}/readyz`, { method: 'HEAD' })).toEqual([status, '']);
  expect((await get(`${url}/livez`))[0]).toBe(200);
  expect((await scrape(url)).sum('worker_state', { state })).toBe(1);
  expect(JSON.parse((await get(`${url}/status`))[1])).toMatchObject({ version: 1, state, job: null, outline: null });
});

test('a token guards metrics and status, counts only in its header, and is in no reply', async () => {
  const token = 'sesame-1234';
  const { url } = await servedRun(counting(), ['clicks'], { token });
  const paths = ['/livez', '/readyz', '/', '/metrics', '/status', `/status?token=${token}`, '/page/tsconfig.json'];
  const ask = (headers) => Promise.all(paths.map((path) => get(url + path, { headers })));
  const [without, given] = [await ask({}), await ask({ authorization: `Bearer ${token}` })];
  expect(without.map(([status]) => status)).toEqual([200, 200, 200, 401, 401, 401, 404]);
  expect(given.map(([status]) => status)).toEqual([200, 200, 200, 200, 200, 200, 404]);
  expect(JSON.stringify([without, given])).not.toContain(token);
  expect(JSON.stringify(without)).not.toContain('clicks');
  const post = await fetch(`${url}/livez`, { method: 'POST' });
  expect([post.status, post.headers.get('allow')]).toEqual([405, 'GET, HEAD']);
});

test('a local run refuses a taken port and queries, and frees its port however it ends', async () => {
  const { url, stop } = await servedRun(counting(), ['clicks']);
  const http = { port: Number(new URL(url).port) };
  const run = (options) =>
    runLocal(counting(), { inputs: { clicks: [click(0, 1)] }, logger: silentLogger, http, ...options });
  await expect(run({})).rejects.toThrow('the port is taken');
  await expect(run({ http: { port: 0, queries: true } })).rejects.toThrow('Leave out http.queries');
  await expect(run({ http: { port: '80' } })).rejects.toThrow('http.port must be');
  await stop();
  await expect(run({ inputs: { clicks: [click(9, 1)] } })).rejects.toThrow('cannot go to partition 9');
  expect((await run({})).counters.recordsOut).toBe(1);
  await expect(fetch(`${url}/livez`)).rejects.toThrow();
});

test('a bundle without the page says so, and still starts', async () => {
  const [route] = dashboardRoutes(join(__dirname, 'missing'));
  expect(await route.handle(Buffer.alloc(0), undefined, true)).toMatchObject({
    status: 404,
    body: expect.stringContaining('bundle'),
  });
});

import { Topology, Watermarks, Windows, json, topic } from 'tidemark';
import { dashboardRoutes } from '../../../../src/monitoring/dashboard/dashboard-routes';
import { checkHttp } from '../../../../src/monitoring/http/http-options';
import { HttpServer } from '../../../../src/monitoring/http/http-server';
import { asJson } from '../../../../src/runtime/inspect/as-json';
import { describeBrowser } from '../../../support/servers/browser';
import { silentLogger } from '../../../support/logger';
import { servedRun } from '../../../support/runs/served-run';
import { waitFor } from '../../../support/wait-for';

const NOON = Date.UTC(2026, 0, 15, 12);
const markup = (word) => `<img src=x id=planted>"'&amp;${word}`;
const click = (partition, seconds) => ({ partition, value: { at: NOON + seconds * 1000 } });

function counting() {
  const app = new Topology('clicks-job');
  const watermarks = Watermarks.boundedOutOfOrderness<{ at: number }>(0).withTimestampAssigner(({ at }) => at + 1);
  app
    .source(topic('clicks', { value: json<{ at: number }>(), partitions: 3 }), { watermarks, name: markup('source') })
    .keyBy(() => 'all')
    .window(Windows.tumbling('10s'))
    .count(markup('count'))
    .to(topic('counts', { value: json() }));
  return app;
}

const node = (id, kind = 'operator') => ({ id, kind, name: id, summary: '', state: null });
const edge = (from, to) => ({ from, to, steps: ['keyBy'], shuffled: true });
const task = (id, starts, read) => ({ id, starts, watermark: NOON, lag: 0, flow: { in: read } });
const clock = (partition, rest) => ({
  ...{ kind: 'source', name: 'in', topic: 'in', task: `0/${partition}`, partition },
  ...{ watermark: NOON + partition * 100, lag: 0, idle: false, holdsTime: false, ...rest },
});
const counters = { recordsIn: 0, recordsOut: 0, late: 0, deadLettered: 0, skipped: 0 };
const statusWith = (rest, job = {}) => ({
  ...{
    version: 1,
    now: NOON + 10_000,
    name: 'job',
    state: 'running',
    ready: true,
    outage: null,
    findings: [],
    tasks: [],
  },
  outline: { nodes: [node('in', 'source')], edges: [] },
  job: { tasks: [], clocks: [], operators: [], lag: 0, counters, ...job },
  ...rest,
});

const servers = [];
afterEach(() => Promise.all(servers.splice(0).map((server) => server.stop())));

/** The real page, on statuses that a job would be slow to reach. After the last it gives that one again, or an error. */
async function serveStatuses(statuses, afterwards = { status: 200, body: asJson(statuses.at(-1)) }) {
  const handle = () => ({
    type: 'application/json',
    ...(statuses.length > 0 ? { status: 200, body: asJson(statuses.shift()) } : afterwards),
  });
  const routes = [{ method: 'GET', path: '/status', isPrivate: true, handle } as const, ...dashboardRoutes()];
  const server = new HttpServer(checkHttp({ port: 0 }), routes, silentLogger);
  servers.push(server);
  await server.start();
  return `http://127.0.0.1:${server.bound.port}`;
}

const rowsOf = (page) =>
  page.$$eval('.timeline-row', (rows) =>
    rows.map((row) => ['b', '.time', '.condition'].map((part) => row.querySelector(part).textContent)),
  );
const overflows = (page) => page.evaluate('document.documentElement.scrollWidth > innerWidth');

describeBrowser('the dashboard', (open) => {
  test('follows a job, keeps its names as text, and says when the worker has gone', async () => {
    const { url, send, stop } = await servedRun(counting(), ['clicks']);
    send('clicks', click(0, 40), click(1, 15));
    const { page, requests, faults } = await open(url);
    await page.getByText('by clicks partition 2, which is empty').waitFor();
    expect(await rowsOf(page)).toEqual([
      ['0', '2026-01-15 12:00:40', '● active'],
      ['1', '2026-01-15 12:00:15', '● active'],
      ['2', 'none yet', '◆ holds time'],
    ]);

    send('clicks', click(2, 30));
    await page.getByText('◆ holds time, 25 s behind').waitFor();
    send('clicks', click(1, 1));
    await page.getByText(`1 record came too late for '${markup('count')}'`).waitFor();
    expect(await page.locator('.node strong').allTextContents()).toEqual([markup('source'), markup('count'), 'counts']);
    expect(await page.locator('#operators td').allTextContents()).toEqual([
      ...[
        markup('count'),
        '2026-01-15 12:00:15',
        expect.stringMatching(/^[1-9]/),
        expect.stringMatching(/^[1-9]\d* B$/),
      ],
      ...[expect.stringMatching(/^[1-9]/), '1'],
    ]);
    expect(await page.locator('#planted').count()).toBe(0);
    await waitFor('a rate', async () => {
      send('clicks', click(0, 40));
      return parseFloat(await page.textContent('.node.source .rate')) > 0;
    });

    await stop();
    await page.getByRole('alert').getByText('The worker is not answering.').waitFor();
    expect(await page.locator('.stale .timeline-row').count()).toBe(3);
    expect(requests.filter((each) => !each.startsWith(`${url}/`))).toEqual([]);
    expect(faults).toEqual([]);
    await expect(page.evaluate('document.body.innerHTML = "<b>bold</b>"')).rejects.toThrow('TrustedHTML');
  });

  test('asks for the token, remembers it, and puts it in no URL', async () => {
    const token = 'sesame-1234';
    const { url } = await servedRun(counting(), ['clicks'], { token });
    const { page, requests, faults } = await open(url);
    const enter = (text) =>
      page
        .getByLabel('http.token')
        .fill(text)
        .then(() => page.keyboard.press('Enter'));
    await enter('wrong');
    await page.getByText('The worker refused that token.').waitFor();
    expect(await page.content()).not.toContain('clicks');
    await enter(token);
    await page.getByRole('heading', { name: 'clicks-job' }).waitFor();
    await page.reload();
    await page.getByRole('heading', { name: 'clicks-job' }).waitFor();
    expect([...requests, page.url(), await page.content()].join()).not.toContain(token);
    expect(faults).toEqual([]);
  });

  test('folds 64 partitions, and keeps its scale beside a far-future one', async () => {
    const odd = {
      3: { watermark: NOON - 20_000, holdsTime: true },
      7: { watermark: Date.UTC(2099, 0) },
      8: { watermark: -Infinity, idle: true },
      9: { idle: true },
      63: { watermark: Infinity },
    };
    const clocks = Array.from({ length: 64 }, (_, partition) => clock(partition, odd[partition]));
    const { page, faults } = await open(await serveStatuses([statusWith({}, { clocks })]));
    await page.locator('.timeline-row.holds').waitFor();
    expect(await rowsOf(page)).toEqual([
      ['3', '11:59:40', '◆ holds time, 26 s behind'],
      ['7', '2099-01-01 00:00:00', '» far ahead'],
      ['8–9', 'none yet', '○ idle × 2'],
      ['others', '12:00:00', '● active × 59'],
      ['63', 'end of input', '■ ended'],
    ]);
    expect(await page.getAttribute('.held-back .active .who', 'title')).toContain('59 partitions (0–2, 4–6, 10–62)');
    const placeOf = async (row) => (await page.locator(`.${row} .mark`).first().boundingBox()).x;
    const { width } = await page.locator('.holds .track').boundingBox();
    expect((await placeOf('active')) - (await placeOf('holds'))).toBeGreaterThan(width / 2);
    await page.getByLabel('A row for each partition').check();
    expect(await page.locator('.timeline-row').count()).toBe(64);
    expect(faults).toEqual([]);
  });

  test('counts a restarted task from zero, and takes no first report for a burst', async () => {
    const before = [task('0/0', 1, 1000), task('0/1', 1, 9000), task('0/2', 0, undefined)];
    const after = [task('0/0', 1, 1200), task('0/1', 2, 40), task('0/2', 5, 1e9)];
    const statuses = [statusWith({ now: NOON }, { tasks: before }), statusWith({ now: NOON + 2000 }, { tasks: after })];
    const error = markup('refused');
    const { page } = await open(await serveStatuses(statuses, { status: 403, body: JSON.stringify({ error }) }));
    await page.getByRole('alert').getByText(error).waitFor();
    expect(await page.locator('.rate').textContent()).toBe('120/s');
  });

  test.each([60, 100])(
    'keeps a steady rate while %i tasks report rarely, and drops it once they stop',
    async (count) => {
      const [interval, poll, stopsAt] = [count * 50, 1013, 60_000];
      const statuses = Array.from({ length: 75 }, (_, index) => {
        const reportedAt = Math.floor(Math.min(index * poll, stopsAt) / interval) * interval;
        const tasks = Array.from({ length: count }, (_, partition) => task(`0/${partition}`, 1, reportedAt / count));
        return statusWith({ now: NOON + index * poll }, { tasks });
      });
      const { page } = await open(await serveStatuses([statusWith({})]));
      const shown: number[] = await page.evaluate(`import('/page/rates.mjs').then(({ Rates }) => {
      const rates = new Rates();
      return ${JSON.stringify(statuses)}.map((status) => (rates.add(status), rates.of([{ id: 'in' }])));
    })`);
      expect(shown.slice(5, 60).filter((rate) => Math.abs(rate - 1000) > 150)).toEqual([]);
      expect(shown.at(-1)).toBe(0);
    },
  );

  test('shows restores, an outage and a branching graph on a phone in the dark', async () => {
    const nodes = [node('a', 'source'), node('b', 'source'), node('join'), node('w'.repeat(200)), node('out', 'sink')];
    const edges = [
      edge('a', 'join'),
      edge('b', 'join'),
      edge('join', nodes[3].id),
      edge(nodes[3].id, 'out'),
      edge('a', 'out'),
    ];
    const tasks = [
      { id: '1/0', state: 'restoring', restore: { from: 1000, position: 1500, end: 3000 } },
      { id: '1/1', state: 'restoring' },
    ];
    const own = {
      name: markup('j'.repeat(80)),
      outage: markup('away'),
      ready: false,
      tasks,
      outline: { nodes, edges },
    };
    const url = await serveStatuses([statusWith(own, { clocks: [clock(0, { watermark: 9e15 })] })]);
    const { page, faults } = await open(url, { viewport: { width: 360, height: 700 }, colorScheme: 'dark' });
    await page.getByText(markup('away')).waitFor();
    expect([await page.textContent('h1'), await page.locator('#planted').count()]).toEqual([own.name, 0]);
    expect(await page.locator('.restores .note').allTextContents()).toEqual([
      '25% of 2,000 offsets',
      'waiting for its changelog',
    ]);
    const boxes = await Promise.all((await page.locator('.node').all()).map((each) => each.boundingBox()));
    expect(boxes[1].x).toBeGreaterThan(boxes[0].x + boxes[0].width);
    for (const index of [2, 3, 4]) expect(boxes[index].y).toBeGreaterThan(boxes[index - 1].y + boxes[index - 1].height);
    expect(await overflows(page)).toBe(false);
    expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe('rgb(15, 21, 26)');
    expect(faults).toEqual([]);
  });
});

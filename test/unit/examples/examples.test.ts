import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { projectRoot } from '../../support/cli';
import { waitFor } from '../../support/wait-for';

const folder = join(projectRoot, 'examples');
const children = [];
afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));

function start(file, ...args) {
  const child = spawn(process.execPath, ['--import', 'tsx', file, ...args], { cwd: projectRoot });
  children.push(child);
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const ended = once(child, 'close').then(([status]) => ({ status, stderr: output.stderr }));
  return { child, ended, lines: () => output.stdout.split('\n').slice(0, -1) };
}

/** The lines of an example that must end by itself, with no warning. */
async function linesOf(file, ...args) {
  const { ended, lines } = start(file, ...args);
  expect(await ended).toEqual({ status: 0, stderr: '' });
  return lines();
}

const row = (value, label?) => (label ? `${label}> ` : '') + JSON.stringify(value);
const rowsOf = (lines, label) =>
  lines.filter((line) => line.startsWith(`${label}> `)).map((line) => JSON.parse(line.slice(label.length + 2)));

const inOrder = {
  'unique-visitors': [row({ minute: 0, views: 3, visitors: 2 }), row({ minute: 1, views: 2, visitors: 2 })],
  'late-data': [
    row({ start: 0, count: 2 }, 'count'),
    row({ start: 0, count: 3 }, 'count'),
    row({ start: 10_000, count: 2 }, 'count'),
    row({ url: '/home', timestamp: 7000 }, 'late'),
    row({ start: 70_000, count: 1 }, 'count'),
  ],
  'early-firing': [
    row({ start: 0, count: 2, final: false }),
    row({ start: 0, count: 4, final: false }),
    row({ start: 0, count: 5, final: true }),
    row({ start: 60_000, count: 1, final: true }),
  ],
  'top-n': [
    '{"end":10000,"top":[{"url":"/home","count":3},{"url":"/cart","count":2}]}',
    '{"end":20000,"top":[{"url":"/help","count":2},{"url":"/cart","count":1}]}',
  ],
  'window-join': [row({ order: 'o1', url: '/shoes' }), row({ order: 'o1', url: '/cart' })],
};

// Rows of different keys come in no promised order.
const inAnyOrder = {
  'url-counts': [
    row({ url: '/home', start: 5000, end: 15_000, count: 2 }),
    row({ url: '/home', start: 10_000, end: 20_000, count: 3 }),
    row({ url: '/home', start: 15_000, end: 25_000, count: 1 }),
    row({ url: '/cart', start: 5000, end: 15_000, count: 1 }),
    row({ url: '/cart', start: 10_000, end: 20_000, count: 1 }),
  ],
  'socket-window-sum': [
    row({ sensor: 's1', from: 0, sum: 30 }),
    row({ sensor: 's2', from: 0, sum: 5 }),
    row({ sensor: 's1', from: 10, sum: 3 }),
  ],
  'co-group-outer-join': [
    row({ order: 'o1', element: 'p1' }),
    row({ order: 'o1', element: 'p2' }),
    row({ order: 'o2', element: null }),
    row({ order: null, element: 'p3' }),
  ],
  reconciliation: [
    row({ orderId: 'o1', due: 0 }, 'matched'),
    row({ orderId: 'o3', due: 5 }, 'matched'),
    row({ orderId: 'o2', missing: 'payment' }, 'unmatched'),
    row({ orderId: 'o9', missing: 'order' }, 'unmatched'),
  ],
  'broadcast-rules': [row({ user: 'bob', rule: 'bounce' }), row({ user: 'ann', rule: 'abandoned-cart' })],
};

const ownChecks = {
  async 'click-source'() {
    const { child, ended, lines } = start('examples/click-source.ts');
    await waitFor('a window, and a report for each user', () => {
      return child.exitCode !== null || (rowsOf(lines(), 'window').length > 0 && rowsOf(lines(), 'timer').length >= 3);
    });
    child.kill('SIGINT');
    expect(await ended).toEqual({ status: 0, stderr: '' });

    const windows = rowsOf(lines(), 'window');
    expect(windows).toEqual(windows.map((_, second) => ({ second, clicks: 20 })));
    const clicks = Number(/^Stopped after (\d+) clicks\.$/.exec(lines().at(-1))[1]);
    expect(clicks).toBeGreaterThan(20);
    for (const user of ['ann', 'bob', 'cy']) {
      const totals = rowsOf(lines(), 'timer').flatMap((report) => (report.user === user ? [report.total] : []));
      expect(totals[0]).toBeGreaterThan(0);
      expect(totals).toEqual([...new Set(totals)].sort((a, b) => a - b));
      expect(totals.at(-1)).toBeLessThanOrEqual(Math.ceil(clicks / 3));
    }
  },

  async demo() {
    const { scripts } = JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'));
    const file = /tsx (\S+)$/.exec(scripts.demo)[1];
    const { child, ended, lines } = start(file, '--port', '0');
    const url = await waitFor('its address', () => /http:\/\/127\.0\.0\.1:\d+/.exec(lines().join())?.[0]);
    await waitFor('rows from the join to reach the window', async () => {
      const { job } = await (await fetch(`${url}/status`)).json();
      return job?.tasks.some(({ flow }) => flow['operator:revenue-per-page'] > 0);
    });
    child.kill('SIGINT');
    expect((await ended).status).toBe(0);
    expect(lines().at(-1)).toMatch(/^Read [1-9]\d* records/);
  },

  async 'order-attribution'() {
    const { scripts } = JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'));
    const lines = await linesOf(/tsx (\S+)$/.exec(scripts.start)[1]);
    expect(lines.pop()).toBe('Joined 3 orders to 6 page views: 4 rows, 0 late records.');
    expect(lines.sort()).toEqual([
      row({ orderId: 'o1', userId: 'u1', url: '/shoes' }),
      row({ orderId: 'o1', userId: 'u1', url: '/shoes/trail-runner' }),
      row({ orderId: 'o2', userId: 'u2', url: '/jackets' }),
      row({ orderId: 'o2', userId: 'u2', url: '/jackets/rain-shell' }),
    ]);
  },
};

// These need a server, so each has its check in test/integration.
const withServer = { 'redis-totals': 'connectors/redis/redis.test.ts' };

test('every example has a check, and a line in the index', () => {
  const names = readdirSync(folder).flatMap((file) =>
    file === 'README.md' || file.endsWith('.sql') ? [] : [file.replace(/\.ts$/, '')],
  );
  expect(Object.keys({ ...inOrder, ...inAnyOrder, ...ownChecks, ...withServer }).sort()).toEqual(names.sort());
  for (const [name, file] of Object.entries(withServer))
    expect(readFileSync(join(projectRoot, 'test/integration', file), 'utf8')).toContain(`examples/${name}.ts`);
  const index = readFileSync(join(folder, 'README.md'), 'utf8');
  expect(names.filter((name) => !index.includes(`[${name}](${name}`))).toEqual([]);
});

test.each(Object.entries(inOrder))('%s', async (name, expected) => {
  expect(await linesOf(`examples/${name}.ts`)).toEqual(expected);
});

test.each(Object.entries(inAnyOrder))('%s', async (name, expected) => {
  expect((await linesOf(`examples/${name}.ts`)).sort()).toEqual(expected.toSorted());
});

test.each(Object.entries(ownChecks))('%s', (_name, check) => check());

test('click-source stops after the given time', async () => {
  expect((await linesOf('examples/click-source.ts', '0.1')).at(-1)).toMatch(/^Stopped after \d+ clicks\.$/);
});

test('socket-window-sum reads from a given port, and skips a mistyped line', async () => {
  const server = createServer((socket) => socket.end('a,1,4\noops\na,2,5\n')).listen(0, '127.0.0.1');
  try {
    await once(server, 'listening');
    const { ended, lines } = start('examples/socket-window-sum.ts', String(server.address()['port']));
    expect(await ended).toEqual({ status: 0, stderr: expect.stringContaining("'oops' is not sensor,second,value") });
    expect(lines()).toEqual([row({ sensor: 'a', from: 0, sum: 9 })]);
  } finally {
    server.close();
  }
});

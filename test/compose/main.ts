// npm run test:compose: takes docker/compose.yaml from a build to a graceful stop, and checks every row of its output.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { attributed, orders, pageViews } from '../../examples/order-attribution/app';
import { kcat, waitFor } from '../support/servers/kafka';
import { compose, containers, docker, imageBytes } from './docker';

const PATIENCE_MS = 240_000;
const TASKS = 12;
const { NODE_IMAGE } = process.env;

const say = (text: string) => console.log(`[${Math.round(process.uptime())}s] ${text}`);
const until = <T>(what: string, condition: () => Promise<T>) => waitFor(what, condition, PATIENCE_MS);

async function committed(topic) {
  const settings = ['-X', 'isolation.level=read_committed', '-X', 'fetch.wait.max.ms=10'];
  const args = ['-C', '-t', topic.name, '-e', '-q', ...settings, '-f', '%S\\n%s'];
  const output = await kcat(args, { brokers: [`127.0.0.1:${process.env.KAFKA_HOST_PORT ?? 9092}`] });
  const values = [];
  for (let position = 0; position < output.length;) {
    const start = output.indexOf('\n', position) + 1;
    position = start + Number(output.toString('latin1', position, start));
    values.push(topic.value.deserialize(output.subarray(start, position), { topic: topic.name, part: 'value' }));
  }
  return values;
}

/** Undefined until the worker listens. Docker then accepts and closes at once, which can leave `fetch` waiting. */
function get(worker, path: string) {
  const [{ HostIp, HostPort }] = worker.NetworkSettings.Ports['8080/tcp'];
  return fetch(`http://${HostIp}:${HostPort}${path}`, { signal: AbortSignal.timeout(5000) }).catch(() => undefined);
}

async function taskCount(worker): Promise<number> {
  if (!(await get(worker, '/readyz'))?.ok) return 0;
  return (await (await get(worker, '/status'))?.json())?.tasks.length ?? 0;
}

async function scaleTo(count: number) {
  await compose('up', '--detach', '--no-build', '--scale', `worker=${count}`);
  const workers = await containers('worker');
  assert.equal(workers.length, count);
  await until(`${count} ready workers to share the tasks evenly`, async () =>
    (await Promise.all(workers.map(taskCount))).every((tasks) => tasks === TASKS / count),
  );
  const before = (await committed(attributed)).length;
  await until('more output', async () => (await committed(attributed)).length > before);
  say(`Workers: ${count}, with ${TASKS / count} tasks each. Committed output has grown past ${before} rows.`);
}

async function checkContainers() {
  await until('healthy workers', async () =>
    (await containers('worker')).every(({ State }) => State.Health.Status === 'healthy'),
  );
  const published = (await containers()).flatMap(({ NetworkSettings }) => Object.values(NetworkSettings.Ports).flat());
  assert.deepEqual(new Set(published.filter(Boolean).map(({ HostIp }) => HostIp)), new Set(['127.0.0.1']));

  const [worker] = await containers('worker');
  assert.match(await (await get(worker, '/')).text(), /<html/);

  const look = `console.log(JSON.stringify({
    status: fs.readFileSync('/proc/1/status', 'utf8'),
    command: fs.readFileSync('/proc/1/cmdline', 'utf8').split('\\0'),
    modules: fs.readdirSync('/opt/node_modules'),
  }))`;
  const { status, command, modules } = JSON.parse(await compose('exec', '-T', 'worker', 'node', '-e', look));
  assert.match(status, /^Uid:\t1000\t1000\t/m);
  assert.deepEqual(command.slice(0, 3), ['node', '/usr/local/bin/tidemark', 'run']);
  for (const name of ['typescript', 'jest', 'testcontainers']) assert(!modules.includes(name), `${name} is installed`);

  assert(Number(await compose('exec', '-T', 'redis', 'redis-cli', 'dbsize')) > 0, 'Redis holds no copy of state');
  const report = JSON.parse(await compose('exec', '-T', 'worker', 'tidemark', 'status', 'order-attribution', '--json'));
  assert.equal(report.workers.length, 3);
  say('Workers are healthy, run as process 1 of user 1000, and copy state to Redis. Ports are on loopback.');
}

async function stopGracefully(service: string) {
  await compose('stop', service);
  for (const { Name, State, RestartCount } of await containers(service))
    assert.deepEqual({ Name, exit: State.ExitCode, RestartCount }, { Name, exit: 0, RestartCount: 0 });
  say(`Every container of '${service}' has stopped with exit 0.`);
}

async function checkOutput() {
  const views = await committed(pageViews);
  const expected = (await committed(orders)).flatMap(({ orderId, userId, timestamp }) =>
    views
      .filter((view) => view.userId === userId && view.timestamp <= timestamp && view.timestamp >= timestamp - 600_000)
      .map(({ url }) => `${orderId} ${userId} ${url}`),
  );
  await until('the last rows', async () => (await committed(attributed)).length >= expected.length);
  await stopGracefully('worker');
  const rows = (await committed(attributed)).map(({ orderId, userId, url }) => `${orderId} ${userId} ${url}`);
  assert.deepEqual(rows.sort(), expected.sort());
  say(`The ${rows.length} rows are exactly the join of the inputs.`);
}

/** The Dockerfile of docs/deploying.md, with state on a volume and a native codec. */
async function checkOwnJob() {
  await docker(
    'build',
    '-f',
    'docker/Dockerfile',
    '--build-arg',
    `NODE_IMAGE=${NODE_IMAGE}`,
    '--target',
    'tidemark',
    '-t',
    'tidemark',
    '.',
  );
  say(
    `Tidemark's layers add ${(((await imageBytes('tidemark')) - (await imageBytes(NODE_IMAGE))) / 1e6).toFixed(1)} MB.`,
  );
  const folder = mkdtempSync(join(tmpdir(), 'own-job-'));
  try {
    writeFileSync(join(folder, 'Dockerfile'), 'FROM tidemark\nCOPY app.ts ./\nCMD ["run", "app.ts"]\n');
    const app = `import { Topology, bytes, string, topic } from 'tidemark';
      const app = new Topology('own-job');
      app.source(topic('orders', { key: string(), value: bytes() }))
        .map((): number => 1).keyBy(() => 'all').reduce('count', (a, b) => a + b)
        .print();
      export default app;`;
    writeFileSync(join(folder, 'app.ts'), app);
    await docker('build', '-t', 'tidemark-check-own-job', folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
  const settings = ['KAFKA_BROKERS=kafka:9092', 'TIDEMARK_STATE_DIR=/var/lib/tidemark', 'TIDEMARK_COMPRESSION=lz4'];
  const flags = ['--network=tidemark-check_default', '--read-only', '--volume=/var/lib/tidemark'];
  const id = await docker(
    'run',
    '--detach',
    ...flags,
    ...settings.map((each) => `--env=${each}`),
    'tidemark-check-own-job',
  );
  try {
    const { length } = await committed(orders);
    await until('the count of orders', async () => {
      assert.equal(await docker('inspect', '--format', '{{.State.Running}}', id), 'true', 'The own job has ended');
      return new RegExp(`\\b${length}$`).test(await docker('logs', id));
    });
    await docker('stop', '--time=60', id);
    assert.equal(await docker('wait', id), '0');
    say(`A job of one's own, with state on a volume, has counted the ${length} orders.`);
  } finally {
    await docker('rm', '--force', '--volumes', id);
  }
}

async function main() {
  try {
    await compose('build');
    say('Built.');
    await scaleTo(1);
    await scaleTo(3);
    await checkContainers();
    await scaleTo(2);
    await stopGracefully('traffic');
    await checkOutput();
    await checkOwnJob();
  } catch (error) {
    console.error(await compose('logs', '--tail=30'), error);
    process.exitCode = 1;
  } finally {
    await compose('down', '--volumes');
  }
}

void main();

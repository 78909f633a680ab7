// npm run bench:state [-- USERS]: builds large state on each backend, checks the output, and times a restart.
const { once } = require('node:events');
const { mkdtemp, rm } = require('node:fs/promises');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { connectAdmin, deleteTopicsOf } = require('../admin');
const { checkCommitted } = require('../digest');
const { resultOf, start } = require('../processes');
const { expectedOf, load } = require('./data');

require('tsx/cjs');
const { freePorts } = require('../../test/support/servers/free-ports.ts');
const { startLocalKafka } = require('../../test/support/servers/local-kafka.ts');

const users = Number(process.argv[2] ?? 1_100_000);
const prefix = `state-${Date.now().toString(36)}`;
const SMALL_HEAP = ['--max-old-space-size=72', '--max-semi-space-size=4'];
const ended = new AbortController();
const signal = AbortSignal.any([ended.signal, AbortSignal.timeout(30 * 60_000)]);
const mib = (bytes) => Math.round(bytes / 2 ** 20);

async function startRedis() {
  const [port] = await freePorts(1);
  await once(start('redis-server', ['--port', port, '--bind', '127.0.0.1', '--save', ''], { signal }).stdout, 'data');
  return `redis://127.0.0.1:${port}`;
}

async function measure(job, backend, settings) {
  const name = `${prefix}-${job}-${backend}`;
  const expected = expectedOf(job, users);
  const heap = backend === 'disk' ? SMALL_HEAP : ['--max-old-space-size=4000'];
  const run = async (what) => {
    const argument = JSON.stringify({ job, name, prefix, rows: expected.rows, ...settings });
    const result = await resultOf(process.execPath, [...heap, join(__dirname, 'worker.js'), argument], { signal });
    const { seconds, stateBytes, heapLimit, peakBytes, offsetsRead } = result;
    console.log(
      `| ${[job, backend, what, seconds.toFixed(1), offsetsRead, mib(stateBytes), mib(heapLimit), mib(peakBytes)].join(' | ')} |`,
    );
  };
  await run('build');
  await run('restart');
  if (backend === 'disk')
    await rm(settings.directory, { recursive: true }).then(() => run('restart with an empty directory'));
  await checkCommitted(`${name}-out`, expected, signal);
}

async function main() {
  process.once('SIGINT', () => ended.abort());
  const kafka = process.env.KAFKA_BROKERS ? undefined : await startLocalKafka({ peakSpeed: true, heap: '1g' });
  process.env.KAFKA_BROKERS ??= kafka.brokers[0];
  const directory = await mkdtemp(join(tmpdir(), 'tidemark-state-'));
  const admin = await connectAdmin();
  try {
    await load(prefix, users);
    const backends = { disk: { directory }, memory: {}, redis: { redis: await startRedis() } };
    console.log(
      '| Job | Backend | Run | Seconds | Changelog offsets read | State, MiB | Heap limit, MiB | Peak heap and buffers, MiB |',
    );
    console.log(`|${' --- |'.repeat(8)}`);
    for (const [backend, settings] of Object.entries(backends))
      for (const job of ['join', 'aggregate']) await measure(job, backend, settings);
  } finally {
    ended.abort();
    await deleteTopicsOf(admin, prefix).finally(() => admin.disconnect());
    await kafka?.stop();
    await rm(directory, { recursive: true, force: true });
  }
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});

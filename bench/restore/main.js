// npm run bench:restore -- --help. Progress goes to standard error, and the Markdown report to standard output.
const { join } = require('node:path');
const { Command } = require('commander');
const { connectAdmin, deleteTopicsOf } = require('../admin');
const { generate } = require('../data');
const { load } = require('../load');
const { atLeast } = require('../options');
const { buildOf } = require('../other-build');
const { resultOf } = require('../processes');
const { show, table } = require('../report');

const options = new Command('npm run bench:restore --')
  .description("Builds state in one worker, restores it in another, and compares the two processes' peak memory.")
  .option('--keys <count>', 'how many counters; the maps have a fifth as many keys', atLeast(100), 650_000)
  .option('--heap <MiB>', "the workers' --max-old-space-size", atLeast(1), 256)
  .option('--partitions <count>', 'how many tasks share the state', atLeast(1), 1)
  .option('--against <ref>', 'also measure this git commit')
  .parse()
  .opts();

const mapKeys = Math.round(options.keys / 5);
const SHAPES = {
  counters: { title: 'counters', users: options.keys, views: options.keys },
  maps: { title: 'maps with a ttl and a timer', users: mapKeys, views: mapKeys * 2 },
};

/** Each measure has runs of its own, since the collections that show what is live also lower the resident set. */
const MEASURES = {
  rssBytes: { title: 'resident set', flags: [] },
  liveBytes: {
    title: 'live heap and buffers',
    // A full collection whenever the heap has grown a little, which leaves no garbage behind.
    flags: [
      '--expose-gc',
      '--heap-growing-percent=5',
      '--no-incremental-marking',
      '--no-concurrent-array-buffer-sweeping',
    ],
  },
};

const id = `restore-${Date.now().toString(36)}-${process.pid}`;
const interrupted = new AbortController();
const OUT_OF_MEMORY = 'out of memory';

async function runWorker(scripts, flags, settings) {
  const args = [`--max-old-space-size=${options.heap}`, ...flags, join(scripts, 'restore/worker.js')];
  const signal = AbortSignal.any([interrupted.signal, AbortSignal.timeout(600_000)]);
  try {
    return await resultOf(process.execPath, [...args, JSON.stringify(settings)], { signal });
  } catch (error) {
    if (error.isOutOfMemory) return OUT_OF_MEMORY;
    throw error;
  }
}

/** The table's cells for one job: the running worker's peak, the restoring one's, their ratio, and the restore's time. */
async function measure(scripts, field, settings) {
  const mib = (result) => show(result[field] / 2 ** 20);
  const running = await runWorker(scripts, MEASURES[field].flags, settings);
  if (running === OUT_OF_MEMORY) return [OUT_OF_MEMORY, '', '', ''];
  const restored = await runWorker(scripts, MEASURES[field].flags, { ...settings, inputs: 0 });
  if (restored === OUT_OF_MEMORY) return [mib(running), OUT_OF_MEMORY, '', ''];
  const [had, got] = [running, restored].map(({ entries, timers }) => `${entries} entries and ${timers} timers`);
  if (got !== had || running.entries < SHAPES[settings.shape].users)
    throw new Error(`Wrong state in ${settings.name}: the job had ${had}, and its restore has ${got}.`);
  const seconds = field === 'rssBytes' ? show(restored.seconds, 1) : '';
  return [mib(running), mib(restored), show(restored[field] / running[field], 2), seconds];
}

async function measureAll(builds) {
  const rows = [];
  for (const [shape, { title, users, views }] of Object.entries(SHAPES)) {
    const prefix = `${id}-${shape}`;
    const data = generate({ views, users, partitions: options.partitions, everyUser: true });
    await load(prefix, data);
    for (const field of Object.keys(MEASURES)) {
      for (const { commit, scripts } of builds) {
        const settings = { shape, prefix, name: `${id}-run${rows.length}`, inputs: data.views.time.length };
        const cells = await measure(scripts, field, settings);
        rows.push([`${show(users)} ${title}`, MEASURES[field].title, commit, ...cells]);
        console.error(`[${Math.round(process.uptime())} s] ${rows.at(-1).filter(Boolean).join('; ')}`);
      }
    }
  }
  return rows;
}

async function main() {
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interrupted.abort());
  const builds = [{ commit: 'this', scripts: join(__dirname, '..') }];
  if (options.against !== undefined) builds.push(buildOf(options.against));
  require('tsx/cjs');
  const { startLocalKafka } = require('../../test/support/servers/local-kafka.ts');
  const kafka = process.env.KAFKA_BROKERS ? undefined : await startLocalKafka({ peakSpeed: true, heap: '1g' });
  process.env.KAFKA_BROKERS ||= kafka.brokers[0];
  const admin = await connectAdmin();
  try {
    const head = ['State', 'Peak of', 'Build', 'Running, MiB', 'Restore, MiB', 'Restore ÷ running', 'Restore, s'];
    const rows = await measureAll(builds);
    console.log([`With --max-old-space-size=${options.heap}.`, ...table(head, rows)].join('\n\n'));
  } finally {
    if (!kafka) await deleteTopicsOf(admin, id);
    await admin.disconnect();
    await kafka?.stop();
  }
}

main().catch((error) => {
  console.error(`error: ${error.message}`);
  process.exit(1);
});

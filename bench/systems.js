// How each system runs a job once. Each gives { rows, startedAt, seconds, cpuSeconds, peakMiB } after its last commit.
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { hasCommitted } = require('./admin');
const { peersClasspath } = require('./peers/build');
const { onJsonLines, resultOf, start } = require('./processes');

const FLINK = { threads: 2, heap: '4g', alignment: 0 };
const STREAMS = { threads: 2, heap: '1g' };

/** `scripts` is this folder, or its copy in another build. */
const script = (file, args, signal, scripts = __dirname) =>
  resultOf(process.execPath, [join(scripts, file), ...args], { signal });

function startCli({ job, name, prefix, workers, folder, signal, scripts = __dirname }) {
  const args = [join(scripts, '../dist/cli/main.js'), 'run', join(scripts, 'app.js'), '--workers', String(workers)];
  const env = { BENCH_JOB: JSON.stringify({ job, name, prefix, workers, folder }) };
  return start(process.execPath, args, { env, signal });
}

function tidemark({ job, name, prefix, period, idle, rows, signal, scripts }) {
  const flags = Object.entries({ name, period, idle, rows }).flatMap(([flag, value]) =>
    value ? `--${flag}=${value}` : [],
  );
  return script('tidemark.js', [job, prefix, ...flags], signal, scripts);
}

/** CPU and memory are the workers' sums. The supervisor is not counted. */
async function supervised(run) {
  const cli = startCli(run);
  const latest = new Map();
  const each = (read) => [...latest.values()].map(read);
  const total = (field) => each((worker) => worker[field]).reduce((a, b) => a + b, 0);
  onJsonLines(cli, (report) => latest.set(report.pid, report));
  // Rows may be made twice when a task moves, so their number does not prove the end.
  const sources = [`${run.prefix}-pv`, `${run.prefix}-orders`];
  const isOver = async () => total('rows') >= run.rows && (await hasCommitted(run.admin, run.name, sources));
  try {
    while (cli.exitCode === null && cli.signalCode === null && !(await isOver())) await sleep(50);
  } finally {
    cli.kill('SIGTERM');
  }
  await cli.done;
  const startedAt = Math.min(...each((w) => w.startedAt));
  const seconds = Math.max(...each((w) => w.startedAt + w.seconds)) - startedAt;
  const [rows, cpuSeconds, peakMiB] = ['rows', 'cpuSeconds', 'peakMiB'].map(total);
  return {
    rows: run.rows,
    rowsRedone: rows - run.rows,
    startedAt,
    seconds,
    cpuSeconds,
    peakMiB,
    rowsByWorker: each((worker) => worker.rows),
  };
}

async function javaArgs(mainClass, heap, settings) {
  const properties = Object.entries(settings)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `-D${key}=${value}`);
  const jvm = [`-Xms${heap}`, `-Xmx${heap}`, '-XX:+UseParallelGC', '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn'];
  return [...jvm, ...properties, '-cp', await peersClasspath(), mainClass];
}

const peer = (mainClass, defaults) => async (run) => {
  const { heap, threads, alignment, job, name, prefix, rows, folder, signal } = { ...defaults, ...run };
  const settings = { job, name, prefix, rows, threads, alignment, 'java.io.tmpdir': folder };
  return resultOf('java', await javaArgs(mainClass, heap, settings), { signal });
};

const SYSTEMS = {
  tidemark,
  supervised,
  limit: ({ prefix, name, signal }) => script('limit.js', [prefix, name], signal),
  flink: peer('FlinkJobs', FLINK),
  streams: peer('StreamsJobs', STREAMS),
};

const SETTINGS = [
  'Every system is exactly-once. Time and CPU run from the first input to the last row, without start-up or the last commit. ' +
    "The broker's CPU is taken over the same stretch.",
  'Tidemark: default options, so a commit every 100 ms. Sessions and timers use `alreadyPartitioned`; windows per URL shuffle.',
  `Flink 2.2.1: parallelism ${FLINK.threads} (1 for tumbling windows), ${FLINK.heap} heap, ParallelGC, heap state, object reuse, checkpoints every 10 s, ` +
    `${FLINK.alignment ? `watermarks aligned within ${FLINK.alignment} s` : 'no watermark alignment'}, 256 KiB batches. It shuffles in memory.`,
  `Kafka Streams 4.2.0: ${STREAMS.threads} threads (1 for the stateless job), ${STREAMS.heap} heap, ParallelGC, RocksDB, a commit every second, 256 KiB batches.`,
  'Limit: the join written by hand in Node, with no group and no restore, and a commit for every 700 KB of input.',
];

module.exports = { SETTINGS, SYSTEMS, javaArgs, startCli };

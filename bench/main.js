// npm run bench -- --help. Progress goes to standard error, and the Markdown report to standard output.
const { mkdtemp, rm, writeFile } = require('node:fs/promises');
const os = require('node:os');
const { join } = require('node:path');
const { connectAdmin, deleteTopicsOf } = require('./admin');
const { ratios, runsOfTurn } = require('./against');
const { canReadCpu, withBrokerCpu } = require('./cpu');
const { generate } = require('./data');
const { checkCommitted } = require('./digest');
const { expectedDigest } = require('./expected');
const { latency } = require('./latency');
const { load } = require('./load');
const { readOptions } = require('./options');
const { buildOf } = require('./other-build');
const { peersClasspath } = require('./peers/build');
const { start } = require('./processes');
const { judge, markdown, oneLine, summarise } = require('./report');
const { steadySettings } = require('./steady/cells');
const { plannedSeconds, steady } = require('./steady/run');
const { SETTINGS, SYSTEMS } = require('./systems');
const { topicToCreate } = require('./wire');
const { dataSets } = require('./workloads');

const options = readOptions();
const id = `bench-${Date.now().toString(36)}-${process.pid}`;
const isSteady = (run) => run.system === 'steady';
const interrupted = new AbortController();
const progress = (text) => console.error(`[${Math.round(process.uptime())} s] ${text}`);

async function startBroker() {
  progress('starting a broker');
  require('tsx/cjs');
  const { startLocalKafka } = require('../test/support/servers/local-kafka.ts');
  // The delay lets two workers share the tasks from the start, as Kafka's default of 3 s does.
  const kafka = await startLocalKafka({
    peakSpeed: true,
    heap: '1g',
    properties: { 'group.initial.rebalance.delay.ms': 300 },
  });
  process.env.KAFKA_BROKERS = kafka.brokers[0];
  return kafka;
}

/** Loads each data set once, and gives each run its input's prefix and size and the digest that it must produce. */
async function prepare(runs) {
  for (const [set, shape] of Object.entries(dataSets(options.views))) {
    const users = runs.filter((run) => run.data === set);
    if (users.length === 0 || interrupted.signal.aborted) continue;
    const data = generate(shape);
    const prefix = `${id}-${set}`;
    await load(prefix, data);
    const digests = {};
    for (const run of users) {
      const result = run.job.replace(/-(shuffle|sql)$/, '');
      const expected = (digests[result] ??= expectedDigest(result, data, run));
      const inputs = data.views.time.length + (result === 'join' ? data.orders.time.length : 0);
      Object.assign(run, { prefix, inputs, expected, rows: expected.rows });
    }
    progress(`loaded ${shape.views} views as '${set}'`);
  }
}

/** `broker` is the broker's process, if the benchmark has started it and can measure it. */
async function measure({ admin, broker }, run, name) {
  const { warmUp, span, profile } = options;
  const timeout = options.timeout + (isSteady(run) ? plannedSeconds({ ...run, warmUp, span }) : 0);
  const ended = new AbortController();
  const timer = setTimeout(() => ended.abort(new Error(`timed out after ${timeout} s`)), timeout * 1000);
  const signal = AbortSignal.any([ended.signal, interrupted.signal]);
  const folder = await mkdtemp(join(os.tmpdir(), 'tidemark-bench-'));
  try {
    await admin.createTopics({ topics: [topicToCreate(`${name}-out`, 4)], waitForLeaders: false });
    if (run.system === 'latency') return await latency({ ...run, name, signal });
    if (isSteady(run)) return await steady({ ...run, name, folder, broker, warmUp, span, profile, signal });
    if (run.rows === 0) throw new Error('This input is too short to give any row. Raise --views.');
    const result = await withBrokerCpu(broker, () => SYSTEMS[run.system]({ ...run, name, folder, admin, signal }));
    await checkCommitted(`${name}-out`, run.expected, signal);
    return { ...result, inputs: run.inputs };
  } catch (error) {
    return { error: error.message };
  } finally {
    clearTimeout(timer);
    await rm(folder, { recursive: true, force: true });
    await deleteTopicsOf(admin, name).catch((error) => progress(`could not delete ${name}-*: ${error.message}`));
  }
}

function reportOn(results, other) {
  const cores = `${os.availableParallelism()} cores of ${os.cpus()[0]?.model}`;
  const machine = `${cores}, ${Math.round(os.totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`;
  const runs = Object.values(options.runs);
  const summary = summarise(results);
  const against = other && { commit: other.commit, ratios: ratios(summary, other.commit) };
  return {
    version: 1,
    machine,
    views: options.views,
    settings: [...(runs.every(isSteady) ? [] : SETTINGS), ...(runs.some(isSteady) ? steadySettings(options) : [])],
    targets: judge(summary),
    against,
    summary,
    results,
  };
}

async function runTurns(cluster, other) {
  const results = [];
  for (let turn = 1; turn <= options.turns; turn++) {
    for (const [label, run] of runsOfTurn(options.runs, turn, other)) {
      const began = process.uptime();
      if (interrupted.signal.aborted) return results;
      const result = await measure(cluster, { ...run, label, turn }, `${id}-run${results.length}`);
      if (interrupted.signal.aborted) return results;
      results.push({ label, turn, ...result, wallSeconds: process.uptime() - began });
      progress(oneLine(results.at(-1)));
      await writeFile(options.json, `${JSON.stringify(reportOn(results, other), null, 2)}\n`);
    }
  }
  return results;
}

async function main() {
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interrupted.abort());
  const runs = Object.values(options.runs);
  await start('kcat', ['-V']).done.catch(() => {
    throw new Error('The benchmark checks all output with kcat. Install it, such as with `apt install kcat`.');
  });
  if (runs.some(isSteady) && !canReadCpu)
    throw new Error(
      "Steady runs read each process's CPU time from /proc, so they need Linux. Leave them out with --only.",
    );
  if (runs.some(({ system, engine = system }) => engine === 'flink' || engine === 'streams')) await peersClasspath();
  const other = options.against === undefined ? undefined : buildOf(options.against);
  const kafka = process.env.KAFKA_BROKERS ? undefined : await startBroker();
  const admin = await connectAdmin();
  try {
    if ((await admin.describeCluster()).brokers.length > 1)
      throw new Error('The loader and the limit need a cluster of one broker. Unset KAFKA_BROKERS to start one.');
    await prepare(runs);
    const results = await runTurns({ admin, broker: canReadCpu ? kafka?.nodes[0] : undefined }, other);
    console.log(markdown(reportOn(results, other)));
    if (interrupted.signal.aborted || results.some(({ error }) => error)) process.exitCode = 1;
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

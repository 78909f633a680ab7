// node bench/restore/worker.js SETTINGS: one worker, until its tasks run and have read all input. Prints its peaks.
const { setTimeout: sleep } = require('node:timers/promises');
const { GCProfiler } = require('node:v8');
const { Topology, Worker, avro, mapState, topic, valueState } = require('tidemark');
const { brokers } = require('../admin');
const schemas = require('../schemas');

const { shape, name, prefix, inputs } = JSON.parse(process.argv[2]);
const DAY = 86_400_000;
const count = valueState('count');
const visits = mapState('visits', { ttl: DAY });

const FUNCTIONS = {
  counters: (_view, ctx) => ctx.state(count).update((ctx.state(count).value() ?? 0) + 1),
  maps: {
    processElement({ url, timestamp }, ctx) {
      if (ctx.state(visits).keys().length === 0) ctx.timers.registerProcessingTimeTimer(Date.now() + DAY);
      ctx.state(visits).set(url, { views: (ctx.state(visits).get(url)?.views ?? 0) + 1, last: timestamp });
    },
    onTimer: (_time, ctx) => ctx.state(visits).clear(),
  },
};

/** The most that the heap and buffers held after a full collection. The profiler sees those in synchronous code too. */
function peakLiveBytes(profiler) {
  globalThis.gc();
  const full = profiler.stop().statistics.filter(({ gcType }) => gcType === 'MarkSweepCompact');
  return Math.max(...full.map(({ afterGC: { heapStatistics: heap } }) => heap.usedHeapSize + heap.externalMemory));
}

async function main() {
  const app = new Topology(name);
  app
    .source(topic(`${prefix}-pv`, { value: avro(schemas.view) }))
    .keyBy((view) => view.userId, { alreadyPartitioned: true })
    .process(shape, FUNCTIONS[shape]);
  const logger = { debug() {}, info() {}, warn: console.error, error: console.error };
  const worker = new Worker(app, { kafka: { brokers: brokers() }, logger });
  const profiler = globalThis.gc && new GCProfiler();
  profiler?.start();
  const startedAt = performance.now();
  await worker.start();
  const isDone = ({ tasks, counters }) =>
    tasks.length > 0 && tasks.every((task) => task.state === 'running') && counters.recordsIn >= inputs;
  while (worker.status().state === 'running' && !isDone(worker.status())) await sleep(20);
  const seconds = (performance.now() - startedAt) / 1000;
  const liveBytes = profiler && peakLiveBytes(profiler);
  const operators = worker.status().tasks.flatMap((task) => task.operators);
  const [entries, timers] = ['stateEntries', 'timers'].map((field) => operators.reduce((n, o) => n + o[field], 0));
  const rssBytes = process.resourceUsage().maxRSS * 1024;
  await worker.stop();
  await worker.done;
  console.log(JSON.stringify({ seconds, rssBytes, liveBytes, entries, timers }));
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});

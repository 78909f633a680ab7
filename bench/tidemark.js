// node bench/tidemark.js JOB PREFIX: one worker with default options, until all input is committed through every stage.
//   --name NAME   names the job, and keeps its topics
//   --rows COUNT  how many rows are due. Without it, the run ends a second after the last.
//   --period MS   of the timers job
//   --idle S      then measures S seconds with no traffic
const { setTimeout: sleep } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { Worker } = require('tidemark');
const { brokers, connectAdmin, deleteTopicsOf, endsOf, hasCommitted, topicsOf } = require('./admin');
const jobs = require('./jobs');
const { Meter, now } = require('./meter');

const SETTLE_MS = 3000;
const logger = { debug() {}, info() {}, warn: console.error, error: console.error };
const sum = (numbers) => [...numbers].reduce((a, b) => a + b, 0);

async function untilDrained(worker, admin, name, sources) {
  const until = async (condition) => {
    while (!(await condition(worker.status()))) await sleep(100);
  };
  const hasRead = (ends) => (status) => {
    const inputs = status.tasks.flatMap((task) => task.inputs);
    const positions = new Map(inputs.map((input) => [`${input.topic}/${input.partition}`, input.position]));
    return [...ends].every(([partition, end]) => positions.get(partition) >= end);
  };
  const sourceEnds = await endsOf(admin, sources);
  await until(hasRead(sourceEnds));

  const shuffles = await topicsOf(admin, `${name}-shuffle`);
  if (shuffles.length > 0) {
    // Offsets are committed with the shuffles' records, so after this the shuffles' ends cover all input.
    await until(() => hasCommitted(admin, name, sources));
    await until(hasRead(await endsOf(admin, shuffles)));
  }
  // The last watermark may still be on its way.
  await until(({ tasks }) => {
    const sourceInputs = (task) => task.inputs.filter((input) => input.source !== undefined);
    const lowest = (inputs) => Math.min(...inputs.map((input) => input.watermark));
    return tasks.every((task) => {
      const due = lowest(shuffles.length > 0 ? tasks.flatMap(sourceInputs) : task.inputs);
      return task.operators.every((operator) => operator.watermark >= due);
    });
  });
}

/** Timers fire in turns after the watermark has risen, and status does not say when they are through. */
async function untilFired(meter, expectedRows) {
  const patience = expectedRows ? 10_000 : 1000;
  for (let rows, since; !(meter.rows >= expectedRows); await sleep(20)) {
    if (meter.rows !== rows) [rows, since] = [meter.rows, Date.now()];
    else if (Date.now() - since > patience) return;
  }
}

async function measureIdle(admin, name, seconds) {
  const topics = await topicsOf(admin, name);
  const written = async () => sum((await endsOf(admin, topics)).values());
  await sleep(SETTLE_MS);
  const before = await written();
  const start = now();
  await sleep(seconds * 1000);
  const end = now();
  const idleSeconds = end.at - start.at;
  return {
    idleFrom: start.at,
    idleSeconds,
    idleCpuShare: (end.cpu - start.cpu) / idleSeconds,
    idleWrites: (await written()) - before,
  };
}

async function main() {
  const options = Object.fromEntries(['name', 'period', 'idle', 'rows'].map((flag) => [flag, { type: 'string' }]));
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const [job, prefix] = positionals;
  if (!Object.hasOwn(jobs, job) || !prefix || !process.env.KAFKA_BROKERS)
    throw new Error(`Usage: KAFKA_BROKERS=host:port node bench/tidemark.js ${Object.keys(jobs).join('|')} PREFIX`);

  const name = values.name ?? `tidemark-${Date.now()}`;
  const meter = new Meter();
  const app = jobs[job]({ name, prefix, meter, period: values.period && Number(values.period) });
  const worker = new Worker(app, { kafka: { brokers: brokers() }, logger });
  const admin = await connectAdmin();
  try {
    await worker.start();
    const sources = [`${prefix}-pv`, ...(job.startsWith('join') ? [`${prefix}-orders`] : [])];
    await Promise.race([worker.done, untilDrained(worker, admin, name, sources)]);
    await untilFired(meter, Number(values.rows));
    const { recordsIn: inputs, late } = worker.status().counters;
    const idle = values.idle && (await measureIdle(admin, name, Number(values.idle)));
    await worker.stop();
    await worker.done;
    console.log(JSON.stringify({ inputs, late, ...meter.result(), ...idle }));
  } finally {
    if (!values.name) await deleteTopicsOf(admin, name);
    await admin.disconnect();
  }
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});

const { setTimeout: sleep } = require('node:timers/promises');
const avro = require('avsc');
const { urlOf, userIdOf } = require('./data');
const { Digest, readRows } = require('./digest');
const schemas = require('./schemas');
const { startCli } = require('./systems');
const { BatchWriter, connect, produceRaw } = require('./wire');

const PER_MS = 10;
const TICK_MS = 3;
const CAUGHT_UP_MS = 500;
const WARM_UP_MS = 2000;
const MEASURED_MS = 5000;
const type = avro.Type.forSchema(schemas.view);

/** Sends 10,000 views a second, each stamped as it is sent, until `isOver()`. It never waits for the broker. */
async function produce(broker, topic, sent, isOver) {
  const scratch = Buffer.alloc(1024);
  const batch = new BatchWriter();
  let failure;
  for (let tick = 0, start = Date.now(); !isOver() && !failure; tick++) {
    await sleep(TICK_MS);
    const timestamp = Date.now();
    Object.assign(batch, { pos: 61, count: 0 });
    while (sent.rows < (timestamp - start) * PER_MS && batch.count < 10_000) {
      const view = { userId: userIdOf(sent.rows), url: urlOf(sent.rows % 50_000), timestamp };
      const length = type.encode(view, scratch);
      batch.add(view.userId, scratch, length, timestamp);
      sent.add(view.userId, scratch, 0, length);
    }
    if (batch.count === 0) continue;
    produceRaw(broker, null, topic, tick % 4, Buffer.from(batch.seal())).catch((error) => (failure = error));
  }
  if (failure) throw failure;
}

/** Milliseconds from produce to kcat's committed read, through a job that passes each view on. */
async function latency({ job, name, signal, scripts }) {
  const { broker, cluster } = await connect({ [`${name}-pv`]: 4 });
  const [sent, read] = [new Digest(), new Digest()];
  const delays = [];
  let firstReadAt;
  let from = Infinity;
  const onRow = (key, bytes, start, end) => {
    const now = Date.now();
    read.add(key, bytes, start, end);
    const { timestamp } = type.decode(bytes, start).value;
    // The warm-up begins once the backlog from the worker's start-up is gone, or has had its chance.
    firstReadAt ??= now;
    if (from === Infinity && (now - timestamp < CAUGHT_UP_MS || now - firstReadAt > 10_000)) from = now + WARM_UP_MS;
    if (timestamp >= from) delays.push(now - timestamp);
  };
  const cli = startCli({ job, name, prefix: name, workers: 1, signal, scripts });
  const kcat = readRows(`${name}-out`, ['-u'], onRow, signal);
  let ended = false;
  const anyEnd = Promise.race([cli.done, kcat.done]).finally(() => (ended = true));
  anyEnd.catch(() => {});
  try {
    await produce(broker, `${name}-pv`, sent, () => ended || Date.now() > from + MEASURED_MS);
    while (!ended && read.rows < sent.rows) await sleep(20);
    if (ended) await anyEnd;
  } finally {
    for (const child of [cli, kcat]) child.kill('SIGTERM');
    await Promise.allSettled([cli.done, kcat.done, cluster.disconnect()]);
  }
  read.mustEqual(sent);
  delays.sort((a, b) => a - b);
  const percentile = (share) => delays[Math.floor(delays.length * share)];
  return { rows: delays.length, p50: percentile(0.5), p99: percentile(0.99) };
}

module.exports = { latency };

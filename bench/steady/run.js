// One run under steady traffic: a warm-up, a measured span, a check of every row, and perhaps a silent stretch.
const { setTimeout: sleep } = require('node:timers/promises');
const { cpuSecondsOf } = require('../cpu');
const { readRows } = require('../digest');
const { connect } = require('../wire');
const { CountLedger, WindowLedger } = require('./ledgers');
const { LogGrowth } = require('./log-growth');
const { IDLE_SECONDS, SETTLE_SECONDS } = require('./shape');
const { sendViews } = require('./traffic');
const { startWorker } = require('./workers');

/** Traffic outlasts the span, so that the span's last rows meet the same load and its last windows close. */
const TAIL_MS = 2000;
const CAUGHT_UP_MS = 1000;
const LONGEST_CATCH_UP_MS = 30_000;
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

class SteadyRun {
  #run;
  #ledger;
  /** Kafka Streams closes a window by the newest record that a task has seen, so a lagging sender's records are lost. */
  #mayDrop;
  #workers = [];
  #reader;
  #failure = new AbortController();
  #failed = new Promise((_, reject) => (this.#failure.signal.onabort = () => reject(this.#failure.signal.reason)));
  #isSending = true;
  #sent = 0;
  #read = 0;
  /** When the newest row that has been read was due. */
  #newest = 0;
  #span = { from: Infinity, to: Infinity };
  #delays = [];

  constructor(run) {
    this.#run = run;
    this.#mayDrop = run.engine === 'streams' && run.job === 'window';
    this.#ledger = run.job === 'count' ? new CountLedger() : new WindowLedger({ mayDrop: this.#mayDrop });
    this.#failed.catch(() => {});
  }

  async measure() {
    const { name, partitions, warmUp, idle } = this.#run;
    const topic = `${name}-in`;
    const { broker, cluster } = await connect({ [topic]: partitions });
    let traffic;
    try {
      await this.#startProcesses();
      const onSent = (view) => (this.#sent++, this.#ledger.sent(view));
      traffic = sendViews({ broker, topic, partitions, onSent, isOver: () => !this.#isSending });
      traffic.catch((error) => this.#failure.abort(error));
      await this.#untilCaughtUp();
      await this.#pause(warmUp * 1000);
      const { figures, droppedBefore } = await this.#measureSpan();
      await this.#pause(TAIL_MS);
      this.#isSending = false;
      await this.#unlessFailed(traffic);
      const droppedAsLate = await this.#untilAllRead(droppedBefore);
      return { ...figures, ...this.#latencies(), droppedAsLate, ...(idle && (await this.#measureIdle())) };
    } finally {
      this.#isSending = false;
      const children = [...this.#workers, this.#reader].filter(Boolean);
      for (const child of children) child.kill('SIGTERM');
      await Promise.allSettled([traffic, ...children.map((child) => child.done)]);
      await cluster.disconnect();
    }
  }

  async #startProcesses() {
    const { name, workers, signal } = this.#run;
    for (let index = 0; index < workers; index++) this.#workers.push(await startWorker(this.#run, index));
    // A long poll is answered as soon as there are rows, and spares the broker the empty fetches of a short one.
    this.#reader = readRows(`${name}-out`, ['-u', '-X', 'fetch.wait.max.ms=500'], this.#onRow, signal);
    const progress = () => `after ${this.#sent} records were sent and ${this.#read} rows were read`;
    for (const child of [...this.#workers, this.#reader])
      child.done.then(
        () => this.#failure.abort(new Error(`${child.spawnfile} ended early, ${progress()}.`)),
        (error) => {
          // A time-out kills every process, and is the fault of none.
          const { message } = signal.aborted ? signal.reason : error;
          this.#failure.abort(new Error(message.replace(/$/m, `, ${progress()}`)));
        },
      );
  }

  #onRow = (key, bytes, start, end) => {
    try {
      const now = Date.now();
      const dueAt = this.#ledger.read(key, bytes.utf8Slice(start, end));
      this.#read++;
      this.#newest = Math.max(this.#newest, dueAt);
      if (dueAt >= this.#span.from && dueAt < this.#span.to) this.#delays.push(now - dueAt);
    } catch (error) {
      this.#failure.abort(error);
    }
  };

  /** The warm-up begins once the backlog from the workers' start-up is gone, or has had its chance. */
  async #untilCaughtUp() {
    await this.#until(() => this.#read > 0);
    const deadline = Date.now() + LONGEST_CATCH_UP_MS;
    await this.#until(() => Date.now() - this.#newest < CAUGHT_UP_MS || Date.now() > deadline);
  }

  async #measureSpan() {
    const before = await this.#ask('begin');
    this.#span.from = Date.now();
    const { seconds, inputs, rows, bytesByTopic, ...cpu } = await this.#watch(this.#run.span);
    this.#span.to = Date.now();
    const after = await this.#ask('end');
    const requestsPerSecond = {};
    for (const [kind, count] of Object.entries(after.requests))
      if (count > (before.requests[kind] ?? 0))
        requestsPerSecond[kind] = (count - (before.requests[kind] ?? 0)) / seconds;
    const bytes = bytesByTopic && {
      bytesPerRecord: sum(Object.values(bytesByTopic)) / inputs,
      bytesPerRecordByTopic: mapValues(bytesByTopic, (added) => added / inputs),
      bytesByTopic,
    };
    const fetchesPerSecond = requestsPerSecond.Fetch ?? 0;
    const figures = { spanSeconds: seconds, inputs, rows, ...cpu, ...bytes, fetchesPerSecond, requestsPerSecond };
    return { figures, droppedBefore: before.dropped };
  }

  async #measureIdle() {
    await this.#pause(SETTLE_SECONDS * 1000);
    const { workerCores, brokerCores, bytesByTopic } = await this.#watch(IDLE_SECONDS);
    return {
      idleCpuShare: workerCores,
      idleBrokerCpuShare: brokerCores,
      idleBytes: bytesByTopic && sum(Object.values(bytesByTopic)),
      idleBytesByTopic: bytesByTopic,
    };
  }

  /** What the next seconds cost. The broker's part is left out unless the benchmark has started it. */
  async #watch(duration) {
    const { broker, name } = this.#run;
    const growth = broker && new LogGrowth(broker.dataDirectory, [`${name}-in`]);
    const sample = () => ({
      at: performance.now() / 1000,
      sent: this.#sent,
      read: this.#read,
      workers: this.#workers.map(({ pid }) => cpuSecondsOf(pid)),
      broker: broker && cpuSecondsOf(broker.pid),
    });
    try {
      const first = sample();
      await this.#pause(duration * 1000);
      const last = sample();
      const seconds = last.at - first.at;
      const coresByWorker = last.workers.map((cpu, index) => (cpu - first.workers[index]) / seconds);
      const workerCores = sum(coresByWorker);
      const own = { seconds, inputs: last.sent - first.sent, rows: last.read - first.read, workerCores, coresByWorker };
      if (!broker) return own;
      const brokerCores = (last.broker - first.broker) / seconds;
      const topics = Object.entries(growth.byTopic()).map(([topic, bytes]) => [topic.replace(`${name}-`, ''), bytes]);
      return { ...own, brokerCores, cores: workerCores + brokerCores, bytesByTopic: Object.fromEntries(topics) };
    } finally {
      growth?.close();
    }
  }

  /** Waits for every row that is due, and gives the number of the span's records that were dropped as late. */
  async #untilAllRead(droppedBefore) {
    const { from, to } = this.#span;
    if (this.#mayDrop) {
      // Drops from before the span are counted too, so the count alone would end the wait while rows still come.
      await this.#until(() => this.#newest >= to);
      for (let read; read !== this.#read; await this.#pause(CAUGHT_UP_MS)) read = this.#read;
      // A record may be missing only if the system itself has counted it as dropped.
      await this.#until(async () => this.#ledger.missing(from, to) <= (await this.#ask('')).dropped - droppedBefore);
      return this.#ledger.missing(from, to);
    }
    // The windows that are open when the traffic stops never close.
    await this.#until(() => this.#ledger.missing(0, this.#run.job === 'window' ? to : Infinity) === 0);
    return 0;
  }

  #latencies() {
    const delays = this.#delays.sort((a, b) => a - b);
    if (delays.length === 0) throw new Error('No row was due in the measured span. Raise --span.');
    const percentile = (share) => delays[Math.floor(delays.length * share)];
    return { p50: percentile(0.5), p99: percentile(0.99) };
  }

  /** The sums of the workers' counts. */
  async #ask(line) {
    const answers = await this.#unlessFailed(Promise.all(this.#workers.map((worker) => worker.ask(line))));
    const requests = {};
    for (const [kind, count] of answers.flatMap((answer) => Object.entries(answer.requests)))
      requests[kind] = (requests[kind] ?? 0) + count;
    return { requests, dropped: sum(answers.map((answer) => answer.dropped)) };
  }

  async #until(condition) {
    while (!(await condition())) await this.#pause(200);
  }

  #pause(ms) {
    return this.#unlessFailed(sleep(ms, undefined, { ref: false }));
  }

  #unlessFailed(promise) {
    return Promise.race([this.#failed, promise]);
  }
}

const steady = (run) => new SteadyRun(run).measure();

/** The seconds that a run spends on purpose, which do not count towards its time-out. */
const plannedSeconds = ({ warmUp, span, idle }) => warmUp + span + (idle ? SETTLE_SECONDS + IDLE_SECONDS : 0);

module.exports = { plannedSeconds, steady };

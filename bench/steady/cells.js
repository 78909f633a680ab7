// The steady runs, what they must reach, and how the report describes them.
const { BOUND_MS, IDLE_SECONDS, PAGES, PER_SECOND, SETTLE_SECONDS, TICK_MS, WINDOW_MS } = require('./shape');

const ENGINES = { tidemark: 'Tidemark', streams: 'Kafka Streams' };
const CELLS = ['count', 'window'].flatMap((job) =>
  [6, 48].flatMap((partitions) => [1, 2].map((workers) => ({ job, partitions, workers }))),
);
const WIDE = { job: 'count', partitions: 256, workers: 1, idle: true };

const nameOf = ({ job, partitions, workers }) =>
  `${job}, ${partitions} partitions, ${workers} worker${workers > 1 ? 's' : ''}`;
const labelOf = (cell, engine) => `steady: ${nameOf(cell)}, ${ENGINES[engine]}`;
const entry = (cell, engine) => [labelOf(cell, engine), { system: 'steady', engine, ...cell }];

const STEADY_RUNS = Object.fromEntries([
  ...CELLS.flatMap((cell) => Object.keys(ENGINES).map((engine) => entry(cell, engine))),
  entry(WIDE, 'tidemark'),
]);

const COMPARED = { cores: "CPU with the broker's", bytesPerRecord: 'bytes', p99: 'p99' };
const wide = (what, read, bound) => ({
  what: `Steady ${nameOf(WIDE)}: ${what}`,
  of: [labelOf(WIDE, 'tidemark')],
  read,
  ...bound,
});

const STEADY_TARGETS = [
  ...CELLS.flatMap((cell) =>
    Object.entries(COMPARED).map(([field, what]) => ({
      what: `Steady ${nameOf(cell)}: ${what} ÷ Kafka Streams'`,
      of: [labelOf(cell, 'tidemark'), labelOf(cell, 'streams')],
      read: (ours, theirs) => ours[field] / theirs[field],
      atMost: 1,
    })),
  ),
  // It takes both: the first would pass a job that stays far behind, and the second one that falls behind slowly.
  wide('keeps up, rows read ÷ records sent', (run) => run.rows / run.inputs, { atLeast: 0.97 }),
  wide('keeps up, p99 in ms', (run) => run.p99, { atMost: 2000 }),
  wide(`bytes written in ${IDLE_SECONDS} s with no traffic`, (run) => run.idleBytes, { atMost: 0 }),
  wide('% of a core with no traffic', (run) => run.idleCpuShare * 100, { isCpu: true }),
];

const steadySettings = ({ warmUp, span }) => [
  `Steady: ${PER_SECOND} JSON records a second, sent every ${TICK_MS} ms and keyed by user, are counted by ${PAGES} pages. ` +
    `Windows last ${WINDOW_MS} ms, with a bound or grace of ${BOUND_MS} ms. Both systems are exactly-once, commit every 100 ms and compress as they do by default: Kafka Streams nothing, and Tidemark its small internal batches. ` +
    `${span} s are measured, ${warmUp} s after the job has caught up. An idle job is watched from ${SETTLE_SECONDS} s after its last row.`,
  "Steady: the broker's cores include serving the producer and the reader, whose own CPU is not counted. Bytes are all that is appended to any topic but the input. " +
    "Latency runs to kcat's committed read from the send, or from a window's end plus the bound.",
  'Steady, Kafka Streams 4.2.0: one thread for each worker, 1g heap, ParallelGC, in-memory stores, no cache, and final results with an emit interval of 0. Otherwise its defaults.',
];

module.exports = { STEADY_RUNS, STEADY_TARGETS, steadySettings };

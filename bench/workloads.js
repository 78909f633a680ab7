// What is run, on which data, and what it must reach. All sizes follow the join's number of views.
const { STEADY_RUNS, STEADY_TARGETS } = require('./steady/cells');

const DEFAULT_VIEWS = 3_000_000;
const COMMIT_INTERVAL_MS = 100;

function dataSets(views) {
  const scaled = (count) => Math.round((count * views) / DEFAULT_VIEWS);
  return {
    full: { views },
    half: { views: scaled(1_500_000) },
    small: { views: scaled(400_000) },
    // Longer than the join's span of 600,000 views, so its state has levelled off.
    base: { views: scaled(700_000) },
    tenfold: { views: scaled(7_000_000) },
    hot: { views: scaled(700_000), hot: true },
    keys: { views: scaled(1_500_000), users: scaled(1_000_000), everyUser: true },
    wide: { views: scaled(1_500_000), partitions: 64 },
  };
}

const tidemark = (job, data, more) => ({ system: 'tidemark', job, data, ...more });

const windowRuns = (job, data, flinkSettings) => ({
  [`${job}: Tidemark`]: tidemark(job, data),
  [`${job}: Flink`]: { system: 'flink', job, data, ...flinkSettings },
});

/** Every run, by its label. `period` is as long as it takes each of the million keys to set a timer. */
const runs = (views) => ({
  'join: Tidemark': tidemark('join', 'full'),
  'join: Tidemark, shuffled': tidemark('join-shuffle', 'full'),
  'join: Tidemark, in SQL': tidemark('join-sql', 'full'),
  'join: Tidemark, 2 workers': { system: 'supervised', job: 'join', data: 'full', workers: 2 },
  'join: Flink': { system: 'flink', job: 'join', data: 'full' },
  'join: Kafka Streams': { system: 'streams', job: 'join', data: 'full' },
  'join: limit': { system: 'limit', job: 'join', data: 'full' },
  ...windowRuns('tumbling', 'half', { threads: 1 }),
  ...windowRuns('sliding', 'small'),
  ...windowRuns('sessions', 'half'),
  'stateless: Tidemark': tidemark('stateless', 'full'),
  'stateless: Kafka Streams': { system: 'streams', job: 'stateless', data: 'full', threads: 1 },
  'latency: one stage': { system: 'latency', job: 'relay' },
  'latency: two stages': { system: 'latency', job: 'relay-shuffle' },
  'scale: base join': tidemark('join', 'base'),
  'scale: ten times the input': tidemark('join', 'tenfold'),
  'scale: one hot key': tidemark('join', 'hot'),
  'timers: 200,000 keys': tidemark('timers', 'half', { period: Math.round(views / 3) }),
  'timers: a million keys': tidemark('timers', 'keys', { period: Math.round(views / 3) }),
  'partitions: 4': tidemark('join-shuffle', 'half'),
  'partitions: 64': tidemark('join-shuffle', 'wide', { idle: 10 }),
  ...STEADY_RUNS,
});

const TUNINGS = {
  flink: {
    'parallelism 2': { threads: 2 },
    'parallelism 1': { threads: 1 },
    'aligned within 2 min': { threads: 2, alignment: 120 },
    '1 GiB heap': { threads: 2, heap: '1g' },
    'aligned, 1 GiB heap': { threads: 2, alignment: 120, heap: '1g' },
  },
  streams: {
    '2 threads': { threads: 2 },
    '1 thread': { threads: 1 },
    '2 threads, 4 GiB heap': { threads: 2, heap: '4g' },
  },
};

const tuningRuns = (selected) =>
  Object.fromEntries(
    Object.entries(selected).flatMap(([label, run]) =>
      Object.entries(TUNINGS[run.system] ?? {}).map(([how, set]) => [`${label}, ${how}`, { ...run, ...set }]),
    ),
  );

const throughput = (run) => run.inputs / run.seconds;
const cpu = (run) => run.cpuSeconds;
const time = (run) => run.seconds;
const memory = (run) => run.peakMiB;
const cost = (run) => run.cpuSeconds / (run.inputs + run.rows);

const figure = (what, of, read, bound) => ({ what, of: [of], read, ...bound });
const ratio = (what, a, b, read, bound) => ({ what, of: [a, b], read: (x, y) => read(x) / read(y), ...bound });
const againstFlink = (what, label, job, atLeast, atMost) => [
  ratio(`${what}: throughput ÷ Flink's`, label, `${job}: Flink`, throughput, { atLeast }),
  ratio(`${what}: CPU ÷ Flink's`, label, `${job}: Flink`, cpu, { atMost, isCpu: true }),
];
const latency = (stages, label) =>
  figure(`Latency, ${label}: p99 in ms`, `latency: ${label}`, (run) => run.p99, {
    atMost: stages * (COMMIT_INTERVAL_MS + 100),
  });

/** Those with no bound are only reported. Those with `isCpu` are also given with the broker's CPU added. */
const TARGETS = [
  ...againstFlink('Join', 'join: Tidemark', 'join', 2, 0.25),
  ratio("Join: time ÷ the limit's", 'join: Tidemark', 'join: limit', time, { atMost: 1.5 }),
  figure('Join: peak MiB', 'join: Tidemark', memory, { atMost: 400 }),
  ratio("Join: throughput ÷ Kafka Streams'", 'join: Tidemark', 'join: Kafka Streams', throughput),
  ratio("Join: CPU ÷ Kafka Streams'", 'join: Tidemark', 'join: Kafka Streams', cpu, { isCpu: true }),
  ratio("Join: 2 workers' throughput ÷ 1's", 'join: Tidemark, 2 workers', 'join: Tidemark', throughput),
  ...againstFlink('Shuffled join', 'join: Tidemark, shuffled', 'join', 1.2, 0.5),
  ratio("Shuffled join: SQL's time ÷ TypeScript's", 'join: Tidemark, in SQL', 'join: Tidemark, shuffled', time, {
    atMost: 1.5,
  }),
  ...againstFlink('Tumbling windows', 'tumbling: Tidemark', 'tumbling', 1, 0.5),
  ...againstFlink('Sliding windows', 'sliding: Tidemark', 'sliding', 1, 0.5),
  ...againstFlink('Sessions', 'sessions: Tidemark', 'sessions', 1, 0.5),
  ratio(
    "Stateless: inputs per CPU second ÷ Kafka Streams'",
    'stateless: Tidemark',
    'stateless: Kafka Streams',
    (run) => run.inputs / run.cpuSeconds,
    { atLeast: 1, isCpu: true },
  ),
  latency(1, 'one stage'),
  latency(2, 'two stages'),
  ratio("Ten times the input: time ÷ the base's", 'scale: ten times the input', 'scale: base join', time, {
    atMost: 11,
  }),
  ratio("Ten times the input: peak memory ÷ the base's", 'scale: ten times the input', 'scale: base join', memory, {
    atMost: 1.25,
  }),
  ratio("Hot key: CPU per input and row ÷ the even case's", 'scale: one hot key', 'scale: base join', cost, {
    atMost: 2,
    isCpu: true,
  }),
  ratio(
    "A million keys with timers: CPU per input and row ÷ 200,000 keys'",
    'timers: a million keys',
    'timers: 200,000 keys',
    cost,
    { atMost: 2, isCpu: true },
  ),
  ratio("64 partitions: throughput ÷ 4 partitions'", 'partitions: 64', 'partitions: 4', throughput, { atLeast: 0.8 }),
  figure('64 partitions, no traffic: % of a core', 'partitions: 64', (run) => run.idleCpuShare * 100, {
    atMost: 5,
    isCpu: true,
  }),
  figure('64 partitions, no traffic: records written in 10 s', 'partitions: 64', (run) => run.idleWrites, {
    atMost: 0,
  }),
  ...STEADY_TARGETS,
];

module.exports = { DEFAULT_VIEWS, TARGETS, dataSets, runs, tuningRuns };

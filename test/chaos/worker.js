// One worker process of the chaos run, on the built package. Plain JavaScript, so that it starts quickly.
const { Topology, Watermarks, Windows, Worker, json, outputTag, topic } = require('tidemark');
const settings = require('./settings.json');

const [lefts, rights, out] = ['lefts', 'rights', 'out'].map((name) => topic(name, { value: json() }));
const [lateLefts, lateRights, latePairs] = ['lefts', 'rights', 'pairs'].map((name) => outputTag(`late-${name}`));
const watermarks = Watermarks.boundedOutOfOrderness(settings.bound)
  .withTimestampAssigner((event) => event.ts)
  .withIdleness(settings.idleness);

const app = new Topology(settings.job);
const keyed = (source) => app.source(source, { watermarks }).keyBy(({ key }) => key);

// `marks` only shows which tasks are at work. The check ignores it.
const pairs = keyed(lefts)
  .intervalJoin(keyed(rights))
  .between(settings.lower, settings.upper)
  .leftOuter()
  .sideOutputLeftLateData(lateLefts)
  .sideOutputRightLateData(lateRights)
  .apply('join', (left, right) => ({
    kind: 'pair',
    left: left.id,
    right: right?.id ?? null,
    marks: { ...left.marks, ...right?.marks, [`join/${left.key}`]: Date.now() },
  }));

const totals = pairs
  .keyBy(({ left }) => `g${left % settings.keys}`)
  .window(Windows.tumbling(settings.windowSize))
  .sideOutputLateData(latePairs)
  .aggregate(
    'totals',
    {
      createAccumulator: () => ({ count: 0, sum: 0 }),
      add: ({ left, right }, { count, sum }) => ({ count: count + 1, sum: sum + left + (right ?? 0) }),
      getResult: (total) => total,
    },
    (total, { key, window }) => ({
      kind: 'total',
      key,
      start: window.start,
      ...total,
      marks: { [`window/${key}`]: Date.now() },
    }),
  );

pairs.to(out);
totals.to(out);
for (const late of [pairs.sideOutput(lateLefts), pairs.sideOutput(lateRights), totals.sideOutput(latePairs)])
  late.map((record) => ({ kind: 'late', record })).to(out);

const logAs = (level) => (message) => console.error(new Date().toISOString(), level, message);
const worker = new Worker(app, {
  kafka: { brokers: process.argv[2].split(','), clientId: process.argv[3] },
  sessionTimeout: settings.sessionTimeout,
  commitInterval: settings.commitInterval,
  logger: Object.fromEntries(['debug', 'info', 'warn', 'error'].map((level) => [level, logAs(level)])),
});

const reporting = setInterval(() => {
  const tasks = worker.status().tasks.map(({ id, stage, partition, state, inputs, operators }) => ({
    id,
    partition,
    reads: [
      `${settings.job}-changelog-${stage}`,
      `${settings.job}-checkpoint-deltas`,
      ...inputs.map(({ topic }) => topic),
    ],
    running: state === 'running',
    empty: operators.length > 0 && operators.every(({ stateEntries }) => stateEntries === 0),
  }));
  process.send(tasks);
}, 200);

process.once('SIGTERM', () => void worker.stop());
worker
  .start()
  .then(() => worker.done)
  .catch((error) => {
    console.error(error);
    process.exitCode = 1;
  })
  .finally(() => {
    clearInterval(reporting);
    process.disconnect();
  });

// One worker process of the upgrade test, on whichever build it is given. It uses only what the release has.
const { connect } = require('node:net');

const { build, name, brokers, job, input, output, windowSize } = JSON.parse(process.argv[2]);
const { Topology, Watermarks, Windows, Worker, json, topic } = require(build);

const out = topic(output, { value: json() });
const watermarks = Watermarks.boundedOutOfOrderness(0).withTimestampAssigner(({ ts }) => ts);
const app = new Topology(job);
const keyed = app
  .source(topic(input, { value: json() }), { watermarks })
  .map(({ key, id }) => ({ key, id, count: 1, sum: id }))
  .keyBy(({ key }) => key);
const add = ({ key, id }, total) => ({ key, id, count: total.count + 1, sum: total.sum + id });

// `by` only shows which workers are at work.
keyed
  .reduce('running', (total, event) => add(event, total))
  .map((total) => ({ kind: 'running', ...total, by: name }))
  .to(out);
keyed
  .window(Windows.tumbling(windowSize))
  .aggregate(
    'windows',
    { createAccumulator: () => ({ count: 0, sum: 0 }), add, getResult: (total) => total },
    ({ count, sum }, { key, window }) => ({ kind: 'window', key, start: window.start, count, sum, by: name }),
  )
  .to(out);

const [PRODUCE, END_TXN] = [0, 26];
/** Once told to, the worker never sends the EndTxn of a transaction that has written output. */
let leavesOpen = false;
const wroteOutput = new Set();
const leftOpen = new Set();
process.on('message', () => (leavesOpen = true));

function socketFactory({ host, port, onConnect }) {
  const socket = connect({ host, port, noDelay: true }, onConnect);
  const send = socket.write.bind(socket);
  socket.write = (request, ...rest) => {
    const api = request.readInt16BE(4);
    if (leavesOpen && (api === PRODUCE || api === END_TXN)) {
      const id = new RegExp(`${job}-task-\\d+-\\d+`).exec(request.toString('latin1'))?.[0];
      if (api === PRODUCE && request.includes(output)) wroteOutput.add(id);
      if (api === END_TXN && wroteOutput.has(id)) return Boolean(leftOpen.add(id));
    }
    return send(request, ...rest);
  };
  return socket;
}

const logAs = (level) => (message) => console.error(new Date().toISOString(), name, level, message);
const worker = new Worker(app, {
  kafka: { brokers, socketFactory },
  sessionTimeout: 3000,
  commitInterval: 200,
  logger: { debug() {}, info: logAs('info'), warn: logAs('warn'), error: logAs('error') },
});

const reporting = setInterval(() => {
  const tasks = worker
    .status()
    .tasks.filter(({ state }) => state === 'running')
    .map(({ stage, partition, inputs }) => ({
      transactionalId: `${job}-task-${stage}-${partition}`,
      writesOutput: inputs.every(({ topic }) => topic !== input),
    }));
  process.send({ tasks, leftOpen: [...leftOpen] });
}, 100);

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

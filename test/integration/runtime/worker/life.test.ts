import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { Topology, Watermarks, json, topic } from 'tidemark';
import { openKafkaLog } from '../../../../src/connectors/kafka/kafka-log';
import { projectRoot } from '../../../support/cli';
import { brokers, describeKafka, testWithKcat, uniqueName, waitFor } from '../../../support/servers/kafka';
import { silentLogger } from '../../../support/logger';
import { tempFolder } from '../../../support/temp-folder';
import {
  boundsOf,
  createTopic,
  groupOffsets,
  kafka,
  kcatValues,
  produce,
  sharedAdmin,
} from '../../../support/servers/topics';
import {
  drained,
  newWorker,
  spawnWorker,
  startWorker,
  stopWorkers,
  tasksSpread,
  whileRunning,
} from '../../../support/runs/worker-harness';

const watermarks = Watermarks.monotonous<number>().withTimestampAssigner((value) => value);
const inPartition = (partition: number, ...values: number[]) => values.map((value) => ({ value, partition }));
const groupOf = async (name: string) => (await (await sharedAdmin()).describeGroups([name])).groups[0];
const twoTopics = (partitions: number) => Promise.all([createTopic('in', { partitions }), createTopic('out')]);

describeKafka('a worker', () => {
  for (const signal of ['SIGTERM', 'SIGINT'] as const) {
    testWithKcat(`commits, leaves the group and exits with 0 on ${signal}`, async () => {
      const [input, out] = await twoTopics(1);
      await produce(input, inPartition(0, 1, 2, 3));
      const name = uniqueName('copy');
      const app = `import { Topology, json, topic } from 'tidemark';
        const app = new Topology('${name}');
        const values = app.source(topic('${input.name}', { value: json() }));
        values.to(topic('${out.name}', { value: json() }));
        values.forEach((value) => console.log('saw ' + value));
        export default app;`;
      const file = join(tempFolder({ 'app.ts': app }), 'app.ts');
      const cli = spawnWorker(file, ['--commit-interval', '1h', '--session-timeout', '5m']);
      await cli.printed('saw 3');
      expect(await kcatValues(out)).toEqual([]);
      expect((await cli.kill(signal)).status).toBe(0);
      expect(await kcatValues(out)).toEqual([1, 2, 3]);
      expect((await groupOf(name)).members).toEqual([]);
    });
  }

  test('reports its state, tasks, lag, watermarks and counters, and commits offsets for lag tools', async () => {
    const [input, out] = await twoTopics(2);
    await produce(input, [...inPartition(0, 10, 20, 30), ...inPartition(1, 5), { value: null, partition: 1 }]);
    let open;
    const gate = new Promise<void>((resolve) => (open = resolve));
    const prepare = jest.fn(() => gate);
    const app = new Topology(uniqueName('copy'));
    app.source(topic(input.name, { value: { ...json<number>(), prepare } }), { watermarks }).to(out);
    const worker = newWorker(app);
    expect(worker.status()).toMatchObject({ name: app.name, state: 'created', tasks: [] });
    const starting = worker.start();
    expect(worker.status().state).toBe('starting');
    await starting;

    // A task that has not processed its first fetch must not look as if it had caught up.
    await waitFor('both tasks to fetch', () => prepare.mock.calls.length === 2);
    expect(worker.status().tasks.map(({ inputs }) => inputs[0].lag > 0)).toEqual([true, true]);
    open();
    await drained([worker]);
    await waitFor('the progress to be read back', () => worker.status().timeHeldBy[0].watermark === 4);
    expect(worker.status()).toMatchObject({
      state: 'running',
      lag: 0,
      counters: { recordsIn: 5, recordsOut: 4, tombstones: 1, late: 0 },
      tasks: [
        { id: '1/0', state: 'running', watermark: 29, inputs: [{ topic: input.name, position: 3, lag: 0 }] },
        { id: '1/1', state: 'running', watermark: 4, inputs: [{ topic: input.name, position: 2, lag: 0 }] },
      ],
      timeHeldBy: [{ topic: input.name, partition: 1, watermark: 4 }],
    });
    expect(await groupOffsets(app.name, input.name)).toEqual([3, 2]);
    const stopping = worker.stop();
    expect(worker.status().state).toBe('stopping');
    await stopping;
    expect(worker.status()).toMatchObject({ state: 'stopped', tasks: [] });
    await expect(worker.start()).rejects.toThrow('only once');
  });

  testWithKcat('keeps the tasks that stay running while another worker comes and goes', async () => {
    const [input, out] = await twoTopics(4);
    const name = uniqueName('copy');
    const job = (open) => {
      const app = new Topology(name);
      app
        .source(input)
        .process('pass', { open, processElement: (value, ctx) => ctx.emit(value) })
        .to(out);
      return app;
    };
    const opened = jest.fn();
    const first = await startWorker(job(opened));
    await tasksSpread([first], 4);
    const second = await startWorker(job(() => {}));
    await tasksSpread([first, second], 4);
    await produce(
      input,
      [0, 1, 2, 3].flatMap((partition) => inPartition(partition, partition)),
    );
    await drained([first, second]);
    expect(first.status().tasks).toHaveLength(2);
    expect(opened).toHaveBeenCalledTimes(4);
    await stopWorkers(second);
    await tasksSpread([first], 4);
    expect(opened).toHaveBeenCalledTimes(6);
    await stopWorkers(first);
    expect((await kcatValues(out)).sort()).toEqual([0, 1, 2, 3]);
  });

  test('writes nothing while no records come, and purges its shuffle', async () => {
    const [input, out] = await twoTopics(2);
    await produce(input, inPartition(0, 10, 20));
    const app = new Topology(uniqueName('sum'));
    app
      .source(input, { watermarks: watermarks.withIdleness('200ms') })
      .keyBy(() => 'all')
      .reduce('sum', (a: number, b: number) => a + b)
      .to(out);
    const worker = await startWorker(app, { commitInterval: '10ms' });
    await whileRunning([worker], 'all to be idle', () => worker.status().tasks.every(({ idle }) => idle));
    const topics = (await (await sharedAdmin()).listTopics()).filter((name) => name.startsWith(app.name));
    const ends = async () => (await Promise.all(topics.map(boundsOf))).flat().map(({ end }) => end);
    // Only time can show that nothing happens. The span covers the worker's check of idleness, once a second.
    await whileRunning([worker], 'a spell with no write', async () => {
      const before = await ends();
      await sleep(2500);
      return String(before) === String(await ends());
    });
    await stopWorkers(worker);
    for (const { start, end } of await boundsOf(`${app.name}-shuffle-sum`)) expect(start).toBe(end);
  });

  test('leaves a group that it is still waiting to join when it is stopped', async () => {
    const [input, out] = await twoTopics(1);
    const app = new Topology(uniqueName('copy'));
    app.source(input).to(out);
    // A member that has vanished holds the next rebalance up for all of its session.
    const log = await openKafkaLog(kafka, { logger: silentLogger });
    const callbacks = { userData: () => Buffer.alloc(0), assign: () => new Map(), onAssignment() {}, onFailure() {} };
    await log.joinGroup({ groupId: app.name, topics: [input.name], sessionTimeout: 600_000, ...callbacks });
    await log.close();

    const worker = newWorker(app, { sessionTimeout: '10m' });
    const starting = worker.start();
    await waitFor('the worker to ask to join', async () => (await groupOf(app.name)).members.length === 2);
    await stopWorkers(worker);
    await starting;
    expect(worker.status().state).toBe('stopped');
    expect(worker.lines.warn).toEqual([]);
    expect((await groupOf(app.name)).members).toHaveLength(1);
  });

  test('leaves nothing that keeps the process alive, whenever it is stopped', async () => {
    const [input, out] = await twoTopics(2);
    await produce(input, inPartition(0, 1, 2, 3));
    const name = uniqueName('sum');
    const script = `
      const { setTimeout: sleep } = require('node:timers/promises');
      const { Topology, Worker, json, readCommitted, topic } = require('tidemark');
      const kafka = { brokers: ${JSON.stringify(brokers)} };
      const [input, out] = ['${input.name}', '${out.name}'].map((name) => topic(name, { value: json() }));
      const app = new Topology('${name}');
      app.source(input).keyBy(() => 'all').reduce('sum', (a, b) => a + b).to(out);
      const summed = async () => { for await (const { value } of readCommitted(out, { kafka })) if (value === 6) return; };
      const moments = [() => {}, ...[1, 5, 20, 50, 100, 150, 200, 300].map((delay) => () => sleep(delay)), summed];
      (async () => {
        for (const moment of moments) {
          const worker = new Worker(app, { kafka, commitInterval: '50ms' });
          const starting = worker.start();
          await moment();
          await Promise.all([worker.stop(), starting, worker.done]);
          console.log(worker.status().state);
        }
      })();`;
    const options = { cwd: projectRoot, timeout: 120_000 };
    const { stdout, stderr } = await promisify(execFile)(process.execPath, ['-e', script], options);
    expect(stdout).toBe('stopped\n'.repeat(10));
    expect(stderr.split('\n').filter((line) => line !== '' && !line.includes('"level":"info"'))).toEqual([]);
    expect((await groupOf(name)).members).toEqual([]);
  });
});

import { type Stream, Topology, type Worker, mapState } from 'tidemark';
import { systemClock } from '../../../src/base/basics/clock';
import { openKafkaLog } from '../../../src/connectors/kafka/kafka-log';
import { WorkerLifecycle } from '../../../src/runtime/worker/worker-lifecycle';
import { describeKafka, uniqueName } from '../../support/servers/kafka';
import { silentLogger } from '../../support/logger';
import { createTopic, kafka, kcatValues, produce } from '../../support/servers/topics';
import { drained, startWorker, stopWorkers, tasksSpread, whileRunning } from '../../support/runs/worker-harness';
import { counted, inOrder, range } from '../../unit/engine/task/time/support';

/** Workers hear of a rebalance by their heartbeats, whose interval follows from this. */
const OPTIONS = { sessionTimeout: '6s' } as const;

async function newJob(partitions: number, build: (app: Topology, events) => Stream<unknown>) {
  const [events, out] = await Promise.all([createTopic('events', { partitions }), createTopic('out')]);
  const app = new Topology(uniqueName('time'));
  build(app, events).to(out);
  return { app, events, out };
}

const at = (seconds: number[], partition?: number, padding = '') =>
  seconds.map((second) => ({ key: 'a', partition, value: { key: 'a', ts: second * 1000, padding } }));
const startWorkers = (app: Topology, count: number) => Promise.all(range(count).map(() => startWorker(app, OPTIONS)));
const tasksOf = (workers: Worker[]) => workers.flatMap((worker) => worker.status().tasks);
const inputOf = (workers: Worker[], { name }, partition: number) =>
  tasksOf(workers)
    .flatMap(({ inputs }) => inputs)
    .find((input) => input.topic === name && input.partition === partition);
const total = (workers: Worker[], counter: string) =>
  tasksOf(workers).reduce((sum, { counters }) => sum + counters[counter], 0);

/** Waits for `count` rows or a late record, lets the job come to rest, and gives all that it wrote. */
async function results(workers: Worker[], out, count: number) {
  await whileRunning(workers, `${count} rows`, () => total(workers, 'recordsOut') >= count || total(workers, 'late'));
  await drained(workers);
  expect(total(workers, 'late')).toBe(0);
  await stopWorkers(...workers);
  return kcatValues(out);
}

describeKafka('event time on Kafka', () => {
  test.each([1, 3, 4])('a window fires once past empty partitions, shuffled or not, on %i workers', async (count) => {
    const run = async (alreadyPartitioned: boolean) => {
      const { app, events, out } = await newJob(3, (app, events) =>
        counted(app.source(events, { watermarks: inOrder.withIdleness('2s') }), { alreadyPartitioned }),
      );
      await produce(events, at([1, 2, 12]));
      const workers = await startWorkers(app, count);
      const rows = await whileRunning(workers, 'every task to be idle', () => {
        const tasks = tasksOf(workers);
        return tasks.length === (alreadyPartitioned ? 3 : 6) && tasks.every(({ idle }) => idle);
      }).then(() => results(workers, out, 1));
      expect(rows).toEqual([{ key: 'a', start: 0, count: 2 }]);
    };
    await Promise.all([run(false), run(true)]);
  });

  test('with no idleness it stays open, and every worker names the partitions that hold time back', async () => {
    const { app, events, out } = await newJob(3, (app, events) => counted(app.source(events, { watermarks: inOrder })));
    await produce(events, at([1, 2, 12], 1));
    const workers = await startWorkers(app, 3);
    await tasksSpread(workers, 6);
    const named = `by ${events.name} partitions 0 and 2, which are empty. To let time pass`;
    await whileRunning(workers, 'the diagnosis', () =>
      workers.every((each) => each.status().diagnosis.includes(named)),
    );
    expect(await results(workers, out, 0)).toEqual([]);
  });

  const hundred = [...range(100), 200];
  const tenWindows = range(10).map((index) => ({ key: 'a', start: index * 10, count: 20 }));
  const idling = inOrder.withIdleness('1s');

  test('a function that stalls for longer than the idleness makes no backlog idle', async () => {
    let stalls = 0;
    const stallOnce = (event) => {
      if (event.ts === 50_000 && stalls++ === 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000);
      return { key: event.key, ts: event.ts };
    };
    const { app, events, out } = await newJob(2, (app, events) =>
      counted(app.source(events, { watermarks: idling }).map(stallOnce)),
    );
    // Large records, so that a partition takes several fetches.
    const padding = 'x'.repeat(40_000);
    for (let from = 0; from < hundred.length; from += 10)
      await produce(
        events,
        [0, 1].flatMap((partition) => at(hundred.slice(from, from + 10), partition, padding)),
      );
    const workers = await Promise.all([startWorker(app), startWorker(app)]);
    expect(await results(workers, out, 10)).toEqual(tenWindows);
    expect(stalls).toBeGreaterThan(0);
  });

  test('a worker that is further behind than the idleness holds time back behind the shuffle', async () => {
    const { app, events, out } = await newJob(2, (app, events) => counted(app.source(events, { watermarks: idling })));
    await produce(events, [...at(hundred, 0), ...at(hundred, 1)]);
    let release: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    const slowLog = async (signal: AbortSignal) => {
      const log = await openKafkaLog(kafka, { logger: silentLogger, signal });
      const fetch = log.fetch.bind(log);
      log.fetch = async (from, options) => {
        if (from.topic === events.name && from.partition === 1) await released;
        return fetch(from, options);
      };
      return log;
    };
    const settings = { clock: systemClock, logger: silentLogger, print() {}, dropState: [] };
    const workers = range(2).map(
      () => new WorkerLifecycle(app.graph, slowLog, { ...settings, commitInterval: 100, sessionTimeout: 6000 }),
    );
    try {
      await Promise.all(workers.map((worker) => worker.start()));
      await whileRunning(workers, 'each worker to have a partition', () =>
        workers.every((worker) => inputOf([worker], events, 0) ?? inputOf([worker], events, 1)),
      );
      const since = Date.now();
      await whileRunning(
        workers,
        'the other partition to be idle, 3 s ahead',
        () => inputOf(workers, events, 0)?.idle && Date.now() - since > 3000,
      );
      expect(total(workers, 'recordsIn')).toBe(hundred.length);
      release();
      expect(await results(workers, out, 10)).toEqual(tenWindows);
    } finally {
      release();
      await Promise.all(workers.map((worker) => worker.stop()));
    }
  });

  test('alignment pauses a partition that is too far ahead of one on another worker', async () => {
    const { app, events, out } = await newJob(2, (app, events) =>
      app.source(events, { watermarks: inOrder.withAlignment('10s') }),
    );
    const workers = await startWorkers(app, 2);
    await tasksSpread(workers, 2);
    await produce(events, at(range(100), 1));
    for (const [slow, reached] of [
      [0, 12],
      [50, 62],
    ]) {
      await produce(events, at([slow], 0));
      await whileRunning(workers, 'the fast partition to move', () => inputOf(workers, events, 1)?.position >= reached);
      expect(inputOf(workers, events, 1)).toMatchObject({ position: reached, lag: 100 - reached });
    }
    await produce(events, at([95], 0));
    expect(await results(workers, out, 103)).toHaveLength(103);
  });
});

describeKafka('broadcast state on Kafka', () => {
  const known = mapState<string, boolean>('known');

  async function matchingJob() {
    const rules = await createTopic('rules', { partitions: 4 });
    const job = await newJob(4, (app, events) =>
      app
        .source(events)
        .connect(app.source(rules).broadcast(known))
        .process('match', {
          processElement: (event, ctx) => ctx.emit({ id: event.id, hit: ctx.broadcastState(known).has(event.rule) }),
          processBroadcastElement: (rule, ctx) => ctx.broadcastState(known).set(rule, true),
        }),
    );
    const send = (ids: number[]) =>
      produce(
        job.events,
        ids.map((id) => ({ partition: id % 4, value: { id, rule: 'rule-19999' } })),
      );
    return { ...job, rules, send };
  }

  test('has every rule before the first event, also on a worker that joins later', async () => {
    const { app, out, rules, send } = await matchingJob();
    await send(range(100));
    await produce(
      rules,
      range(20_000).map((number) => ({ partition: number % 4, value: `rule-${number}` })),
    );
    const workers = await startWorkers(app, 3);
    await tasksSpread(workers, 4);
    await drained(workers);
    workers.push(await startWorker(app, OPTIONS));
    await send(range(100, 100));
    await tasksSpread(workers, 4);
    const rows = await results(workers, out, 200);
    expect(rows.sort((a, b) => a.id - b.id)).toEqual(range(200).map((id) => ({ id, hit: true })));
  });

  test('does not wait for a rules topic that is empty', async () => {
    const { app, out, send } = await matchingJob();
    await send([1]);
    expect(await results(await startWorkers(app, 1), out, 1)).toEqual([{ id: 1, hit: false }]);
  });
});

import type { Topology } from 'tidemark';
import { systemClock } from '../../../../../src/base/basics/clock';
import { decodeRecord } from '../../../../../src/engine/task/inputs/record-decoder';
import { LocalCluster } from '../../../../../src/runtime/local/local-cluster';
import { WorkerLifecycle } from '../../../../../src/runtime/worker/worker-lifecycle';
import { silentLogger } from '../../../../support/logger';
import { waitFor } from '../../../../support/wait-for';
import { ROUTES, byKey, countJob, events, inOrder, job, keyIn, others, out, range, write } from './support';

const TIMEOUT = 100;
const idling = inOrder.withIdleness(TIMEOUT);
const workers: WorkerLifecycle[] = [];

async function stopAll() {
  const stopping = workers.splice(0);
  await Promise.all(stopping.map((worker) => worker.stop()));
  await Promise.all(stopping.map((worker) => worker.done));
}
afterEach(stopAll);

/** Real workers on the in-memory log, with a gate that fetches can be made to wait at. */
function cluster(app: Topology, partitions: number) {
  const local = new LocalCluster(app.graph, systemClock, partitions);
  const rows = [];
  let isHeld = (_from) => false;
  let gate = Promise.resolve();
  const connect = async () => {
    const log = local.cluster.connect();
    const fetch = log.fetch.bind(log);
    log.fetch = async (from, options) => (isHeld(from) && (await gate), fetch(from, options));
    return log;
  };
  const settings = { clock: systemClock, logger: silentLogger, print() {}, dropState: [] };
  return {
    local,
    async start(count: number) {
      local.flush();
      const starting = range(count).map(
        () => new WorkerLifecycle(app.graph, connect, { ...settings, commitInterval: 10, sessionTimeout: 30_000 }),
      );
      workers.push(...starting);
      await Promise.all(starting.map((worker) => worker.start()));
    },
    /** Returns the function that opens the gate. */
    hold(held: typeof isHeld) {
      let open: () => void;
      [isHeld, gate] = [held, new Promise((resolve) => (open = resolve))];
      return open;
    },
    rows() {
      local.readNew(out.name, (cursor, partition) => rows.push(decodeRecord(out, partition, cursor)['value']));
      return rows;
    },
  };
}

const inputs = () => workers.flatMap((worker) => worker.status().tasks).flatMap((task) => task.inputs);
const isIdle = (topic: string, partition = 0) =>
  inputs().some((input) => input.topic === topic && input.partition === partition && input.idle);
const late = () => workers.reduce((sum, worker) => sum + worker.status().counters.late, 0);

test.each(ROUTES)('a partition whose first fetch is slow is not taken for idle, %s', async (_, route) => {
  const [a, b] = [keyIn(0, 2), keyIn(1, 2)];
  const { local, start, hold, rows } = cluster(countJob(idling, route), 2);
  write(local, a, [100]);
  write(local, b, [1, 2, 100]);
  const open = hold(({ topic, partition }) => topic === 'events' && partition === 1);
  await start(2);
  await waitFor('the other partition to go idle', () => isIdle('events', 0));
  open();
  await waitFor('the window', () => rows().length > 0 || late() > 0);
  expect(rows()).toEqual([{ key: b, start: 0, count: 2 }]);
});

test("a topic that was idle at a stop makes nothing late, though the other topic's backlog is read first", async () => {
  const app = job((app) => {
    const [left, right] = [events, others].map((from) => app.source(from, { watermarks: idling }).keyBy(byKey));
    return left
      .intervalJoin(right)
      .between(0, 0)
      .apply('join', (event) => event.ts / 1000);
  });
  const { local, start, hold, rows } = cluster(app, 1);
  for (const to of [events, others]) write(local, 'a', [0], { to });
  await start(1);
  await waitFor('the shuffle to be idle', () => isIdle('job-shuffle-join.left'));
  await stopAll();

  const minutes = range(60, 1).map((minute) => minute * 60);
  for (const to of [events, others]) write(local, 'a', minutes, { to });
  const open = hold(({ topic }) => topic === 'events');
  await start(2);
  await waitFor('the other topic to be read', () => isIdle('others'));
  open();
  await waitFor('all rows', () => rows().length > minutes.length || late() > 0);
  expect(rows()).toEqual([0, ...minutes]);
});

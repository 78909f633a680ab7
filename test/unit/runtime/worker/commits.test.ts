import { Topology, string, topic, valueState } from 'tidemark';
import { systemClock } from '../../../../src/base/basics/clock';
import { type Log, type PartitionWrite, TransactionAbortedError } from '../../../../src/base/log/log';
import { memoryWorkers } from '../../../support/runs/memory-workers';
import { waitFor } from '../../../support/wait-for';

const [words, out] = ['in', 'out'].map((name) => topic(name, { value: string() }));
const seen = valueState<number>('seen');
const KEYS = Array.from({ length: 32 }, (_, index) => `word-${index}`);
const DELTAS = 'job-checkpoint-deltas';

/** A running count behind a shuffle, with two tasks for each partition. */
function countJob({ partitions = 4, keyBy = 'keyBy' } = {}) {
  const app = new Topology('job');
  const source = app.source(words);
  source[keyBy]((word) => word)
    .process('count', (word, ctx) => {
      ctx.state(seen).update((ctx.state(seen).value() ?? 0) + 1);
      ctx.emit(`${word} ${ctx.state(seen).value()}`);
    })
    .to(out);
  const workers = memoryWorkers(app, partitions);
  const { local } = workers;
  const [rows, expected] = [[], []];
  let round = 0;
  return {
    ...workers,
    /** Sends every key once, and checks that all rows so far have come once. */
    async countOnce(whileWaiting = () => {}) {
      round++;
      for (const key of KEYS) local.add(words, key, {});
      local.flush();
      expected.push(...KEYS.map((key) => `${key} ${round}`));
      await waitFor(`the rows of round ${round}`, () => {
        whileWaiting();
        local.readNew('out', (cursor) => rows.push(`${cursor.value()}`));
        return rows.length >= expected.length;
      });
      expect(rows.toSorted()).toEqual(expected.toSorted());
    },
  };
}

/** Notes what a worker writes, and lets `refuse` abort a commit. */
function watcher() {
  const watch = {
    writes: [] as (readonly PartitionWrite[])[],
    commits: 0,
    fetches: 0,
    refuse: () => false,
    tap(log: Log) {
      const [fence, fetch] = [log.fence.bind(log), log.fetch.bind(log)];
      log.fetch = async (from, options) => {
        if (from.topic === 'in') watch.fetches++;
        const fetched = await fetch(from, options);
        // As from a socket, the answer comes in a later turn of the event loop.
        await systemClock.yield();
        return fetched;
      };
      log.fence = async (id) => {
        const transactor = await fence(id);
        const [write, commit] = [transactor.write.bind(transactor), transactor.commit.bind(transactor)];
        transactor.write = (writes) => (watch.writes.push(writes), write(writes));
        transactor.commit = async (group) => {
          if (watch.refuse()) throw new TransactionAbortedError('It was refused.');
          await commit(group);
          watch.commits++;
        };
        return transactor;
      };
    },
    batchesTo: (part: string) =>
      watch.writes.flat().flatMap(({ topic, batches }) => (topic.includes(part) ? batches : [])),
  };
  return watch;
}

const running = (worker) => worker.status().tasks.flatMap(({ id, state }) => (state === 'running' ? [id] : []));
const runs = (worker, tasks: number) => waitFor(`${tasks} tasks to run`, () => running(worker).length === tasks);
const startsOf = ({ lines }) => lines.debug.filter((line) => /^Task .* is running/.test(line));

test('when a second worker joins, the tasks that stay do not restore', async () => {
  const { start, countOnce } = countJob();
  const first = await start();
  await countOnce();
  await runs(first, 8);
  const [second] = await Promise.all([start(), countOnce()]);
  await runs(second, 4);
  await countOnce();
  expect([running(first).length, startsOf(first).length, startsOf(second).length]).toEqual([4, 8, 4]);
  await second.stop();
  await countOnce();
  await runs(first, 8);
  expect(startsOf(first)).toHaveLength(12);
});

test('an aborted commit is sent again, and no task restores', async () => {
  const [{ start, countOnce }, watch] = [countJob(), watcher()];
  const worker = await start({ tap: watch.tap });
  await runs(worker, 8);
  await countOnce();
  let refusals = 0;
  watch.refuse = () => watch.writes.at(-1).some(({ topic }) => topic === 'out') && refusals++ < 2;
  await countOnce();
  await countOnce();
  expect(worker.lines.info.filter((line) => line.includes('A commit is sent again'))).toHaveLength(2);
  expect(startsOf(worker)).toHaveLength(8);
});

test("one transaction has all tasks' work, in one batch for each partition", async () => {
  const [{ start, countOnce, local }, watch] = [countJob(), watcher()];
  await runs(await start({ tap: watch.tap }), 8);
  [watch.writes, watch.commits] = [[], 0];
  for (let round = 0; round < 5; round++) await countOnce();
  expect(watch.writes.length - watch.commits).toBeLessThanOrEqual(1);
  for (const writes of watch.writes) {
    expect(new Set(writes.map(({ topic, partition }) => `${topic}/${partition}`)).size).toBe(writes.length);
    expect(writes.filter(({ batches }) => batches.length !== 1)).toEqual([]);
  }
  const { batches } = local.cluster.read({ topic: DELTAS, partition: 0, offset: 0 });
  expect(Math.max(...batches.map(({ count }) => count))).toBe(8);
});

test.each([
  ['keyBy', 0],
  ['keyByCommitted', KEYS.length],
])('between two tasks of one worker, %s puts %i keys in the shuffle topic', async (keyBy, inTopic) => {
  const [{ start, countOnce }, watch] = [countJob({ keyBy }), watcher()];
  await runs(await start({ tap: watch.tap }), 8);
  // Rows are handed over only once the receivers have read the frames that name their senders.
  for (let round = 0; round < 3; round++) await countOnce();
  watch.writes = [];
  for (let round = 0; round < 3; round++) await countOnce();
  const written = Buffer.concat(watch.batchesTo('-shuffle-'));
  expect(KEYS.filter((key) => written.includes(key))).toHaveLength(inTopic);
});

test('an idle job writes nothing once it has settled', async () => {
  const [{ start, countOnce, clock }, watch] = [countJob(), watcher()];
  // Every timer is due almost at once, and each look puts the clock forward by more than any interval.
  clock.after = (delay, callback) => systemClock.after(Math.min(delay, delay < 60_000 ? 2 : delay), callback);
  await start({ tap: watch.tap });
  await countOnce();
  const idle = async () => {
    for (let look = 0; look < 10; look++) {
      const { fetches } = watch;
      clock.ahead += 10_000;
      await waitFor('two more rounds of fetches', () => watch.fetches >= fetches + 8);
    }
  };
  await idle();
  watch.writes = [];
  await idle();
  expect(watch.writes).toEqual([]);
  await countOnce();
});

test('progress records follow the time, not tasks times commits', async () => {
  const [{ start, countOnce, clock, local }, watch] = [countJob({ partitions: 16 }), watcher()];
  await runs(await start({ tap: watch.tap, commitInterval: 1 }), 32);
  await countOnce();
  let now = clock.now();
  clock.now = () => now;
  const reports = () => {
    let count = 0;
    local.readNew('job-progress', () => count++);
    return count;
  };
  reports();
  watch.commits = 0;
  for (let round = 0; round < 20; round++) await countOnce(() => now++);
  expect(watch.commits).toBeGreaterThanOrEqual(20);
  // The clock has moved by less than the 1.6 s between the reports of 32 tasks.
  expect(reports()).toBeLessThanOrEqual(2 * 32);
});

describe('a deleted topic of checkpoint deltas', () => {
  async function restartWithout(isCrash: boolean) {
    const job = countJob();
    const worker = await job.start({ sessionTimeout: 600_000 });
    await job.countOnce();
    if (isCrash) await worker.log.close();
    await worker.stop();
    job.clock.ahead += 700_000;
    await job.local.cluster.connect().deleteTopics([DELTAS]);
    return job;
  }

  test('costs nothing after a clean stop', async () => {
    const { start, countOnce } = await restartWithout(false);
    const worker = await start();
    await countOnce();
    expect([worker.lines.warn, worker.lines.error]).toEqual([[], []]);
  });

  test('stops the job after a crash, and says why', async () => {
    const { start } = await restartWithout(true);
    await expect(start().then((worker) => worker.done)).rejects.toThrow(
      /'job-checkpoint-deltas' lacks the latest checkpoint of task \d\/\d, which did not stop cleanly/,
    );
  });
});

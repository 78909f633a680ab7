import { systemClock } from '../../../../src/base/basics/clock';
import { FetchPacer } from '../../../../src/runtime/worker/tasks/fetch-pacer';

beforeEach(() => jest.useFakeTimers({ now: 0 }));
afterEach(() => jest.useRealTimers());

const pass = (ms: number) => jest.advanceTimersByTimeAsync(ms);

/** Three partitions that are fetched again and again. A long poll that finds nothing is held for all its time. */
function paced(commitInterval = 100) {
  const pacer = new FetchPacer(systemClock, commitInterval);
  const broker = { hasRecords: false, isStuck: false };
  const fetches: { at: number; maxWait?: number }[][] = [[], [], []];
  for (const made of fetches) {
    const poll = async ({ maxWait }: { maxWait?: number }) => {
      made.push({ at: Date.now(), maxWait });
      if (broker.isStuck) await new Promise(() => {});
      if (maxWait && !broker.hasRecords) await new Promise((resolve) => setTimeout(resolve, maxWait));
      return broker.hasRecords;
    };
    const again = () => void pacer.inNextRound(poll).then(again);
    again();
  }
  /** The rounds since the last call. Each has fetched all partitions. */
  const rounds = () => {
    const [first, ...others] = fetches.map((made) => made.splice(0));
    expect(others).toEqual([first, first]);
    return first;
  };
  return { pacer, broker, rounds };
}

async function steady(commitInterval?: number) {
  const run = paced(commitInterval);
  run.broker.hasRecords = true;
  await pass(100);
  await run.pacer.beforeCommit();
  run.rounds();
  return run;
}

test('in silence each round is one long poll, and longer after five seconds without records', async () => {
  const { broker, rounds } = await steady();
  broker.hasRecords = false;
  await pass(10_000);
  const waits = rounds().map(({ maxWait }) => maxWait);
  expect(waits).toEqual([undefined, ...Array(10).fill(500), ...Array(5).fill(1000)]);
});

test('under steady traffic there is one round before each commit, and no other', async () => {
  const { pacer, rounds } = await steady();
  for (let commit = 0; commit < 4; commit++) {
    await pass(100);
    await pacer.beforeCommit();
  }
  expect(rounds()).toEqual([{ at: 200 }, { at: 300 }, { at: 400 }, { at: 500 }]);
});

test('rare commits do not make rounds rare', async () => {
  const { rounds } = await steady(60_000);
  await pass(300);
  expect(rounds()).toEqual([{ at: 200 }, { at: 300 }, { at: 400 }]);
});

test('a commit straight after a round starts no other', async () => {
  const { pacer, rounds } = await steady();
  await pass(24);
  await pacer.beforeCommit();
  expect(rounds()).toEqual([]);
});

test('a commit waits half an interval for a slow partition', async () => {
  const { pacer, broker } = await steady();
  await pass(100);
  broker.isStuck = true;
  const waited = pacer.beforeCommit().then(() => Date.now());
  await pass(1000);
  expect(await waited).toBe(250);
});

test("a failed fetch rejects for its own partition, and spares the round's others", async () => {
  const pacer = new FetchPacer(systemClock, 100);
  const error = new Error('lost');
  const outcomes = Promise.allSettled([
    pacer.inNextRound(() => Promise.reject(error)),
    pacer.inNextRound(async () => true),
  ]);
  await pass(100);
  expect(await outcomes).toEqual([{ status: 'rejected', reason: error }, { status: 'fulfilled' }]);
});

test('a stop leaves no timer, and no fetch follows', async () => {
  const { pacer, rounds } = await steady();
  pacer.stop();
  expect(jest.getTimerCount()).toBe(0);
  await pass(1000);
  await pacer.beforeCommit();
  expect(rounds()).toEqual([]);
});

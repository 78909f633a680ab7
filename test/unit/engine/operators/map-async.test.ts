import { Topology, UnavailableError, Watermarks, Windows, json, runLocal, topic } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { recordingLogger, silentLogger } from '../../../support/logger';
import { waitFor } from '../../../support/wait-for';

const [input, output] = ['in', 'out'].map((name) => topic(name, { value: json() }));
const watermarks = Watermarks.monotonous().withTimestampAssigner((time) => time);

/** A function whose calls the test answers one by one. */
function gatedFunction() {
  const calls = [];
  const fn = (value, ctx) => new Promise((resolve, reject) => calls.push({ value, ...ctx, resolve, reject }));
  return { calls, fn, asked: (count) => waitFor(`${count} calls`, () => calls.length >= count) };
}

function localRun(values, build, options = {}) {
  const app = new Topology('async');
  const rows = [];
  build(app.fromElements(values, { watermarks })).forEach((row) => rows.push(row));
  return { rows, done: runLocal(app, { logger: silentLogger, ...options }) };
}

const withTime = { processElement: (value, ctx) => ctx.emit([value, ctx.timestamp, ctx.currentWatermark]) };

test('ordered results keep their order and time, and each sees the watermark that its input saw', async () => {
  const { calls, fn, asked } = gatedFunction();
  const { rows, done } = localRun([10, 20, 30], (times) => times.mapAsync('ask', fn).process('show', withTime));
  await asked(3);
  for (const call of calls.toReversed()) call.resolve(`r${call.value}`);
  await done;
  expect(rows).toEqual([
    ['r10', 10, -Infinity],
    ['r20', 20, 9],
    ['r30', 30, 19],
  ]);
});

test('unordered results come as they are ready, and no watermark overtakes an unfinished one', async () => {
  const { calls, fn, asked } = gatedFunction();
  const { rows, done } = localRun([10, 20, 30], (times) =>
    times.mapAsync('ask', fn, { ordered: false }).process('show', withTime),
  );
  await asked(3);
  for (const [count, index] of [2, 0, 1].entries()) {
    calls[index].resolve(calls[index].value);
    await waitFor('the row', () => rows.length > count);
  }
  await done;
  expect(rows).toEqual([
    [30, 30, -Infinity],
    [10, 10, -Infinity],
    [20, 20, 9],
  ]);
});

test.each([true, false])(
  'no more calls than the concurrency are under way, also for one flatMap (ordered: %s)',
  async (ordered) => {
    let running = 0;
    let most = 0;
    async function fn(value) {
      most = Math.max(most, ++running);
      for (let turns = value % 4; turns >= 0; turns--) await new Promise(setImmediate);
      running--;
      return value;
    }
    const starts = [0, 100, 200];
    const { rows, done } = localRun(starts, (times) =>
      times
        .flatMap((time) => Array.from({ length: 100 }, (_, step) => time + step))
        .mapAsync('ask', fn, { concurrency: 7, ordered }),
    );
    await done;
    expect(most).toBe(7);
    expect(ordered ? rows : rows.toSorted((a, b) => a - b)).toEqual(Array.from({ length: 300 }, (_, index) => index));
  },
);

test('a slow call makes nothing late for a window behind a shuffle', async () => {
  const { calls, fn, asked } = gatedFunction();
  const { rows, done } = localRun([1, 2, 15, 25], (times) =>
    times.mapAsync('ask', fn, { ordered: false }).windowAll(Windows.tumbling(10)).count('count'),
  );
  await asked(4);
  for (const call of calls.slice(1)) call.resolve(call.value);
  await new Promise(setImmediate);
  calls[0].resolve(1);
  expect((await done).counters.late).toBe(0);
  expect(rows).toEqual([2, 1, 1]);
});

test('an attempt that times out is aborted and tried again, and the last failure names the operator and the value', async () => {
  const { calls, fn } = gatedFunction();
  const { done } = localRun([7], (times) => times.mapAsync('ask', fn, { timeout: 5, retries: 2 }));
  await expect(done).rejects.toThrow(/Operator 'ask' failed.*timed out after 5 ms \(attempt 3, for 7\)/);
  expect(calls.map(({ attempt, signal }) => [attempt, signal.aborted])).toEqual([
    [1, true],
    [2, true],
    [3, true],
  ]);
});

test('a rejection or a throw is retried', async () => {
  function fn(value, { attempt }) {
    if (attempt === 1) throw new Error('thrown');
    return attempt === 2 ? Promise.reject(new Error('rejected')) : value;
  }
  const { rows, done } = localRun([1, 2], (times) => times.mapAsync('ask', fn, { retries: 2 }));
  await done;
  expect(rows).toEqual([1, 2]);
});

test('an outage uses up no retry, and is reported once', async () => {
  let failures = 6;
  const fn = async (value) => (failures-- > 0 ? Promise.reject(new UnavailableError('The service is away.')) : value);
  const logger = recordingLogger();
  const { rows, done } = localRun([1, 2, 3], (times) => times.mapAsync('ask', fn), { logger });
  await done;
  expect(rows).toEqual([1, 2, 3]);
  expect(logger.lines.warn).toEqual([expect.stringContaining('The service is away.')]);
});

test('each attempt gets the value as it came', async () => {
  const fn = async (record, { attempt }) => (
    ++record.visits,
    attempt < 3 ? Promise.reject(new Error('again')) : record
  );
  const app = new Topology('async');
  const rows = [];
  app
    .fromElements([{ visits: 0 }])
    .mapAsync('ask', fn, { retries: 2 })
    .forEach((row) => rows.push(row));
  await runLocal(app);
  expect(rows).toEqual([{ visits: 1 }]);
});

test('while it is full, processing-time timers before it wait too', async () => {
  const { calls, fn, asked } = gatedFunction();
  const stop = new AbortController();
  let firings = 0;
  const ticker = {
    processElement: (_, ctx) => ctx.timers.registerProcessingTimeTimer(0),
    onTimer(time, ctx) {
      ctx.emit(++firings);
      ctx.timers.registerProcessingTimeTimer(ctx.currentProcessingTime + 1);
    },
  };
  let rounds = 0;
  const app = new Topology('async');
  const source = app.addSource(async (out, signal) => {
    for (; !signal.aborted; await new Promise((resolve) => setTimeout(resolve, 2))) await out.emit(rounds++);
  });
  source
    .filter((round) => round === 0)
    .keyBy(() => 0)
    .process('tick', ticker)
    .mapAsync('ask', fn, { concurrency: 2 })
    .print();
  const done = runLocal(app, { signal: stop.signal });
  await asked(2);
  const fullAt = rounds;
  await waitFor('many more rounds', () => rounds > fullAt + 50);
  stop.abort();
  await done;
  expect([firings, calls.length]).toEqual([2, 2]);
});

test('a stop aborts the calls that are under way', async () => {
  const { calls, fn, asked } = gatedFunction();
  const stop = new AbortController();
  const { rows, done } = localRun([1, 2], (times) => times.mapAsync('ask', fn), { signal: stop.signal });
  await asked(2);
  stop.abort();
  await done;
  expect([rows, calls.map(({ signal }) => signal.aborted)]).toEqual([[], [true, true]]);
});

test('an unfinished input is asked for again after a restart, as it was, and gives one row', async () => {
  let isBroken = true;
  async function fn(record) {
    record.visits++;
    if (isBroken) throw new Error('not today');
    return record;
  }
  const app = new Topology('async');
  app.source(input).mapAsync('ask', fn).to(output);
  const driver = new TestDriver(app, { partitions: 1 });
  await expect(driver.send(input, { visits: 0 })).rejects.toThrow('not today');
  expect(driver.status().tasks[0].inputs[0].position).toBe(1);

  isBroken = false;
  await driver.restart();
  await driver.restart();
  expect(driver.read(output).map(({ value }) => value)).toEqual([{ visits: 1 }]);
  expect(driver.status().tasks[0].operators[0].stateEntries).toBe(0);
});

describe.each([true, false])('with a key (ordered: %s)', (ordered) => {
  const byTens = { ordered, key: (value) => [Math.floor(value / 10)] };
  const valuesOf = (calls) => calls.map(({ value }) => value);

  test('a call waits for the one before it of its key, through its retries, and for no other', async () => {
    const { calls, fn, asked } = gatedFunction();
    const { rows, done } = localRun([10, 11, 20, 21], (times) => times.mapAsync('ask', fn, { ...byTens, retries: 1 }));
    await asked(2);
    calls[1].resolve(20);
    await asked(3);
    calls[0].reject(new Error('again'));
    await asked(4);
    expect(valuesOf(calls)).toEqual([10, 20, 21, 10]);
    calls[2].resolve(21);
    calls[3].resolve(10);
    await asked(5);
    calls[4].resolve(11);
    await done;
    expect(rows).toEqual(ordered ? [10, 11, 20, 21] : [20, 21, 10, 11]);
  });

  test('an attempt that has timed out cannot write after a later one', async () => {
    const written = [];
    async function fn(value, { attempt, signal }) {
      if (value === 10 && attempt === 1) {
        await new Promise((resolve) => signal.addEventListener('abort', resolve));
        await waitFor('a time-out of the retry', () => timeOuts() >= 2);
      }
      written.push(value);
    }
    const aborts = jest.spyOn(AbortController.prototype, 'abort');
    const timeOuts = () => aborts.mock.calls.filter(([reason]) => /timed out/.test(reason?.message)).length;
    await localRun([10, 11], (times) => times.mapAsync('ask', fn, { ...byTens, timeout: 5, retries: 20 })).done;
    aborts.mockRestore();
    expect(written).toEqual([10, 10, 11]);
  });

  test('a call that fails holds back the later ones of its key, and a restart makes them in order', async () => {
    let isBroken = true;
    const written = [];
    async function fn(value) {
      for (let turns = 14 - value; turns > 0; turns--) await new Promise(setImmediate);
      if (isBroken && value === 11) throw new Error('not today');
      written.push(value);
      return value;
    }
    const app = new Topology('async');
    app
      .source(input)
      .flatMap((values) => values)
      .mapAsync('ask', fn, byTens)
      .to(output);
    const driver = new TestDriver(app, { partitions: 1 });
    await expect(driver.send(input, [10, 11, 12, 13])).rejects.toThrow('not today');
    expect(written).toEqual([10]);
    isBroken = false;
    await driver.restart();
    expect(written.slice(-3)).toEqual([11, 12, 13]);
    expect(valuesOf(driver.read(output))).toEqual([10, 11, 12, 13]);
  });

  test('every key ends on its latest total', async () => {
    const table = new Map();
    async function upsert({ key, n }) {
      for (let turns = (key + n * 7) % 5; turns > 0; turns--) await new Promise(setImmediate);
      table.set(key, n);
    }
    const times = Array.from({ length: 2000 }, (_, time) => time);
    await localRun(times, (stream) =>
      stream
        .map((time) => ({ key: Math.floor(time / 20), n: 1 }))
        .keyBy(({ key }) => key)
        .sum('total', 'n')
        .mapAsync('save', upsert, { ordered, key: ({ key }) => key }),
    ).done;
    expect([...table.values()]).toEqual(Array(100).fill(20));
  });
});

test('open and close come round the calls of a task, also when it fails', async () => {
  const events = [];
  const options = { open: () => events.push('open'), close: () => events.push('close') };
  const fail = () => (events.push('call'), Promise.reject(new Error('not today')));
  await expect(localRun([1], (times) => times.mapAsync('ask', fail, options)).done).rejects.toThrow('not today');
  expect(events).toEqual(['open', 'call', 'close']);
});

test.each([
  [{ open: async () => {} }, /open of mapAsync 'ask' is an async function/],
  [{ key: 'id' }, /key.*function/],
  [{ concurrency: 0 }, /concurrency must be a whole number of at least 1/],
  [{ timeout: 0 }, /timeout must be above zero/],
  [{ retries: -1 }, /retries must be a whole number of at least 0/],
  [{ capacity: 5 }, /no option 'capacity'/],
])('refuses %j', (options, message) => {
  expect(() => new Topology('async').source(input).mapAsync('ask', async () => 1, options)).toThrow(message);
});

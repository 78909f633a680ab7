import { getEventListeners } from 'node:events';
import { RecordError, Topology, Watermarks, Windows, json, runLocal, topic } from 'tidemark';
import { recordingLogger } from '../../../support/logger';
import { waitFor } from '../../../support/wait-for';
import { aborted, countsOfTen, ownTime, range, rowsOf, start } from './support';

const input = topic('in', { value: json<number>(), partitions: 2 });
const output = topic('out', { value: json() });

/** Holds the event loop until the wall clock has moved on, as a slow function does. */
function takeTime() {
  for (const until = Date.now() + 3; Date.now() < until;);
}

describe('inputs and onOutput', () => {
  test('carry keys, headers, partitions, timestamps and tombstones', async () => {
    const written = [];
    async function* records() {
      yield { key: 'a', value: 1, partition: 1, timestamp: 5, headers: { via: 'test' } };
      yield { key: 'b', value: null, partition: 1, timestamp: 6 };
    }
    await rowsOf(
      (app) =>
        app.records(input).to(output, {
          key: ({ key, partition }) => `${key}${partition}`,
          value: ({ value }) => value,
          headers: ({ headers }) => headers,
        }),
      { inputs: { in: records() }, onOutput: (record) => written.push(record) },
    );
    expect(written).toMatchObject([
      { topic: 'out', key: 'a1', value: 1, timestamp: 5 },
      { topic: 'out', key: 'b1', value: null, timestamp: 6 },
    ]);
    expect(String(written[0].headers.via)).toBe('test');
  });

  test('two sources of one topic each get every record once', async () => {
    const rows = await rowsOf((app) => app.source(input).union(app.source(input, { name: 'again' })), {
      inputs: { in: [{ value: 1 }, { value: 2 }] },
    });
    expect(rows.sort()).toEqual([1, 1, 2, 2]);
  });

  test("what the end of input fires is on time for a reader of the job's own topics", async () => {
    const [first, second] = ['first', 'second'].map((name) => topic(name, { value: json() }));
    const watermarks = Watermarks.monotonous();
    const { rows, done } = start((app) => {
      const last = countsOfTen(app.source(second, { watermarks }), 'c');
      countsOfTen(app.source(first, { watermarks }), 'b').to(second);
      countsOfTen(app.fromElements([1, 2, 15], { watermarks: ownTime }), 'a').to(first);
      return last;
    });
    expect((await done).counters.late).toBe(0);
    expect(rows).toEqual([
      [0, 1],
      [10, 1],
    ]);
  });

  test('a job that feeds its own input runs until that dries up', async () => {
    const rows = await rowsOf(
      (app) => {
        const numbers = app.source(input);
        numbers.flatMap((number) => (number < 29 ? [number + 1] : [])).to(input);
        return numbers;
      },
      { inputs: { in: [{ value: 0 }] } },
    );
    expect(rows).toEqual(range(30));
  });

  test.each([
    [{}, "The job reads topic 'in', and runLocal has no broker"],
    [{ inputs: { in: [], other: [] } }, "input for topic 'other', which the job does not read"],
    [{ inputs: { in: { value: 1 } } }, "The input for topic 'in' must be an iterable of records"],
    [{ inputs: { in: [] }, onOutput: 'print' }, 'onOutput must be a function'],
    [{ inputs: { in: [] }, signal: new AbortController() }, 'signal must be an AbortSignal'],
    [{ input: {} }, "runLocal has no option 'input'"],
  ])('%j is refused', async (options, message) => {
    await expect(rowsOf((app) => app.source(input), options)).rejects.toThrow(message);
  });

  test.each([
    [7, 'A record is { key?, value }, but this is 7'],
    [null, 'A record is { key?, value }, but this is null'],
    [{ value: 2, partition: 9 }, 'has partitions 0 to 1'],
    [{ value: 2, timestmap: 9 }, "no option 'timestmap'"],
  ])('the bad record %j fails the run at its place', async (bad, reason) => {
    const { rows, done } = start((app) => app.source(input), { inputs: { in: [{ value: 1 }, bad, { value: 3 }] } });
    await expect(done).rejects.toThrow("Record 2 of the input for topic 'in'");
    await expect(done).rejects.toThrow(reason);
    expect(rows).toEqual([1]);
  });

  test('a throw in onOutput fails the run, and no record comes twice', async () => {
    const onOutput = jest.fn(() => JSON.parse('{'));
    await expect(rowsOf((app) => app.fromElements([1, 2]).to(output), { onOutput })).rejects.toThrow('JSON');
    expect(onOutput).toHaveBeenCalledTimes(1);
  });
});

describe('signal', () => {
  test('one that has aborted already starts no source', async () => {
    const source = jest.fn();
    const signal = AbortSignal.abort();
    expect((await start((app) => app.addSource(source), { signal }).done).state).toBe('stopped');
    expect(source).not.toHaveBeenCalled();
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  test.each([
    ['ends', () => {}],
    ['is stopped', (_out, _signal, stop) => stop()],
    ['fails', () => Promise.reject(new Error('boom'))],
  ])('functions are closed once, and the signal is let go, when the run %s', async (_, source) => {
    const controller = new AbortController();
    const fn = { open: jest.fn(), processElement() {}, close: jest.fn() };
    const app = new Topology('local');
    app.addSource((out, signal) => source(out, signal, () => controller.abort())).process('p', fn);
    await runLocal(app, { signal: controller.signal }).catch(() => {});
    expect([fn.open.mock.calls.length, fn.close.mock.calls.length]).toEqual([1, 1]);
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  });
});

test('a source that has ended does not hold time back for one that goes on', async () => {
  const { rows, stop, done } = start((app) =>
    countsOfTen(
      app.fromElements([1, 25], { watermarks: ownTime }).union(
        app.addSource(async (out, signal) => {
          await out.emit(0, 41);
          out.emitWatermark(45);
          await aborted(signal);
        }),
      ),
    ),
  );
  await waitFor('two windows', () => rows.length >= 2);
  stop();
  await done;
  expect(rows).toEqual([
    [0, 1],
    [20, 1],
  ]);
});

describe('onError', () => {
  const parsed = (app, onError) => app.fromElements(['1', '{', '3'], { name: 'texts', onError }).map(JSON.parse);

  test('by default the run fails at the record', async () => {
    const { rows, done } = start((app) => parsed(app, undefined));
    await expect(done).rejects.toThrow(RecordError);
    await expect(done).rejects.toThrow("offset 1 of source 'texts'");
    expect(rows).toEqual([1]);
  });

  test('skip counts and warns', async () => {
    const logger = recordingLogger();
    const { rows, done } = start((app) => parsed(app, 'skip'), { logger });
    expect((await done).counters.skipped).toBe(1);
    expect(rows).toEqual([1, 3]);
    expect(logger.lines.warn).toEqual([expect.stringContaining('The record was skipped')]);
  });

  test('a dead letter has the value as JSON', async () => {
    const letters = [];
    const onOutput = ({ topic, value, headers }) => letters.push([topic, `${value}`, `${headers['tidemark.offset']}`]);
    expect(await rowsOf((app) => parsed(app, { deadLetter: 'dead' }), { onOutput })).toEqual([1, 3]);
    expect(letters).toEqual([['dead', '"{"', '1']]);
  });
});

describe('processing time', () => {
  const quietAfterOne = (app) => app.addSource(async (out, signal) => (await out.emit('a'), aborted(signal)));
  const timers = (stream, delay, onTimer) =>
    stream
      .keyBy((key) => key)
      .process('timers', {
        processElement: (_key, ctx) => ctx.timers.registerProcessingTimeTimer(ctx.currentProcessingTime + delay),
        onTimer,
      });

  test('a timer fires while the source is silent, and not early', async () => {
    const { rows } = start((app) => timers(quietAfterOne(app), 30, (time, ctx) => ctx.emit(Date.now() - time)));
    await waitFor('the timer', () => rows.length > 0);
    expect(rows[0]).toBeGreaterThanOrEqual(0);
  });

  test('a window fires while the source is silent', async () => {
    const windows = Windows.tumbling(20, { time: 'processing' });
    const { rows } = start((app) => quietAfterOne(app).windowAll(windows).count('count'));
    await waitFor('the window', () => rows.length > 0);
    expect(rows).toEqual([1]);
  });

  test('the end of input neither fires a timer nor waits for it', async () => {
    expect(await rowsOf((app) => timers(app.fromElements(['a']), 3_600_000, (_, ctx) => ctx.emit(1)))).toEqual([]);
  });

  describe('timers that are always due', () => {
    const LIMIT = 2000;
    let fired;
    beforeEach(() => (fired = 0));
    function again(_time, ctx) {
      // A run that is stuck would also block the test's time-out.
      if (++fired === LIMIT) throw new Error('The run is stuck in its timers.');
      ctx.emit(fired);
      ctx.timers.registerProcessingTimeTimer(ctx.currentProcessingTime + 1);
      takeTime();
    }

    test('keep neither output nor a stop from coming', async () => {
      const onOutput = () => run.stop();
      const run = start((app) => timers(quietAfterOne(app), 0, again).to(output), { onOutput });
      expect((await run.done).counters.recordsOut).toBeGreaterThan(0);
    });

    test('do not keep the run from ending', async () => {
      const { done } = start((app) => timers(app.fromElements(['a']), -10, again));
      expect((await done).counters.recordsOut).toBeGreaterThan(0);
    });
  });
});

import { setImmediate as nextTurn } from 'node:timers/promises';
import { waitFor } from '../../../support/wait-for';
import { aborted, countsOfTen, range, rowsOf, start } from './support';

const stamps = (stream) =>
  stream.process('stamps', (value, ctx) => ctx.emit([value, ctx.timestamp, ctx.currentWatermark]));

test('timestamps and watermarks keep their order, and a lower watermark is ignored', async () => {
  const rows = await rowsOf((app) =>
    stamps(
      app.addSource((out) => {
        out.emit('a', 5);
        out.emitWatermark(7);
        out.emit('b', new Date(9));
        out.emitWatermark(3);
        out.emit('c', 0n);
      }),
    ),
  );
  expect(rows).toEqual([
    ['a', 5, -Infinity],
    ['b', 9, 7],
    ['c', 0, 7],
  ]);
});

test('a record with no timestamp gets the wall clock', async () => {
  const before = Date.now();
  const [[, timestamp]] = await rowsOf((app) => stamps(app.addSource((out) => out.emit('a'))));
  expect(timestamp).toBeGreaterThanOrEqual(before);
  expect(timestamp).toBeLessThanOrEqual(Date.now());
});

test('a watermark fires windows while the source goes on, and a stop fires no more', async () => {
  const { rows, stop, done } = start((app) =>
    countsOfTen(
      app.addSource(async (out, signal) => {
        for (const time of [1, 2, 11]) await out.emit('x', time);
        out.emitWatermark(9);
        await aborted(signal);
      }),
    ),
  );
  await waitFor('the first window', () => rows.length > 0);
  stop();
  expect((await done).counters.recordsIn).toBe(3);
  expect(rows).toEqual([[0, 2]]);
});

test('a source that awaits emit stays a bounded way ahead of the job', async () => {
  let emitted = 0;
  let lead = 0;
  const rows = await rowsOf((app) =>
    app
      .addSource(async (out) => {
        while (emitted < 20_000) await out.emit(emitted++);
      })
      .map((value) => ((lead = Math.max(lead, emitted - value)), value)),
  );
  expect(rows).toEqual(range(20_000));
  expect(lead).toBeLessThanOrEqual(4000);
});

test('a stop releases a source that is held back, and what it then throws is no failure', async () => {
  let released = false;
  const { done } = start((app, stop) =>
    app
      .addSource(async (out, signal) => {
        while (!signal.aborted) await out.emit(1);
        released = true;
        signal.throwIfAborted();
      })
      .map(stop),
  );
  expect((await done).state).toBe('stopped');
  expect(released).toBe(true);
});

test.each([
  ['rejects', async (out) => (await out.emit(1), await nextTurn(), Promise.reject(new Error('boom'))), 'boom'],
  ['throws at once', (out) => (out.emit(1), JSON.parse('{')), 'JSON'],
  ['gives a bad timestamp', (out) => (out.emit(1), out.emit(2, NaN)), 'The timestamp is NaN'],
  ['gives a bad watermark', (out) => (out.emit(1), out.emitWatermark('soon')), 'The watermark is'],
])('a source that %s fails the run, after its earlier records', async (_, source, reason) => {
  const { rows, done } = start((app) => app.addSource(source, { name: 'mine' }));
  await expect(done).rejects.toThrow(new RegExp(`^Source 'mine' failed: .*${reason}`));
  expect(rows).toEqual([1]);
});

test("one source's failure aborts the others", async () => {
  let signal;
  const { done } = start((app) =>
    app
      .addSource((_out, given) => aborted((signal = given)))
      .union(app.addSource(() => Promise.reject(new Error('boom')))),
  );
  await expect(done).rejects.toThrow('boom');
  expect(signal.aborted).toBe(true);
});

test('emitting after the function has ended is an error, not a lost record', async () => {
  let kept;
  await rowsOf((app) => app.addSource((out) => void (kept = out), { name: 'mine' }));
  expect(() => kept.emit(1)).toThrow("Source 'mine' emitted after its function had ended");
});

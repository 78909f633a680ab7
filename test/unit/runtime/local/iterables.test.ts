import { EventEmitter, on } from 'node:events';
import { PassThrough } from 'node:stream';
import { Topology, mapState } from 'tidemark';
import { waitFor } from '../../../support/wait-for';
import { counting, countsOfTen, ownTime, range, rowsOf, start } from './support';

describe('fromElements', () => {
  test('gives any value as it is, in order, with no serde', async () => {
    const values = [1, null, undefined, new URL('app://a'), () => {}, { watermark: 5 }];
    const rows = await rowsOf((app) => app.fromElements(values));
    expect(rows).toHaveLength(values.length);
    values.forEach((value, index) => expect(rows[index]).toBe(value));
  });

  test('ends at once when empty', async () => {
    expect(await start((app) => app.fromElements([])).done).toMatchObject({
      state: 'stopped',
      counters: { recordsIn: 0 },
    });
  });

  test('closes every window at its end, over many batches', async () => {
    const rows = await rowsOf((app) => countsOfTen(app.fromElements(range(5000), { watermarks: ownTime })));
    expect(rows).toEqual(range(500).map((index) => [index * 10, 10]));
  });

  test('is loaded whole before the main stream, if it is broadcast', async () => {
    const rules = mapState('rules');
    const rows = await rowsOf((app) =>
      app
        .fromElements(['record'])
        .connect(app.fromElements(range(5000)).broadcast(rules))
        .process('count', {
          processBroadcastElement: (rule, ctx) => ctx.broadcastState(rules).set(rule, true),
          processElement: (_record, ctx) => ctx.emit(ctx.broadcastState(rules).keys().length),
        }),
    );
    expect(rows).toEqual([5000]);
  });
});

const asAsync = async function* (values) {
  yield* values;
};

describe.each([
  ['a synchronous iterable', (values) => values],
  ['an asynchronous iterable', asAsync],
])('fromIterable with %s', (_, wrap) => {
  test('gives every value in order', async () => {
    expect(await rowsOf((app) => app.fromIterable(wrap(new Set(range(4500)))))).toEqual(range(4500));
  });

  test('is closed when an endless run is stopped', async () => {
    let closed = false;
    function* endless() {
      try {
        yield* counting();
      } finally {
        closed = true;
      }
    }
    const { rows, stop, done } = start((app) => app.fromIterable(wrap(endless())));
    await waitFor('some batches', () => rows.length > 5000);
    stop();
    await done;
    await waitFor('the generator to be closed', () => closed);
    expect(rows.every((row, index) => row === index)).toBe(true);
  });

  test('can stop the run from within', async () => {
    let closed = false;
    function* stopping(stop) {
      try {
        yield 1;
        stop();
        yield* counting();
      } finally {
        closed = true;
      }
    }
    expect((await rowsOf((app, stop) => app.fromIterable(wrap(stopping(stop)))))[0]).toBe(1);
    await waitFor('the generator to be closed', () => closed);
  });

  test('does not fail a stopped run by throwing as it closes', async () => {
    const close = jest.fn(() => {
      throw new Error('cannot close');
    });
    const values = { [Symbol.iterator]: () => ({ next: () => ({ value: 1 }), return: close }) };
    const { done } = start((app, stop) => app.fromIterable(wrap(values)).map(stop));
    expect((await done).state).toBe('stopped');
    await waitFor('the iterator to be closed', () => close.mock.calls.length === 1);
  });

  test('fails the run after the values before its throw, and fires no open window', async () => {
    const cause = new Error('disk gone');
    function* failing() {
      yield* [1, 2, 15];
      throw cause;
    }
    const { rows, done } = start((app) =>
      countsOfTen(app.fromIterable(wrap(failing()), { watermarks: ownTime, name: 'disk', onError: 'skip' })),
    );
    await expect(done).rejects.toMatchObject({
      name: 'TidemarkError',
      message: "Source 'disk' failed: disk gone.",
      cause,
    });
    expect(rows).toEqual([[0, 2]]);
  });
});

describe('an iterable that is waiting when the run stops', () => {
  test('lets go of its emitter', async () => {
    const emitter = new EventEmitter();
    const { rows, stop, done } = start((app) => app.fromIterable(on(emitter, 'tick')));
    emitter.emit('tick', 1);
    await waitFor('the event', () => rows.length === 1);
    stop();
    await done;
    expect(emitter.listenerCount('tick')).toBe(0);
  });

  test('is destroyed, if it is a Node stream', async () => {
    const stream = new PassThrough({ objectMode: true });
    const { rows, stop, done } = start((app) => app.fromIterable(stream));
    stream.write(1);
    await waitFor('the value', () => rows.length === 1);
    stop();
    await done;
    expect(stream.destroyed).toBe(true);
  });
});

test('what is no source is refused as the job is built', () => {
  const app = new Topology('local');
  expect(() => app.fromElements('abc' as never)).toThrow('fromElements takes an array');
  expect(() => app.fromIterable(counting as never)).toThrow('fromIterable takes an iterable');
  expect(() => app.addSource([] as never)).toThrow('addSource takes a function');
});

import {
  aggregatingState,
  listState,
  mapState,
  operatorListState,
  reducingState,
  unionListState,
  valueState,
} from 'tidemark';
import { WITH_AND_WITHOUT_RESTARTS, expectNoState, gatherIds } from '../../../support/runs/operator-harness';
import { startCalls } from './support';

describe.each(WITH_AND_WITHOUT_RESTARTS)('%s', (_, restarts) => {
  test('value state belongs to its key, and keeps its value exactly', async () => {
    const { job, call } = startCalls(valueState('v'), { restarts });
    const value = { set: new Set([1n]), map: new Map([[1, undefined]]), at: new Date(5), bytes: Buffer.from('b') };
    await call((state) => state.update(value));
    await call((state) => state.update(null), 'other');
    expect(await call((state) => state.value())).toEqual(value);
    expect(await call((state) => state.value(), 'other')).toBeNull();
    expect(await call((state) => state.value(), 'third')).toBeUndefined();
    await call((state) => state.clear());
    await call((state) => state.update(undefined), 'other');
    expectNoState(job);
  });

  test.each([
    ['list', listState],
    ['operator list', operatorListState],
    ['union list', unionListState],
  ])('%s state keeps its order through any update', async (_kind, describeList) => {
    const { job, call } = startCalls(describeList('l'), { restarts });
    expect(await call((list) => list.get())).toEqual([]);
    await call((list) => [1, 2, 3].forEach((item) => list.add(item)));
    for (const items of [[1, 2, 3], [1, 3], [0, 1, 3], [3, 1, 0, 0], [1, 0, 7, 8], [9]]) {
      await call((list) => list.update(items.values()));
      expect(await call((list) => list.get())).toEqual(items);
    }
    await call((list) => list.clear());
    expectNoState(job);
  });

  test('map state keeps the order of insertion, and may be changed while it is read', async () => {
    const { job, call } = startCalls(mapState('m'), { restarts });
    await call((map) => ['z', 'a', 'm'].forEach((key, index) => map.set(key, index)));
    await call((map) => (map.set('a', undefined), map.delete('z'), map.set('z', 9), map.delete('absent')));
    expect(await call((map) => [map.keys(), map.values(), map.has('a'), map.has('b'), map.get('b')])).toEqual([
      ['a', 'm', 'z'],
      [undefined, 2, 9],
      true,
      false,
      undefined,
    ]);
    await call((map) => map.entries().forEach(([key]) => map.delete(key)));
    expectNoState(job);
  });

  test.each([
    ['reducing', reducingState('r', (a, b) => ({ id: a.id + ' ' + b.id })), { id: 'x y' }],
    ['aggregating', aggregatingState('a', gatherIds), 'x y'],
  ])('%s state folds into one entry', async (_kind, descriptor, result) => {
    const { job, call } = startCalls(descriptor, { restarts });
    expect(await call((state) => state.get())).toBeUndefined();
    for (const id of ['x', 'y']) await call((state) => state.add({ id }));
    expect([await call((state) => state.get()), job.inChangelog().length]).toEqual([result, 1]);
    await call((state) => state.clear());
    expectNoState(job);
  });
});

test('one name cannot be two kinds of state', async () => {
  const { call } = startCalls(valueState('x'));
  await expect(call((_state, ctx) => ctx.state(listState('x')))).rejects.toThrow(
    /'x' is value state.*now used as list/,
  );
});

describe('a class instance', () => {
  class Money {
    constructor(readonly cents) {}
  }
  const serde = { serialize: ({ cents }) => Buffer.from([cents]), deserialize: ([cents]) => new Money(cents) };

  test('is refused with the state, the key and the way out', async () => {
    const { call } = startCalls(valueState('price'));
    await expect(call((state) => state.update({ net: new Money(1) }))).rejects.toThrow(
      /'key' of state 'price'.*Money.*serde/s,
    );
  });

  test('comes back as itself with a serde', async () => {
    const { call } = startCalls(mapState('prices', { serde }), { restarts: true });
    await call((map) => map.set('a', new Money(7)));
    expect(await call((map) => map.get('a'))).toStrictEqual(new Money(7));
  });

  test("may be an accumulator, with the aggregator's serde", async () => {
    const sum = {
      createAccumulator: () => new Money(0),
      add: (n, m) => new Money(m.cents + n),
      getResult: (m) => m,
      serde,
    };
    const { call } = startCalls(aggregatingState('sum', sum), { restarts: true });
    for (const cents of [3, 4]) await call((state) => state.add(cents));
    expect(await call((state) => state.get())).toStrictEqual(new Money(7));
  });

  test('is refused if its serde gives no bytes', async () => {
    const { call } = startCalls(valueState('price', { serde: { ...serde, serialize: JSON.stringify } }));
    await expect(call((state) => state.update(new Money(1)))).rejects.toThrow(/'price'.*must return bytes/s);
  });
});

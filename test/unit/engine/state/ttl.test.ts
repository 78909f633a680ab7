import { aggregatingState, listState, mapState, reducingState, valueState } from 'tidemark';
import { WITH_AND_WITHOUT_RESTARTS, expectNoState, gatherIds } from '../../../support/runs/operator-harness';
import { startCalls } from './support';

const ttl = 100;

describe.each(WITH_AND_WITHOUT_RESTARTS)('a time to live, %s', (_, restarts) => {
  test.each([
    ['value', valueState('s', { ttl }), (state) => state.update(1)],
    ['list', listState('s', { ttl }), (state) => state.add(1)],
    ['map', mapState('s', { ttl }), (state) => state.set('k', 1)],
    ['reducing', reducingState('s', Math.max, { ttl }), (state) => state.add(1)],
    ['aggregating', aggregatingState('s', gatherIds, { ttl }), (state) => state.add({ id: 1 })],
  ])('frees %s state that is never touched again', async (_kind, descriptor, write) => {
    const { job, call } = startCalls(descriptor, { restarts });
    for (const key of ['a', 'b']) await call(write, key);
    await job.wait(ttl - 1);
    expect([job.inMemory(), job.inChangelog().length]).toEqual([2, 2]);
    await job.wait(1);
    expectNoState(job);
  });

  test('starts again with a write, and not with a read', async () => {
    const { job, call } = startCalls(mapState('s', { ttl }), { restarts });
    await call((map) => (map.set('written', {}), map.set('read', {})));
    await job.wait(60);
    await call((map) => (map.set('written', map.get('written')), map.get('read')));
    await job.wait(60);
    expect([job.inMemory(), await call((map) => map.keys())]).toEqual([1, ['written']]);
  });

  test("runs for each of a list's items, and an update renews them all", async () => {
    const { job, call } = startCalls(listState('s', { ttl }), { restarts });
    await call((list) => list.add('old'));
    await job.wait(60);
    await call((list) => list.add('new'));
    await job.wait(60);
    await call((list) => list.update([...list.get(), 'newer']));
    await job.wait(60);
    expect(await call((list) => list.get())).toEqual(['new', 'newer']);
  });
});

test.each([
  ['had none', undefined],
  ['had a longer one', '1d'],
])('a new time to live also frees entries from when the state %s', async (_when, before) => {
  const { job, call } = startCalls(valueState('unused'));
  await call((_state, ctx) => ctx.state(valueState('s', { ttl: before })).update(1), 'old');
  await job.driver.restart();
  await call((_state, ctx) => ctx.state(valueState('s', { ttl })).update(1), 'new');
  await job.wait(ttl);
  expectNoState(job);
});

describe.each(WITH_AND_WITHOUT_RESTARTS)('%s', (_, restarts) => {
  /** A job whose state has whatever time to live `deploy` last gave it. */
  function startDeploys(first, madeIn = 'the function') {
    let [given, made] = [first, valueState(`in ${madeIn}`, { ttl: first })];
    const { job, call } = startCalls(valueState('unused'), { restarts });
    const descriptor = () => (madeIn === 'the function' ? valueState('inline', { ttl: given }) : made);
    return {
      job,
      use: (fn, key) => call((_state, ctx) => fn(ctx.state(descriptor())), key),
      deploy(next) {
        [given, made] = [next, valueState(`in ${madeIn}`, { ttl: next })];
        return job.driver.restart();
      },
    };
  }

  test.each(['the function', 'the module'])('a longer time to live, given in %s, saves old entries', async (madeIn) => {
    const { job, use, deploy } = startDeploys('1h', madeIn);
    await use((state) => state.update(1));
    await deploy('30d');
    await job.wait('2h');
    expect(await use((state) => state.value())).toBe(1);
    await job.wait(30 * 24 * 3_600_000 - 2 * 3_600_000 - 1);
    expect(await use((state) => state.value())).toBe(1);
    await job.wait(1);
    expect(await use((state) => state.value())).toBeUndefined();
    expectNoState(job);
  });

  test('a removed time to live saves them for ever', async () => {
    const { job, use, deploy } = startDeploys('1h');
    await use((state) => state.update(1));
    await deploy(undefined);
    await job.wait('2h');
    expect(await use((state) => state.value())).toBe(1);
  });

  test('a shorter one counts from the last write, also for keys that nothing reads', async () => {
    const { job, use, deploy } = startDeploys('30d');
    for (const key of ['a', 'b']) await use((state) => state.update(1), key);
    await job.wait('2h');
    await deploy('1h');
    expect(await use((state) => state.value(), 'a')).toBeUndefined();
    expectNoState(job);
  });

  test.each([
    ['small', {}],
    ['large', { rest: Array(500).fill(0) }],
  ])('a change in place to a %s value renews it, and a read does not', async (_size, more) => {
    const { job, call } = startCalls(valueState('counter', { ttl: '1h' }), { restarts });
    await call((state) => state.update({ n: 0, ...more }));
    for (let n = 1; n <= 5; n++) {
      await job.wait('20m');
      expect(await call((state) => ++state.value().n)).toBe(n);
    }
    await job.wait('40m');
    expect(await call((state) => state.value().n)).toBe(5);
    await job.wait('20m');
    expectNoState(job);
  });
});

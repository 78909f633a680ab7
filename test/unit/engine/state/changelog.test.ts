import { Windows, listState, mapState, reducingState, valueState } from 'tidemark';
import { ChangelogWriter } from '../../../../src/engine/state/changelog/changelog-format';
import { ChangelogReader } from '../../../../src/engine/state/changelog/changelog-reader';
import { byKey, expectNoState, startJob } from '../../../support/runs/operator-harness';
import { startCalls } from './support';

const many = () => Array.from({ length: 1000 }, (_, n) => ({ n }));

describe.each([
  ['in memory', false],
  ['just restored', true],
])('a large collection, %s,', (_, restarts) => {
  async function recordsFor(descriptor, fill, change) {
    const { job, call } = startCalls(descriptor);
    await call(fill);
    expect(job.newlyLogged()).toHaveLength(1000);
    if (restarts) await job.driver.restart();
    await call(change);
    return job.newlyLogged().map((size) => (size === null ? 'tombstone' : size < 30 ? 'entry' : size));
  }

  test.each([
    ['set', (map) => map.set(5, { n: -1 }), ['entry']],
    ['delete', (map) => map.delete(5), ['tombstone']],
    ['a change in place', (map) => map.values()[5].n++, ['entry']],
    ['a scan', (map) => map.entries(), []],
    ['an entry that comes and goes', (map) => (map.set('x', 1), map.delete('x')), []],
  ])('logs only what %s changed in a map', async (_what, change, records) => {
    const fill = (map) => many().forEach((value) => map.set(value.n, value));
    expect(await recordsFor(mapState('m'), fill, change)).toEqual(records);
  });

  test.each([
    ['add', (list) => list.add({ n: -1 }), ['entry']],
    ['a replaced item', (list) => list.update(list.get().with(5, { n: -1 })), ['entry']],
    ['a removed item', (list) => list.update(list.get().filter(({ n }) => n !== 5)), ['tombstone']],
    ['a sliding update', (list) => list.update([...list.get().slice(1), { n: -1 }]), ['tombstone', 'entry']],
    ['a change in place', (list) => list.get()[5].n++, ['entry']],
    ['a scan', (list) => list.get(), []],
  ])('logs only what %s changed in a list', async (_what, change, records) => {
    expect(await recordsFor(listState('l'), (list) => list.update(many()), change)).toEqual(records);
  });
});

describe('a window of many records', () => {
  const start = (end) =>
    startJob((rows) =>
      end(
        rows
          .flatMap((row) => Array(row.times).fill(row))
          .keyBy(byKey)
          .window(Windows.tumbling(10)),
      ),
    );

  test('stores one accumulator if it is incremental', async () => {
    const job = start((windowed) => windowed.sum('w', 'time'));
    await job.left('a@1 a@2', { times: 1000 });
    expect([job.inMemory(), job.inChangelog().length]).toEqual([1, 1]);
    expect(job.inChangelog()[0]).toBeLessThan(100);
  });

  test('does not log its records again when one more comes', async () => {
    const job = start((windowed) => windowed.apply('w', (_key, _window, values) => values.length));
    await job.left('a@1', { times: 1000 });
    job.newlyLogged();
    await job.left('a@2', { times: 1 });
    expect(Math.max(...job.newlyLogged())).toBeLessThan(100);
    await job.driver.restart();
    await job.finish();
    expect(job.rows()).toEqual([1001]);
    expectNoState(job);
  });
});

test('a value above the message limit is split, and its pieces go when it shrinks or is cleared', async () => {
  const MIB = 1 << 20;
  const { job, call } = startCalls(valueState('big'), { restarts: true });
  const big = Buffer.alloc(9 * MIB, 'abcdefg');
  await call((state) => state.update(big));
  const loggedMib = () => Math.round(job.inChangelog().reduce((sum, size) => sum + size) / MIB);
  expect(loggedMib()).toBe(9);
  expect(Math.max(...job.inChangelog())).toBeLessThan(8 * MIB);
  expect(await call((state) => state.value().equals(big))).toBe(true);
  await call((state) => state.update(big.subarray(0, 2 * MIB)));
  expect(loggedMib()).toBe(2);
  await call((state) => state.clear());
  expectNoState(job);
});

describe.each([
  ['one long string', () => ({ text: 'x'.repeat(20_000) })],
  ['many small objects', () => Array.from({ length: 1000 }, (_, n) => ({ n, text: 'x'.repeat(10) }))],
])('a value of %s', (_, create) => {
  test.each([
    ['value', valueState('s'), (state) => state.update(create()), (state) => state.value()],
    ['map', mapState('s'), (state) => state.set(1, create()), (state) => state.get(1)],
    ['list', listState('s'), (state) => state.add(create()), (state) => state.get()[0]],
    ['reducing', reducingState('s', (a) => a), (state) => state.add(create()), (state) => state.get()],
  ])('in %s state is estimated by its size, and a read of it logs nothing', async (_kind, descriptor, write, read) => {
    const { job, call } = startCalls(descriptor);
    const estimate = await call((state) => (write(state), job.driver.run.tasks.at(-1).uncommittedBytes));
    const [logged] = job.newlyLogged();
    expect(estimate / logged).toBeGreaterThan(0.7);
    expect(estimate / logged).toBeLessThan(1.5);
    expect(await call(read)).toEqual(create());
    expect(job.newlyLogged()).toEqual([]);
  });
});

test('a restore lets go of each entry as its table takes it', () => {
  const reader = new ChangelogReader();
  const add = (key, keyLength, value, length) => reader.add(key.subarray(0, keyLength), value.subarray(0, length));
  const writer = new ChangelogWriter(add, 1000, new Map());
  writer.selectTable(1, 'counts');
  for (const key of [1, 2, 3]) {
    writer.beginKey().byte(key);
    writer.beginValue().byte(key * 10);
    writer.put();
  }
  const entries = reader.tables()[0].entries[Symbol.iterator]();
  const stillHeld = () => [...reader.tables()[0].entries].map(({ value }) => value[0]);
  expect([entries.next().value.value[0], stillHeld()]).toEqual([10, [20, 30]]);
});

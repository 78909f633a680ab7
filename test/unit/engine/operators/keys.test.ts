import { Windows, mapState } from 'tidemark';
import { pairOfIds, startJob } from '../../../support/runs/operator-harness';

// Each makes a new object every time, and gives keys that a careless comparison would confuse.
const KEYS = {
  arrays: (row) => (row.key === 'a' ? ['x,y', 'z'] : ['x', 'y,z']),
  objects: (row) => (row.time % 2 ? { id: row.key, kind: 1 } : { kind: 1, id: row.key }),
  bytes: (row) => Buffer.from([0xff, row.key === 'a' ? 0xfe : 0xfd]),
  bigints: (row) => 2n ** 63n - (row.key === 'a' ? 1n : 2n),
  'numbers and their text': (row) => (row.key === 'a' ? 1 : '1'),
  booleans: (row) => row.key === 'a',
};

describe.each(Object.entries(KEYS))('%s as keys, through a shuffle and a restore', (_kind, keyOf) => {
  const options = { partitions: 3, restarts: true };
  const [a, b] = ['a', 'b'].map((key) => keyOf({ key, time: 0 }));

  test('group by value, and come back in ctx.key', async () => {
    const counts = [];
    const job = startJob((rows) => {
      const windowed = rows.keyBy(keyOf).window(Windows.tumbling(10));
      windowed.count('n', (n, { key }) => [n, key]).forEach((row) => void counts.push(row));
    }, options);
    await job.left('a@1 b@1 a@2');
    await job.finish();
    expect(counts.sort(([m], [n]) => m - n)).toEqual([
      [1, b],
      [2, a],
    ]);
  });

  test('join by value', async () => {
    const job = startJob(
      (left, right) => left.keyBy(keyOf).intervalJoin(right.keyBy(keyOf)).between(0, 5).apply('j', pairOfIds),
      options,
    );
    await job.left('a@1 b@1');
    await job.right('a@2');
    expect(job.rows()).toEqual(['a@1 a@2']);
  });

  test('name the entries of a map', async () => {
    const last = mapState('last');
    let entries;
    const remember = (row, ctx) => {
      ctx.state(last).set(keyOf(row), row.id);
      entries = ctx.state(last).entries();
    };
    await startJob((rows) => rows.keyBy(() => 0).process('map', remember), { restarts: true }).left('a@1 b@1 a@2');
    expect(entries).toEqual([
      [a, 'a@2'],
      [b, 'b@1'],
    ]);
  });
});

test.each([[undefined], [null], [NaN], [{ id: undefined }], [new Map()]])('%p is refused as a key', async (key) => {
  const job = startJob((rows) => rows.keyBy(() => key).sum('total', 'time'));
  await expect(job.left('a')).rejects.toThrow(/key selector of 'total'/);
});

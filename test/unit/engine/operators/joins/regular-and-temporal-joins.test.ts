import { Topology, Watermarks, json, topic } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import {
  WITH_AND_WITHOUT_RESTARTS,
  byKey,
  expectNoState,
  pairOfIds,
  startJob,
  withoutClock,
} from '../../../../support/runs/operator-harness';

describe.each(WITH_AND_WITHOUT_RESTARTS)('%s', (_, restarts) => {
  describe('a regular join', () => {
    const start = (options = undefined) =>
      startJob((left, right) => left.keyBy(byKey).regularJoin(right.keyBy(byKey), options).apply('join', pairOfIds), {
        restarts,
      });

    test.each(['left', 'right'])('pairs all of a key at the later time, with the %s side first', async (first) => {
      const job = start();
      if (first === 'right') await job.right('a@5 c@900');
      await job.left('b@900 a@9 a@1');
      if (first === 'left') await job.right('c@900 a@5');
      expect(job.stampedRows()).toEqual([
        ['a@9 a@5', 9],
        ['a@1 a@5', 5],
      ]);
      expect(job.late()).toBe(0);
    });

    test('forgets each record when its own time to live has passed, matched or not', async () => {
      const job = start({ ttl: 100 });
      await job.left('a@1');
      await job.wait(99);
      await job.left('a@2');
      await job.right('a@3');
      await job.wait(1);
      await job.right('a@4');
      expect(job.rows()).toEqual(['a@1 a@3', 'a@2 a@3', 'a@2 a@4']);
      await job.wait(100);
      expectNoState(job);
    });
  });

  describe('a temporal join', () => {
    const start = (outer = false) =>
      startJob(
        (left, right) => {
          const versions = withoutClock(right).keyBy(byKey);
          const join = withoutClock(left)
            .keyBy(byKey)
            .temporalJoin(versions, { isDelete: (row) => row.deleted });
          return (outer ? join.leftOuter() : join).apply('join', pairOfIds);
        },
        { restarts, bound: 50 },
      );

    test.each(['events', 'versions'])(
      "takes the version valid at the event's time, with the %s first",
      async (first) => {
        const job = start();
        if (first === 'versions') await job.right('a@20 a@1');
        await job.left('a@25 a@10 a@20 a@0 b@10');
        if (first === 'events') await job.right('a@1 a@20');
        expect(job.rows()).toEqual([]);
        await job.watermark(30);
        expect(job.stampedRows()).toEqual([
          ['a@10 a@1', 10],
          ['a@20 a@20', 20],
          ['a@25 a@20', 25],
        ]);
        expect(job.inChangelog()).toHaveLength(1);
      },
    );

    test('waits for the slower side', async () => {
      const job = start();
      await job.right('a@1');
      await job.left('a@10 left-clock@1000');
      await job.right('a@9 right-clock@61');
      expect(job.rows()).toEqual(['a@10 a@9']);
    });

    test.each([
      [false, ['a@4 a@1']],
      [true, ['a@0 -', 'a@4 a@1', 'a@5 -', 'a@90 -']],
    ])('has no version before the first or after a delete (outer: %s)', async (outer, rows) => {
      const job = start(outer);
      await job.right('a@1');
      await job.right('a@5', { deleted: true });
      await job.left('a@0 a@4 a@5');
      await job.watermark(20);
      await job.left('a@90');
      await job.finish();
      expect(job.rows()).toEqual(rows);
      expectNoState(job);
    });

    test('drops a late event, and applies a late version unless it has a newer one', async () => {
      const job = start();
      await job.right('a@10');
      await job.watermark(20);
      await job.right('a@5 b@5');
      await job.left('a@15 a@30 b@30');
      await job.finish();
      expect([job.rows(), job.late()]).toEqual([['a@30 a@10', 'b@30 b@5'], 3]);
    });
  });
});

test('a temporal join waits for versions that lie behind a long table', async () => {
  const app = new Topology('job');
  const out = topic('out', { value: json() });
  const watermarks = Watermarks.monotonous().withTimestampAssigner((row) => row.time);
  const source = (rows) => app.fromElements(rows, { watermarks }).keyBy(byKey);
  const table = Array.from({ length: 20_000 }, (_, key) => ({ key: String(key), time: 0 }));
  source([
    { key: 'a', time: 10 },
    { key: 'a', time: 25 },
  ])
    .temporalJoin(source([...table, { key: 'a', time: 1, id: 'v1' }, { key: 'a', time: 20, id: 'v2' }]))
    .apply('join', (_event, version) => version.id)
    .to(out);
  const driver = new TestDriver(app);
  await driver.finish();
  expect(driver.read(out).map(({ value }) => value)).toEqual(['v1', 'v2']);
});

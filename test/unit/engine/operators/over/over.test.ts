import { Windows } from 'tidemark';
import {
  WITH_AND_WITHOUT_RESTARTS,
  byKey,
  expectNoState,
  gatherIds,
  startJob,
} from '../../../../support/runs/operator-harness';

describe.each(WITH_AND_WITHOUT_RESTARTS)('over, %s', (_, restarts) => {
  const frames = (rows, frame) =>
    rows
      .keyBy(byKey)
      .over(frame)
      .aggregate('frames', gatherIds, (_row, ids) => ids);
  const start = (frame, bound = 0) => startJob((rows) => frames(rows, frame), { restarts, bound });

  describe.each(['a@1 b@2 a@11 a@12 a@12 a@40', 'a@40 a@12 a@12 a@11 b@2 a@1'])('on %s', (input) => {
    test.each([
      [{ range: 10 }, ['a@1 a@11', 'a@11 a@12 a@12', 'a@11 a@12 a@12', 'a@40']],
      [{ range: 0 }, ['a@11', 'a@12 a@12', 'a@12 a@12', 'a@40']],
      [{ rows: 1 }, ['a@1 a@11', 'a@11 a@12', 'a@12 a@12', 'a@12 a@40']],
      [{ rows: 0 }, ['a@11', 'a@12', 'a@12', 'a@40']],
      [{ rows: Infinity }, ['a@1 a@11', 'a@1 a@11 a@12', 'a@1 a@11 a@12 a@12', 'a@1 a@11 a@12 a@12 a@40']],
      [{ range: Infinity }, ['a@1 a@11', 'a@1 a@11 a@12 a@12', 'a@1 a@11 a@12 a@12', 'a@1 a@11 a@12 a@12 a@40']],
    ])('%o gives a row for each record, in time order', async (frame, rest) => {
      const job = start(frame, input.startsWith('a@1 ') ? 0 : 50);
      await job.left(input);
      await job.finish();
      const times = [1, 2, 11, 12, 12, 40];
      expect(job.stampedRows()).toEqual(['a@1', 'b@2', ...rest].map((ids, index) => [ids, times[index]]));
    });
  });

  test('a record waits for the watermark, and is late at it', async () => {
    const job = start({ rows: 5 });
    await job.left('a@5');
    expect(job.rows()).toEqual([]);
    await job.left('a@6 a@5');
    expect([job.rows(), job.late()]).toEqual([['a@5'], 1]);
  });

  test('a range is forgotten once the watermark has passed it, also for a key that never comes again', async () => {
    const job = start({ range: 10 });
    await job.left('a@1 a@2 b@100');
    expect(job.inMemory()).toBe(1);
    await job.finish();
    expectNoState(job);
  });

  test.each([
    [{ rows: 2 }, 3],
    [{ rows: Infinity }, 1],
  ])('%o keeps %d entries for a key', async (frame, entries) => {
    const job = start(frame);
    await job.left('a@1 a@2 a@3 a@4 a@5 a@6');
    await job.finish();
    expect(job.inChangelog()).toHaveLength(entries);
  });

  test('its rows are on time for a window that follows', async () => {
    const job = startJob((rows) => frames(rows, { rows: 1 }).windowAll(Windows.tumbling(10)).count('n'), { restarts });
    await job.left('a@8 a@9 a@500');
    expect([job.rows(), job.late()]).toEqual([[2], 0]);
  });
});

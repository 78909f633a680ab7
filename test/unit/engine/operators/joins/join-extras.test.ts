import { Windows } from 'tidemark';
import {
  WITH_AND_WITHOUT_RESTARTS,
  byKey,
  pairOfIds,
  startJob,
  withoutClock,
} from '../../../../support/runs/operator-harness';

const joined = (left, right) =>
  withoutClock(left).keyBy(byKey).intervalJoin(withoutClock(right).keyBy(byKey)).between(0, 100);

describe.each(WITH_AND_WITHOUT_RESTARTS)('%s', (_, restarts) => {
  test('a pair that `on` refuses leaves both records unmatched, whichever came first', async () => {
    const job = startJob(
      (left, right) =>
        joined(left, right)
          .on((a, b) => a.size < b.size)
          .on((a) => a.key !== 'c')
          .fullOuter()
          .apply('join', pairOfIds),
      { restarts, bound: 50 },
    );
    await job.right('a@5', { size: 1 });
    await job.left('a@1 b@2 c@3', { size: 2 });
    await job.right('b@6 c@7', { size: 3 });
    await job.finish();
    expect(job.rows().sort()).toEqual(['- a@5', '- c@7', 'a@1 -', 'b@2 b@6', 'c@3 -']);
  });

  test('reassignTimestamps holds the watermark back, so that a window on the earlier time misses nothing', async () => {
    const job = startJob(
      (left, right) =>
        joined(left, right)
          .apply('join', (a) => a)
          .reassignTimestamps('by-left', (a) => a.time, { maxEarlier: 100 })
          .windowAll(Windows.tumbling(10))
          .count('pairs'),
      { restarts },
    );
    await job.left('a@1');
    await job.watermark(90);
    await job.right('a@95');
    await job.watermark(108);
    expect(job.rows()).toEqual([]);
    await job.watermark(109);
    expect([job.stampedRows(), job.late()]).toEqual([[[1, 9]], 0]);
  });
});

test('a timestamp that goes back further than maxEarlier stops the job', async () => {
  const job = startJob((left) => left.reassignTimestamps('back', (_, time) => time - 6, { maxEarlier: 5 }));
  await expect(job.left('a@10')).rejects.toThrow(/'back' failed.*maxEarlier allows 5 ms/);
});

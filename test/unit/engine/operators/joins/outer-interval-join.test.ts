import { Windows, outputTag } from 'tidemark';
import {
  WITH_AND_WITHOUT_RESTARTS,
  byKey,
  expectNoState,
  pairOfIds,
  startJob,
  withoutClock,
} from '../../../../support/runs/operator-harness';

const joined = (left, right, lower = 0, upper = 5) =>
  withoutClock(left).keyBy(byKey).intervalJoin(withoutClock(right).keyBy(byKey)).between(lower, upper);

describe.each(WITH_AND_WITHOUT_RESTARTS)('an outer interval join, %s', (_, restarts) => {
  test.each([
    [['a@10', 'b@10', 'a@12']],
    [['a@10', 'a@12', 'b@10']],
    [['b@10', 'a@10', 'a@12']],
    [['b@10', 'a@12', 'a@10']],
    [['a@12', 'a@10', 'b@10']],
    [['a@12', 'b@10', 'a@10']],
  ])('gives an unmatched row once, only when the watermark has passed its bound: %j', async (order) => {
    const job = startJob((left, right) => joined(left, right).leftOuter().apply('join', pairOfIds), { restarts });
    for (const id of order) await (id === 'a@12' ? job.right(id) : job.left(id));
    await job.watermark(15);
    expect(job.stampedRows()).toEqual([['a@10 a@12', 12]]);
    await job.watermark(16);
    expect(job.stampedRows()).toEqual([['b@10 -', 10]]);
    await job.finish();
    expect(job.rows()).toEqual([]);
    expectNoState(job);
  });

  test('still matches a partner that comes exactly at the watermark', async () => {
    const job = startJob((left, right) => joined(left, right).fullOuter().apply('join', pairOfIds), { restarts });
    await job.left('a@10');
    await job.watermark(15);
    await job.right('a@15');
    await job.finish();
    expect(job.rows()).toEqual(['a@10 a@15']);
  });

  test.each([
    [0, 5],
    [-5, 0],
    [-7, -3],
    [3, 7],
  ])('between %d and %d, is never late for a window', async (lower, upper) => {
    const job = startJob(
      (left, right) =>
        joined(left, right, lower, upper)
          .fullOuter()
          .apply('join', pairOfIds)
          .windowAll(Windows.tumbling(10))
          .count('n'),
      { restarts },
    );
    await job.left('b@9');
    await job.right('c@9');
    for (let time = 9; time <= 17; time++) await job.watermark(time);
    expect([job.stampedRows(), job.late()]).toEqual([[[2, 9]], 0]);
  });

  test('tells its function the key, and no time for the missing side', async () => {
    const describeRow = (_left, _right, ctx) =>
      ctx.emit([ctx.key, ctx.leftTimestamp ?? 'none', ctx.rightTimestamp ?? 'none']);
    const job = startJob((left, right) => joined(left, right).fullOuter().process('join', describeRow), { restarts });
    await job.left('a@1');
    await job.right('b@2');
    await job.finish();
    // Rows come as their records expire, also within one step of the watermark.
    expect(job.rows()).toEqual([
      ['b', 'none', 2],
      ['a', 1, 'none'],
    ]);
  });

  test("sends each side's late records to its own output, and gives no unmatched row for them", async () => {
    const [lateLeft, lateRight] = [outputTag('left'), outputTag('right')];
    const job = startJob(
      (left, right) => {
        const join = joined(left, right)
          .fullOuter()
          .sideOutputLeftLateData(lateLeft)
          .sideOutputRightLateData(lateRight);
        const rows = join.apply('join', pairOfIds);
        return rows.union(
          ...[lateLeft, lateRight].map((tag) => rows.sideOutput(tag).map((row) => tag.name + ' ' + row.id)),
        );
      },
      { restarts },
    );
    await job.watermark(20);
    await job.left('a@18');
    await job.right('a@19');
    await job.finish();
    expect([job.stampedRows(), job.late()]).toEqual([
      [
        ['left a@18', 18],
        ['right a@19', 19],
      ],
      2,
    ]);
  });
});

test('an outer interval join keeps track of many unmatched records as its buffer grows and shrinks', async () => {
  const fan = (stream, keep) =>
    withoutClock(stream)
      .flatMap(({ time }) => Array.from({ length: 3000 }, (_, key) => ({ key, time })).filter(keep))
      .keyBy(byKey);
  const job = startJob((left, right) =>
    fan(left, () => true)
      .intervalJoin(fan(right, ({ key }) => key % 3 > 0))
      .between(0, 5)
      .leftOuter()
      .apply('join', (row, partner) => (partner ? 'matched' : row.key))
      .filter((row) => row !== 'matched'),
  );
  await job.left('many@1');
  await job.right('many@2');
  await job.driver.restart();
  await job.watermark(10);
  expect(job.rows()).toEqual(Array.from({ length: 1000 }, (_, index) => index * 3));
  expectNoState(job);
});

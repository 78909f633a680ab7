import { Windows, outputTag } from 'tidemark';
import {
  WITH_AND_WITHOUT_RESTARTS,
  byKey,
  expectNoState,
  gatherIds,
  startJob,
} from '../../../../support/runs/operator-harness';

describe.each(WITH_AND_WITHOUT_RESTARTS)('cumulating windows, %s', (_, restarts) => {
  const counts = (assigner, bound) =>
    startJob(
      (rows) =>
        rows
          .keyBy(byKey)
          .window(assigner)
          .count('n', (n, { window }) => [window.start, window.end, n]),
      {
        restarts,
        bound,
      },
    );

  test.each(['a@1 a@10 a@29 a@50', 'a@50 a@29 a@10 a@1'])('grow by a step, then start again: %s', async (input) => {
    const job = counts(Windows.cumulate(30, 10), 100);
    await job.left(input);
    await job.finish();
    expect(job.rows()).toEqual([
      [0, 10, 1],
      [0, 20, 2],
      [0, 30, 3],
      [30, 60, 1],
    ]);
    expectNoState(job);
  });

  test('follow an offset, also before the epoch', async () => {
    const job = counts(Windows.cumulate(20, 10, { offset: 5 }), 0);
    await job.left('a@-6');
    await job.finish();
    expect(job.rows()).toEqual([
      [-15, -5, 1],
      [-15, 5, 1],
    ]);
  });

  test('take a delayed record in the steps that are still open, and call it late after the last', async () => {
    const late = outputTag('late');
    const job = startJob(
      (rows) => {
        const ids = rows
          .keyBy(byKey)
          .window(Windows.cumulate(20, 10))
          .sideOutputLateData(late)
          .aggregate('ids', gatherIds);
        return ids.union(ids.sideOutput(late).map((row) => 'late ' + row.id));
      },
      { restarts },
    );
    await job.left('a@1 a@15 a@2 a@20 a@3');
    expect(job.rows()).toEqual(['a@1', 'a@1 a@15 a@2', 'late a@3']);
    expect([job.late(), job.warnings]).toEqual([1, []]);
  });
});

test('a late output that no stream reads still gives the warning of a drop', async () => {
  const job = startJob((rows) => rows.windowAll(Windows.tumbling(10)).sideOutputLateData(outputTag('late')).count('n'));
  await job.left('a@20 a@1 a@2');
  expect(job.warnings).toEqual([expect.stringMatching(/'n' dropped a late record.*read it with sideOutput/)]);
});

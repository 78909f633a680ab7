import { Triggers, Windows, outputTag } from 'tidemark';
import {
  WITH_AND_WITHOUT_RESTARTS,
  byKey,
  expectNoState,
  idsOf,
  pairOfIds,
  startJob,
} from '../../../../support/runs/operator-harness';

const groups = (lefts, rights) => idsOf(lefts) + '|' + idsOf(rights);

// The left has a@1 and a@12, and the right a@8.
const KINDS = [
  ['tumbling', Windows.tumbling(10), ['a@1|a@8', 'a@12|']],
  ['sliding', Windows.sliding(10, 5), ['a@1|', 'a@1|a@8', 'a@12|a@8', 'a@12|']],
  ['cumulating', Windows.cumulate(20, 10), ['a@1|a@8', 'a@1 a@12|a@8']],
  ['session', Windows.session(5), ['a@1|', 'a@12|a@8']],
  ['per-record session', Windows.session((row) => (row.time === 1 ? 7 : 2)), ['a@1|a@8', 'a@12|']],
  ['processing-time', Windows.tumbling(10, { time: 'processing' }), ['a@1 a@12|a@8']],
  ['global', Windows.global(), ['a@1 a@12|a@8'], Triggers.purging(Triggers.count(3))],
];

describe.each(WITH_AND_WITHOUT_RESTARTS)('%s', (_, restarts) => {
  describe.each(['left', 'right'])('with the %s side first', (first) => {
    test.each(KINDS.map(([kind, ...rest]) => [kind, rest]))(
      'join and coGroup agree on %s windows',
      async (_kind, [assigner, expected, trigger]) => {
        const pairs = [];
        const job = startJob(
          (left, right) => {
            const windowed = (start) => {
              const plain = start.where(byKey).equalTo(byKey).window(assigner);
              return trigger ? plain.trigger(trigger) : plain;
            };
            windowed(left.join(right))
              .apply('pairs', pairOfIds)
              .forEach((pair) => void pairs.push(pair));
            return windowed(left.coGroup(right)).apply('groups', groups);
          },
          { restarts },
        );
        if (first === 'right') await job.right('a@8');
        await job.left('a@1 a@12');
        if (first === 'left') await job.right('a@8');
        await job.wait(10);
        await job.finish();
        expect(job.rows()).toEqual(expected);
        const matched = expected.map((group) => group.split('|')).filter(([, right]) => right !== '');
        expect(pairs).toEqual(matched.flatMap(([lefts, right]) => lefts.split(' ').map((left) => left + ' ' + right)));
        expectNoState(job);
      },
    );
  });

  test("a coGroup fires again within the lateness, and then sends both sides' records to the late output", async () => {
    const late = outputTag('late');
    const job = startJob(
      (left, right) => {
        const windowed = left.coGroup(right).where(byKey).equalTo(byKey).window(Windows.tumbling(100));
        const rows = windowed.allowedLateness(10).sideOutputLateData(late).apply('groups', groups);
        return rows.union(rows.sideOutput(late).map((row) => 'late ' + row.id));
      },
      { restarts },
    );
    await job.left('a@1');
    await job.watermark(99);
    await job.right('a@2');
    await job.watermark(109);
    await job.left('a@3');
    await job.right('a@4');
    expect(job.rows()).toEqual(['a@1|', 'a@1|a@2', 'late a@3', 'late a@4']);
  });
});

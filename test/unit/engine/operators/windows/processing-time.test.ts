import { Triggers, Windows } from 'tidemark';
import {
  WITH_AND_WITHOUT_RESTARTS,
  byKey,
  expectNoState,
  gatherIds,
  startJob,
} from '../../../../support/runs/operator-harness';

const time = 'processing';

describe.each(WITH_AND_WITHOUT_RESTARTS)('the wall clock, %s', (_, restarts) => {
  const start = (assigner, trigger = undefined) =>
    startJob(
      (rows) => {
        const windowed = rows.keyBy(byKey).window(assigner);
        return (trigger ? windowed.trigger(trigger) : windowed).aggregate('ids', gatherIds);
      },
      { restarts },
    );

  test('closes a tumbling window at its last millisecond, whatever the event times', async () => {
    const job = start(Windows.tumbling(100, { time }));
    await job.left('a@5000 a@1');
    await job.wait(98);
    expect(job.rows()).toEqual([]);
    await job.wait(1);
    expect(job.stampedRows()).toEqual([['a@5000 a@1', 99]]);
    expect(job.late()).toBe(0);
    expectNoState(job);
  });

  test('puts a record in each sliding window that is open', async () => {
    const job = start(Windows.sliding(100, 50, { time, offset: 10 }));
    await job.wait(60);
    await job.left('a@1');
    await job.wait(50);
    await job.left('a@2');
    await job.wait(200);
    expect(job.stampedRows()).toEqual([
      ['a@1', 109],
      ['a@1 a@2', 159],
      ['a@2', 209],
    ]);
    expectNoState(job);
  });

  test('ends a session after a gap of silence', async () => {
    const job = start(Windows.session(100, { time }));
    await job.left('a@1 b@1');
    await job.wait(80);
    await job.left('a@2');
    await job.wait(200);
    expect(job.stampedRows()).toEqual([
      ['b@1', 99],
      ['a@1 a@2', 179],
    ]);
    expectNoState(job);
  });

  describe('a continuous trigger', () => {
    test("fires at each multiple of its interval, and at the window's end", async () => {
      const job = start(Windows.tumbling(100, { time }), Triggers.continuousProcessingTime(40));
      await job.wait(10);
      await job.left('a@1');
      await job.wait(29);
      expect(job.rows()).toEqual([]);
      await job.wait(60 - 9);
      expect(job.rows()).toEqual(['a@1', 'a@1']);
      await job.left('a@2');
      await job.wait(500);
      expect(job.rows()).toEqual(['a@1 a@2']);
      expectNoState(job);
    });

    test("fires for a first record in the window's last millisecond", async () => {
      const job = start(Windows.tumbling(100, { time }), Triggers.continuousProcessingTime(33));
      await job.wait(99);
      await job.left('a@1');
      await job.wait(100);
      expect(job.rows()).toEqual(['a@1']);
    });

    test('keeps its pace on an event-time window that lies in the past', async () => {
      const job = start(Windows.tumbling(10), Triggers.continuousProcessingTime(100));
      await job.wait(1050);
      await job.left('a@1');
      await job.wait(250);
      expect(job.rows()).toEqual(['a@1', 'a@1', 'a@1']);
      await job.finish();
      expectNoState(job);
    });

    test('keeps the earliest time when sessions merge', async () => {
      const job = start(Windows.session(100, { time }), Triggers.continuousProcessingTime(60));
      await job.left('a@1');
      await job.wait(50);
      await job.left('a@2');
      await job.wait(10);
      expect(job.rows()).toEqual(['a@1 a@2']);
      await job.wait(500);
      expect(job.rows()).toHaveLength(2);
      expectNoState(job);
    });
  });

  describe('a time-out', () => {
    const threeOrTimeout = (options = {}) => Triggers.processingTimeout(Triggers.count(3), 100, options);

    test('flushes a batch that does not fill, counting from its first record', async () => {
      const job = start(Windows.global(), Triggers.purging(threeOrTimeout()));
      await job.left('a@1');
      await job.wait(60);
      await job.left('a@2');
      await job.wait(40);
      expect(job.rows()).toEqual(['a@1 a@2']);
      expectNoState(job);
    });

    test('is cancelled when the inner trigger fires', async () => {
      const job = start(Windows.global(), threeOrTimeout());
      await job.left('a@1 a@2 a@3');
      await job.wait(500);
      expect(job.rows()).toEqual(['a@1 a@2 a@3']);
      expect(job.timers()).toBe(0);
    });

    test('can start again with each record', async () => {
      const job = start(Windows.global(), threeOrTimeout({ resetTimerOnNewRecord: true }));
      await job.left('a@1');
      await job.wait(60);
      await job.left('a@2');
      await job.wait(99);
      expect(job.rows()).toEqual([]);
      await job.wait(1);
      expect(job.rows()).toEqual(['a@1 a@2']);
    });

    test.each([
      [true, []],
      [false, ['a@1 a@2 a@3']],
    ])('with shouldClearOnTimeout %s, the inner count then gives %j', async (shouldClearOnTimeout, rows) => {
      const job = start(Windows.global(), threeOrTimeout({ shouldClearOnTimeout }));
      await job.left('a@1 a@2');
      await job.wait(100);
      expect(job.rows()).toEqual(['a@1 a@2']);
      await job.left('a@3');
      expect(job.rows()).toEqual(rows);
    });

    test('gives an early result of an event-time window, and lets the final one follow', async () => {
      const job = start(Windows.session(10), Triggers.processingTimeout(Triggers.eventTime(), 100));
      await job.left('a@1 a@5');
      await job.wait(100);
      expect(job.rows()).toEqual(['a@1 a@5']);
      await job.left('a@6');
      await job.finish();
      expect(job.rows()).toEqual(['a@1 a@5 a@6']);
      expectNoState(job);
    });
  });
});

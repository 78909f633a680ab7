import { Triggers, Windows, aggregatingState, listState, reducingState, valueState } from 'tidemark';
import {
  WITH_AND_WITHOUT_RESTARTS,
  byKey,
  expectNoState,
  gatherIds,
  idsOf,
  startJob,
} from '../../../../support/runs/operator-harness';

const quiet = {
  onElement: () => 'continue',
  onEventTime: () => 'continue',
  onProcessingTime: () => 'continue',
  clear() {},
};

describe.each(WITH_AND_WITHOUT_RESTARTS)("a user's own", (_, restarts) => {
  const start = (assigner, configure) =>
    startJob(
      (rows) => configure(rows.keyBy(byKey).window(assigner)).apply('ids', (_key, _window, values) => idsOf(values)),
      { restarts, bound: 100 },
    );

  describe('trigger, ' + _, () => {
    test.each(['a@0 a@20 a@10', 'a@20 a@0 a@10'])('gets the merged state of the sessions in %s', async (input) => {
      const [count, times, last] = [reducingState('count', (a, b) => a + b), listState('times'), valueState('last')];
      const merges = [];
      const job = start(Windows.session(10), (windowed) =>
        windowed.trigger({
          ...quiet,
          onElement(_row, timestamp, _window, ctx) {
            ctx.state(count).add(1);
            ctx.state(times).add(timestamp);
            ctx.state(last).update(timestamp);
            return ctx.state(count).get() === 3 ? 'fire' : 'continue';
          },
          onMerge: (window, { state }) =>
            void merges.push([window, state(count).get(), state(times).get(), state(last).value()]),
        }),
      );
      await job.left(input);
      expect(merges).toEqual([[{ start: 0, end: 30 }, 2, [0, 20], undefined]]);
      expect(job.rows()).toEqual(['a@0 a@20 a@10']);
      await job.finish();
      expectNoState(job);
    });

    test("loses the timers of a session's parts, and keeps those that onMerge sets", async () => {
      const fired = [];
      const job = start(Windows.session(10), (windowed) =>
        windowed.trigger({
          ...quiet,
          onElement: (_row, time, _window, ctx) => (time === 0 && ctx.timers.registerEventTimeTimer(3), 'continue'),
          onMerge: (window, ctx) => ctx.timers.registerEventTimeTimer(window.end - 5),
          onEventTime: (time) => (fired.push(time), time === 10 ? 'fire' : 'continue'),
        }),
      );
      await job.left('a@0 a@5');
      await job.finish();
      expect([fired, job.rows()]).toEqual([[10, 14], ['a@0 a@5']]);
    });

    test('is told when its aggregating state cannot be merged', async () => {
      const seen = aggregatingState('seen', { ...gatherIds, merge: undefined });
      const onElement = (row, _time, _window, ctx) => (ctx.state(seen).add(row), 'continue');
      const job = start(Windows.session(10), (windowed) => windowed.trigger({ ...quiet, onElement, onMerge() {} }));
      await expect(job.left('a@0 a@20 a@10')).rejects.toThrow(/state 'seen' has no merge/);
    });

    test("cannot delete the window's clean-up", async () => {
      const onElement = (_row, _time, window, ctx) => (ctx.timers.deleteEventTimeTimer(window.end - 1), 'continue');
      const job = start(Windows.tumbling(10), (windowed) => windowed.trigger({ ...quiet, onElement }));
      await job.left('a@1');
      await job.finish();
      expectNoState(job);
    });

    test('leaves nothing of a global window once its last timer has passed', async () => {
      const onElement = (_row, _time, _window, ctx) => (ctx.timers.registerProcessingTimeTimer(50), 'fire-and-purge');
      const job = start(Windows.global(), (windowed) => windowed.trigger({ ...quiet, onElement }));
      await job.left('a@1');
      await job.wait(50);
      expect(job.rows()).toEqual(['a@1']);
      expectNoState(job);
    });

    test('must return a known result', async () => {
      const job = start(Windows.global(), (windowed) => windowed.trigger({ ...quiet, onElement() {} }));
      await expect(job.left('a@1')).rejects.toThrow(/'ids'.*A trigger returns 'continue'.*undefined/s);
    });
  });

  describe('evictor, ' + _, () => {
    const evicting = (evictor) =>
      start(Windows.global(), (windowed) => windowed.trigger(Triggers.count(2)).evictor(evictor));

    test.each([
      [
        'returns what stays',
        { evictBefore: (all) => all.filter(({ timestamp }) => timestamp % 2) },
        ['a@1', 'a@1 a@3'],
      ],
      ['removes in place, afterwards', { evictAfter: (all) => void all.shift() }, ['a@1 a@2', 'a@2 a@3 a@4']],
      ['reorders', { evictAfter: (all) => all.reverse() }, ['a@1 a@2', 'a@2 a@1 a@3 a@4']],
    ])('%s', async (_how, evictor, rows) => {
      const job = evicting(evictor);
      await job.left('a@1 a@2 a@3 a@4');
      expect(job.rows()).toEqual(rows);
    });

    test('may empty the window, which then gives no row and holds nothing', async () => {
      const job = evicting({ evictBefore: () => [] });
      await job.left('a@1 a@2');
      expect(job.rows()).toEqual([]);
      expectNoState(job);
    });

    test('is refused if it returns values in place of elements', async () => {
      const job = evicting({ evictBefore: (all) => all.map(({ value }) => value) });
      await expect(job.left('a@1 a@2')).rejects.toThrow(/returns those of its elements that stay/);
    });
  });
});

import { Triggers, Windows, listState, mapState, operatorListState, reducingState, valueState } from 'tidemark';
import { WITH_AND_WITHOUT_RESTARTS, byKey, gatherIds, startJob } from '../../../../support/runs/operator-harness';

const asList = (rows) => rows.map((row) => ({ key: row.key, ids: [row.id] }));
const appendInPlace = (a, b) => (a.ids.push(...b.ids), a);
const liveIds = { ...gatherIds, getResult: (ids) => ids };

describe.each(WITH_AND_WITHOUT_RESTARTS)('values that change in place, %s', (_, restarts) => {
  /** Keeps the very objects that come out, and gives them as they are at the end. */
  async function emitted(build, input = 'a@1 a@2 a@3') {
    const rows = [];
    const job = startJob((source) => build(source).forEach((row) => void rows.push(row)), { restarts });
    await job.left(input);
    await job.finish();
    return rows;
  }
  const GROWING = [['a@1'], ['a@1', 'a@2'], ['a@1', 'a@2', 'a@3']];
  const early = (rows) => rows.keyBy(byKey).window(Windows.tumbling(10)).trigger(Triggers.count(1));
  const processing = (fn) => (rows) => rows.keyBy(byKey).process('p', fn);

  test.each([
    [
      'a rolling reduce',
      (rows) =>
        asList(rows)
          .keyBy(byKey)
          .reduce('r', appendInPlace)
          .map(({ ids }) => ids),
    ],
    ['an early firing', (rows) => early(rows).aggregate('w', liveIds)],
    [
      'over',
      (rows) =>
        rows
          .keyBy(byKey)
          .over({ rows: Infinity })
          .aggregate('o', liveIds, (_row, ids) => ids),
    ],
    [
      'value state',
      processing((row, ctx) => {
        const state = ctx.state(valueState('ids'));
        if (state.value() === undefined) state.update([]);
        state.value().push(row.id);
        ctx.emit(state.value());
      }),
    ],
    [
      'a map entry',
      processing((row, ctx) => {
        const map = ctx.state(mapState('ids'));
        if (!map.has(0)) map.set(0, []);
        map.values()[0].push(row.id);
        ctx.emit(map.get(0));
      }),
    ],
    [
      'a list item',
      processing((row, ctx) => {
        const list = ctx.state(listState('ids'));
        if (list.get().length === 0) list.add([]);
        list.get()[0].push(row.id);
        ctx.emit(list.get()[0]);
      }),
    ],
  ])('are stored, and leave the earlier rows of %s alone', async (_what, build) => {
    expect(await emitted(build)).toEqual(GROWING);
  });

  test('do not leak between overlapping windows, or into another branch', async () => {
    const rows = await emitted((source) => {
      const keyed = asList(source).keyBy(byKey);
      const sliding = keyed.window(Windows.sliding(10, 5)).reduce('r', appendInPlace, ({ ids }) => ids.join());
      return sliding.union(keyed.window(Windows.tumbling(100)).apply('all', (_key, _window, values) => values[0].ids));
    }, 'a@1 a@6');
    expect(rows).toEqual(['a@1', 'a@1,a@6', 'a@6', ['a@1']]);
  });

  test('do not reach a record that was stored as state', async () => {
    const rows = await emitted((source) => {
      const lists = asList(source);
      const state = operatorListState('all');
      lists.process('spoil', (row, ctx) => {
        ctx.state(state).add(row);
        ctx.state(state).get().at(-1).ids.push('spoilt');
      });
      return lists.map(({ ids }) => ids);
    }, 'a@1');
    expect(rows).toEqual([['a@1']]);
  });

  test('do not reach the accumulator from a window function', async () => {
    const rows = await emitted((source) => early(source).aggregate('w', liveIds, (ids) => ids.splice(0)));
    expect(rows).toEqual(GROWING);
  });

  const previous = valueState('previous');

  test("do not reach a window's earlier result, kept in its state", async () => {
    const sizeBefore = (ids, ctx) => {
      const size = ctx.windowState(previous).value()?.ids.length ?? 0;
      ctx.windowState(previous).update({ ids });
      return size;
    };
    expect(await emitted((source) => early(source).aggregate('w', liveIds, sizeBefore))).toEqual([0, 1, 2]);
  });

  test('do not reach one state from another that it was read from', async () => {
    const all = reducingState('all', appendInPlace);
    const sizeBefore = (row, ctx) => {
      ctx.state(all).add(row);
      const now = ctx.state(all).get();
      ctx.emit(ctx.state(previous).value()?.ids.length ?? 0);
      ctx.state(previous).update(now);
    };
    expect(await emitted((source) => processing(sizeBefore)(asList(source)))).toEqual([0, 1, 2]);
  });
});

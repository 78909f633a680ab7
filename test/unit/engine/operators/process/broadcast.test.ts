import { Topology, Windows, json, mapState, topic, valueState } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { WITH_AND_WITHOUT_RESTARTS, byKey, startJob } from '../../../../support/runs/operator-harness';

const rules = mapState('rules');
const matcher = {
  processElement: (row, ctx) => void (ctx.broadcastState(rules).has(row.key) && ctx.emit(row.id)),
  processBroadcastElement(rule, ctx) {
    if (rule.revoked) ctx.broadcastState(rules).delete(rule.key);
    else ctx.broadcastState(rules).set(rule.key, rule);
  },
};
const matching = (main, right, fn = matcher) => main.connect(right.broadcast(rules)).process('match', fn);

describe.each(WITH_AND_WITHOUT_RESTARTS)('broadcast state, %s', (_, restarts) => {
  test.each([
    ['keyed', (rows) => rows.keyBy(byKey)],
    ['plain', (rows) => rows],
  ])('reaches every task of a %s stream, from when it arrives', async (_kind, main) => {
    const job = startJob((left, right) => matching(main(left), right), { restarts, partitions: 3 });
    await job.left('a@1');
    await job.right('a b c');
    await job.left('a@2 b@2 c@2 d@2');
    await job.right('a', { revoked: true });
    await job.left('a@3 b@3');
    expect(job.rows().sort()).toEqual(['a@2', 'b@2', 'b@3', 'c@2']);
  });

  test('never holds the watermark back', async () => {
    const job = startJob((left, right) => matching(left, right).windowAll(Windows.tumbling(10)).count('n'), {
      restarts,
    });
    await job.right('a@0');
    await job.left('a@1 a@12');
    expect(job.rows()).toEqual([1]);
  });

  test('stamps a row from its own side just after the watermark, and emits it once', async () => {
    const fn = { processElement() {}, processBroadcastElement: (rule, ctx) => ctx.emit(rule.id) };
    const job = startJob((left, right) => matching(left, right, fn), { restarts });
    await job.left('a@500');
    await job.right('rule@1');
    await job.finish();
    expect(job.stampedRows()).toEqual([['rule@1', 500]]);
  });

  test('can visit and clear the state of every key, and be read in a timer', async () => {
    const waiting = valueState('waiting');
    const fn = {
      processElement(row, ctx) {
        ctx.state(waiting).update(row.id);
        if (row.key === 'a') ctx.timers.registerProcessingTimeTimer(5);
      },
      processBroadcastElement(rule, ctx) {
        ctx.broadcastState(rules).set(rule.key, rule);
        ctx.applyToKeyedState(waiting, (key, state) => {
          ctx.emit(rule.id + ' ' + key + ' ' + state.value());
          state.clear();
        });
      },
      onTimer: (_time, ctx) => ctx.emit(ctx.broadcastState(rules).keys().join()),
    };
    const job = startJob((left, right) => matching(left.keyBy(byKey), right, fn), { restarts, partitions: 3 });
    await job.left('a@1 b@2 c@3');
    await job.right('x y');
    await job.wait(5);
    expect(job.rows().sort()).toEqual(['x a a@1', 'x b b@2', 'x c c@3', 'x,y']);
  });
});

test('a task loads all the rules that wait before its first record', async () => {
  const [ruleTopic, events, out] = ['rules', 'events', 'out'].map((name) => topic(name, { value: json() }));
  const app = new Topology('job');
  matching(app.source(events).keyBy(byKey), app.source(ruleTopic)).to(out);
  const driver = new TestDriver(app, { partitions: 4 });
  // All of it is written before the job starts.
  for (let id = 0; id < 100; id++) driver.local.add(events, { id, key: 'rule-1999' }, {});
  for (let rule = 0; rule < 2000; rule++) driver.local.add(ruleTopic, { key: 'rule-' + rule }, {});
  driver.local.flush();
  await driver.finish();
  expect(driver.read(out)).toHaveLength(100);
});

test('with no descriptor, map runs for a broadcast record in every task', async () => {
  const job = startJob(
    (left, right) =>
      left.connect(right.broadcast()).map(
        () => 'main',
        () => 'rule',
      ),
    { partitions: 3 },
  );
  await job.left('a');
  await job.right('r');
  expect(job.rows().sort()).toEqual(['main', 'rule', 'rule', 'rule']);
});

test('reading the rules for a record logs nothing', async () => {
  const fn = { ...matcher, processElement: (row, ctx) => ctx.emit(ctx.broadcastState(rules).get(row.key).id) };
  const job = startJob((left, right) => matching(left, right, fn));
  await job.right('a');
  expect(job.newlyLogged()).toHaveLength(1);
  await job.left('a@1');
  expect([job.rows(), job.newlyLogged()]).toEqual([['a'], []]);
});

describe('the main side is refused', () => {
  let kept;
  test.each([
    ['set', (ctx) => ctx.broadcastState(rules).set('a', 1), /'rules' is read-only here/],
    ['delete', (ctx) => ctx.broadcastState(rules).delete('a'), /'rules' is read-only here/],
    ['clear', (ctx) => ctx.broadcastState(rules).clear(), /'rules' is read-only here/],
    ['a write through a handle from the other side', () => kept.set('a', 1), /'rules' is read-only here/],
    ['applyToKeyedState', (ctx) => ctx.applyToKeyedState(valueState('v'), () => {}), /only in processBroadcastElement/],
    ['state that was not declared', (ctx) => ctx.broadcastState(mapState('other')), /'other' was not declared/],
  ])('%s', async (_what, use, reason) => {
    const fn = {
      processElement: (_row, ctx) => use(ctx),
      processBroadcastElement: (_rule, ctx) => void (kept = ctx.broadcastState(rules)),
    };
    const job = startJob((left, right) => matching(left.keyBy(byKey), right, fn));
    await job.right('rule');
    await expect(job.left('a')).rejects.toThrow(reason);
  });
});

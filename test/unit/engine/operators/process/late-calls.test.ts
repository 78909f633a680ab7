// Slips with promises and return values, which would otherwise give a wrong row or none in silence.
import { Topology, Windows, avro, json, topic, valueState } from 'tidemark';
import { TestDriver } from 'tidemark/testing';
import { silentLogger } from '../../../../support/logger';
import { byKey, leftTopic, outTopic, startJob } from '../../../../support/runs/operator-harness';

const state = valueState('s');

describe('using ctx after the function has returned stops the job, with nothing committed', () => {
  const later = (use) => (_value, ctx) => void Promise.resolve().then(() => use(ctx));
  test.each([
    [
      'emit',
      (keyed) =>
        keyed.process(
          'op',
          later((ctx) => ctx.emit({ id: ctx.key })),
        ),
    ],
    [
      'state',
      (keyed) =>
        keyed.process(
          'op',
          later((ctx) => ctx.state(state).update(1)),
        ),
    ],
    [
      'a timer',
      (keyed) =>
        keyed.process(
          'op',
          later((ctx) => ctx.timers.registerEventTimeTimer(1)),
        ),
    ],
    [
      'emit in a window',
      (keyed) =>
        keyed.window(Windows.tumbling(5)).process(
          'op',
          later((ctx) => ctx.emit(1)),
        ),
    ],
  ])('%s', async (_what, build) => {
    const job = startJob((rows) => build(rows.keyBy(byKey)));
    await expect(job.left('a@1 b@20')).rejects.toThrow(/Operator 'op' .* after its function had returned.*mapAsync/);
    expect(job.rows()).toEqual([]);
  });
});

describe('a promise in a field of a row stops the job, whatever onError says', () => {
  const schema = { type: 'record', name: 'Row', fields: [{ name: 'customer', type: 'string' }] };
  const own = { serialize: (row) => Buffer.from(JSON.stringify(row)), deserialize: () => ({}) };
  test.each([
    ['JSON', (rows) => rows.to(topic('out', { value: json() }))],
    ['Avro', (rows) => rows.to(topic('out', { value: avro(schema) }))],
    ["a user's serde", (rows) => rows.to(topic('out', { value: own }))],
    ['print', (rows) => rows.print()],
    ['a shuffle', (rows) => rows.rebalance('r').to(outTopic)],
  ])('in %s', async (_where, end) => {
    const app = new Topology('job');
    end(app.source(leftTopic, { onError: 'skip' }).map(() => ({ customer: Promise.resolve('c') })));
    const driver = new TestDriver(app, { logger: silentLogger });
    await expect(driver.send(leftTopic, {})).rejects.toThrow(/field \.customer is a promise\. Await it in mapAsync/);
  });
});

describe('a function that returns its row', () => {
  test.each([
    ['process', (keyed) => keyed.process('op', (row) => row)],
    ["a window's process", (keyed) => keyed.window(Windows.tumbling(5)).process('op', (rows) => rows.length)],
    [
      "a join's process",
      (keyed) =>
        keyed
          .intervalJoin(keyed)
          .between(0, 0)
          .process('op', (a, b) => [a, b]),
    ],
  ])('is told to call ctx.emit: %s', async (_where, build) => {
    const job = startJob((rows) => build(rows.keyBy(byKey)));
    await job.left('a@1 a@20 a@40');
    expect(job.warnings).toEqual([expect.stringMatching(/operator 'op' returned .* call ctx\.emit\(row\)/)]);
  });

  test('is left alone if it also emits, or if nothing reads its rows', async () => {
    const job = startJob((rows) => {
      rows.process('collects', (row) => [].push(row));
      return rows.process('emits', (row, ctx) => (ctx.emit(row), row));
    });
    await job.left('a');
    expect([job.rows().length, job.warnings]).toEqual([1, []]);
  });
});

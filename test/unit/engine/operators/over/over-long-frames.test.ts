import { Topology, Watermarks, runLocal } from 'tidemark';
import { silentLogger } from '../../../../support/logger';
import { NestedTable } from '../../../../../src/engine/state/tables/nested-table';
import {
  WITH_AND_WITHOUT_RESTARTS,
  byKey,
  expectNoState,
  gatherIds,
  startJob,
} from '../../../../support/runs/operator-harness';

const second = (_, result) => result;
const sum = { createAccumulator: () => 0, add: (row, total) => total + row.n, getResult: (total) => total };
const merge = (a, b) => a + b;
const retract = (row, total) => total - row.n;

/** Mostly of one key, with equal times, and with a gap that empties a range. */
function records(count, seed) {
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  let time = 1;
  return Array.from({ length: count }, (_, index) => {
    time += index === Math.floor(count * 0.7) ? 1000 : Math.floor(random() * 3);
    return { id: String(index), key: random() < 0.9 ? 'a' : 'b', time, n: random() * 10 ** (index % 7) };
  });
}

async function resultsOf(rows, frame, aggregator) {
  const app = new Topology('over');
  const results = [];
  app
    .fromElements(rows, { watermarks: Watermarks.monotonous().withTimestampAssigner((row) => row.time) })
    .keyBy(byKey)
    .over(frame)
    .aggregate('frames', aggregator, second)
    .forEach((result) => results.push(result));
  await runLocal(app, { logger: silentLogger });
  return results;
}

describe.each([{ rows: 5000 }, { range: 5000 }])('16,000 records in %o', (frame) => {
  test.each([
    ['merge', { merge }, 15],
    ['retract', { retract }, 2],
  ])('take few calls with %s', async (_, methods, callsPerRecord) => {
    let calls = 0;
    const counted = Object.entries({ add: sum.add, ...methods }).map(([name, fn]) => [
      name,
      (a, b) => (calls++, fn(a, b)),
    ]);
    const rowsOf = jest.spyOn(NestedTable.prototype, 'rowsOf');
    const rows = Array.from({ length: 16_000 }, (_, time) => ({ key: 'a', time, n: 1 }));
    const results = await resultsOf(rows, frame, { ...sum, ...Object.fromEntries(counted) });
    const scans = rowsOf.mock.calls.length;
    rowsOf.mockRestore();
    expect(results).toEqual(rows.map(({ time }) => Math.min(time, frame.rows ?? frame.range) + 1));
    expect(calls).toBeLessThanOrEqual(callsPerRecord * rows.length);
    expect(scans).toBeLessThan(10);
  });
});

class Ids {
  ids = [];
}
const inClass = {
  createAccumulator: () => new Ids(),
  add: (row, box) => (box.ids.push(row.id), box),
  merge: (a, b) => (a.ids.push(...b.ids), a),
  getResult: (box) => box.ids.join(' '),
};
const serde = {
  serialize: (box) => Buffer.from(JSON.stringify(box)),
  deserialize: (bytes) => Object.assign(new Ids(), JSON.parse(bytes.toString())),
};

describe.each([{ rows: 32 }, { rows: 64 }, { range: 35 }, { range: 90 }])('in %o', (frame) => {
  test.each([
    ['a merge into the first', gatherIds],
    ['a merge into the second', { ...gatherIds, merge: (a, b) => (b.unshift(...a.splice(0)), b) }],
    ['retract', { ...gatherIds, retract: (row, ids) => (ids.splice(ids.indexOf(row.id), 1), ids) }],
    ['a class instance', inClass],
    ['a class instance with a serde', { ...inClass, serde }],
  ])('%s gives what the plain fold does', async (_, aggregator) => {
    const rows = records(300, 7);
    const plain = await resultsOf(rows, frame, { ...gatherIds, merge: undefined });
    expect(await resultsOf(rows, frame, aggregator)).toEqual(plain);
  });
});

describe.each(WITH_AND_WITHOUT_RESTARTS.slice(1))('%s', (_, restarts) => {
  test.each([
    [{ rows: 37 }, { merge }],
    [{ range: 45 }, { merge }],
    [{ range: 45 }, { retract }],
  ])('float sums in %o with %o are the same to the last bit', async (frame, methods) => {
    const run = async (restarts) => {
      const job = startJob(
        (rows) =>
          rows
            .keyBy(byKey)
            .over(frame)
            .aggregate('sums', { ...sum, ...methods }, second),
        { restarts },
      );
      for (const { key, time, n } of records(130, 11)) await job.left(`${key}@${time}`, { n });
      await job.finish();
      if (frame.range) expectNoState(job);
      return job.rows();
    };
    const undisturbed = await run(false);
    expect(undisturbed).toHaveLength(130);
    expect(await run(restarts)).toEqual(undisturbed);
  });
});

test('an aggregator can gain and lose retract between runs', async () => {
  let edited;
  const start = (retract) =>
    startJob((rows, _, app) => {
      edited = app;
      return rows
        .keyBy(byKey)
        .over({ rows: 1 })
        .aggregate('sums', { ...sum, retract }, second);
    });
  const job = start(retract);
  let time = 0;
  for (const method of [retract, undefined, retract]) {
    start(method);
    await job.driver.restart(edited);
    for (let left = 3; left > 0; left--) await job.left(`a@${++time}`, { n: time });
  }
  await job.finish();
  expect(job.rows()).toEqual([1, 3, 5, 7, 9, 11, 13, 15, 17]);
});

test.each([
  [5, /retract.*function/],
  [() => {}, /retract returned undefined/],
])('a retract of %p is refused', async (retract, message) => {
  await expect(resultsOf(records(9, 1), { rows: 1 }, { ...sum, retract })).rejects.toThrow(message);
});

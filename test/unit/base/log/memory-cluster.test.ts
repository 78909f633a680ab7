import type { Clock } from '../../../../src/base/basics/clock';
import { MemoryCluster } from '../../../../src/base/log/memory/memory-cluster';
import { joinAs } from '../../../contract/group-contract';
import { batchesOf, recordsIn, writeOf } from '../../../contract/records';

const place = { topic: 't', partition: 0 };
const start = { ...place, offset: 0 };

function clusterWithTopic() {
  const cluster = new MemoryCluster({ topicDefaults: { 'retention.ms': '-1' } });
  cluster.createTopic({ name: 't', partitions: 2 });
  return cluster;
}

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

test('works with no timers, unless a fetch waits', async () => {
  const cluster = clusterWithTopic();
  const log = cluster.connect();
  cluster.append(place, batchesOf(['a']));
  const transactor = await log.fence('task');
  await transactor.write([writeOf(place, 'b')]);
  await transactor.commit({ id: 'group', offsets: [{ ...place, offset: 1 }] });
  expect(await log.fetch(start, { wait: false })).toEqual(cluster.read(start));
  expect(recordsIn(cluster.read(start).batches)).toMatchObject([{ value: 'a' }, { value: 'b' }]);
  expect((await log.describeTopics(['t'])).get('t')?.config['retention.ms']).toBe('-1');
  expect([cluster.partitionsOf('t'), cluster.partitionsOf('u'), cluster.committedOffset('group', place)]).toEqual([
    2,
    undefined,
    1,
  ]);
  expect(jest.getTimerCount()).toBe(0);
});

test('a waiting fetch ends with committed data, or after 100 ms', async () => {
  const log = clusterWithTopic().connect();
  const transactor = await log.fence('task');
  const ended = jest.fn();
  void log.fetch(start, { wait: true }).then(ended);
  await transactor.write([writeOf(place, 'a')]);
  await jest.advanceTimersByTimeAsync(99);
  expect(ended).not.toHaveBeenCalled();
  await jest.advanceTimersByTimeAsync(1);
  expect(ended).toHaveBeenCalledWith(expect.objectContaining({ nextOffset: 0, end: 1 }));

  const second = log.fetch(start, { wait: true });
  await transactor.commit();
  expect([(await second).nextOffset, jest.getTimerCount()]).toEqual([2, 0]);
});

test('compaction keeps the latest committed values at their offsets, and stops at an open transaction', async () => {
  const cluster = clusterWithTopic();
  const transactor = await cluster.connect().fence('task');
  const write = (...pairs: [string, string | null][]) =>
    transactor.write([writeOf(place, ...pairs.map(([key, value]) => ({ key, value })))]);
  const contents = () =>
    recordsIn(cluster.read(start).batches).map(({ offset, key, value }) => `${offset}:${key}=${value}`);
  await write(['a', '1'], ['b', '1'], ['c', '1'], ['a', '2']);
  await write(['c', null]);
  await transactor.commit();
  await write(['b', 'aborted']);
  await transactor.abort();
  await write(['a', '3']);
  cluster.compact('t');
  expect(contents()).toEqual(['1:b=1', '3:a=2']);
  expect(cluster.read({ ...place, offset: 4 })).toEqual({ start: 0, stable: 8, end: 9, batches: [], nextOffset: 8 });
  await transactor.commit();
  cluster.compact('t');
  expect(contents()).toEqual(['1:b=1', '8:a=3']);
});

test('a frozen member is dropped, and its confirm waits until it has joined again', async () => {
  const cluster = clusterWithTopic();
  let frozen = false;
  const freezable: Clock = {
    now: () => Date.now(),
    yield: async () => {},
    after(delay, callback) {
      const timer = setTimeout(() => frozen || callback(), delay);
      return () => clearTimeout(timer);
    },
  };
  const logs = [cluster.connect(freezable), cluster.connect()];
  const joining = Promise.all([joinAs(logs[0], 'group', 'zombie'), joinAs(logs[1], 'group', 'other')]);
  await jest.advanceTimersByTimeAsync(1000);
  const [zombie, other] = await joining;
  frozen = true;
  await jest.advanceTimersByTimeAsync(9000);
  expect(other.holds()).toBe('other/0 shared/2');
  await jest.advanceTimersByTimeAsync(2000);
  expect(other.holds()).toBe('other/0 shared/1');

  frozen = false;
  const joins = zombie.assignments.length;
  const confirmed = zombie.membership.confirm().then(() => zombie.assignments.length);
  await jest.advanceTimersByTimeAsync(1000);
  expect(await confirmed).toBe(joins + 1);
  await Promise.all(logs.map((log) => log.close()));
  expect(jest.getTimerCount()).toBe(0);
});

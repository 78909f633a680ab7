import { UnavailableError } from '../../src/base/basics/errors';
import { type Log, MissingTopicError, OffsetOutOfRangeError } from '../../src/base/log/log';
import { waitFor } from '../support/wait-for';
import { generationContract } from './generation-contract';
import { groupContract } from './group-contract';
import { logFixture, type LogFixture, unique } from './log-fixture';
import { batchesOf, readAll, readValues, recordsIn, writeOf } from './records';
import { transactionContract } from './transaction-contract';

/** What every `Log` must do. `connect` opens one more client of the same cluster. */
export function logContract(connect: () => Log | Promise<Log>) {
  const fixture = logFixture<[]>(connect);
  describe('topics', () => topicContract(fixture));
  describe('reading', () => readingContract(fixture));
  describe('transactions', () => transactionContract(fixture));
  describe('groups', () => groupContract(fixture));
  describe('commits that name a generation', () => generationContract(fixture));
}

function topicContract(fixture: LogFixture) {
  test('are described with their own settings and the defaults, and missing ones are left out', async () => {
    const [{ topic }] = await fixture.partitions(3, { 'cleanup.policy': 'compact', 'retention.ms': '-1' });
    const described = await fixture.log.describeTopics([unique('missing'), topic]);
    expect([...described.keys()]).toEqual([topic]);
    expect(described.get(topic)).toMatchObject({
      name: topic,
      partitions: 3,
      config: {
        'cleanup.policy': 'compact',
        'retention.ms': '-1',
        'max.message.bytes': '1048588',
        'message.timestamp.type': 'CreateTime',
      },
    });
  });

  test('stay as they are when they are created again, also by two clients at once', async () => {
    const name = unique('log');
    const logs = [fixture.log, await fixture.connect()];
    await Promise.all(logs.map((log) => log.createTopics([{ name, partitions: 2 }])));
    await fixture.log.createTopics([{ name, partitions: 5 }]);
    expect((await fixture.log.describeTopics([name])).get(name)?.partitions).toBe(2);
  });

  test('are refused with a bad name or partition count', async () => {
    await expect(fixture.log.createTopics([{ name: 'a b', partitions: 1 }])).rejects.toThrow(/'a b'.*letters, digits/);
    await expect(fixture.log.createTopics([{ name: 'ab', partitions: 0 }])).rejects.toThrow(/'ab' with 0 partitions/);
  });

  test('can be deleted and made anew, empty', async () => {
    const { log } = fixture;
    const [place] = await fixture.partitions(1);
    await fixture.commit(writeOf(place, 'a'));
    await log.deleteTopics([place.topic, unique('missing')]);
    await expect(log.bounds([place])).rejects.toThrow(MissingTopicError);
    await expect(log.fetch({ ...place, offset: 0 }, { wait: false })).rejects.toThrow(MissingTopicError);
    await log.createTopics([{ name: place.topic, partitions: 1 }]);
    expect(await log.bounds([place])).toEqual([{ start: 0, stable: 0, end: 0 }]);
  });

  test('name a partition that they lack', async () => {
    const [{ topic }] = await fixture.partitions(2);
    await expect(fixture.log.bounds([{ topic, partition: 2 }])).rejects.toThrow(
      /has no partition 2: its partition count is 2/,
    );
  });

  test('lose records only below a valid offset, and only under the delete policy', async () => {
    const { log } = fixture;
    const [place] = await fixture.partitions(1);
    const [compacted] = await fixture.partitions(1, { 'cleanup.policy': 'compact' });
    await fixture.commit(writeOf(place, 'a', 'b', 'c'), writeOf(compacted, 'a'));
    await expect(log.deleteRecords([{ ...place, offset: -1 }])).rejects.toThrow(/not an offset/);
    await expect(log.deleteRecords([{ ...place, offset: 9 }])).rejects.toThrow(/ends before that/);
    await expect(log.deleteRecords([{ ...compacted, offset: 1 }])).rejects.toThrow(/cleanup.policy/);
    await log.deleteRecords([{ ...place, offset: 2 }]);
    await log.deleteRecords([{ ...place, offset: 1 }]);
    expect(await log.bounds([place])).toEqual([{ start: 2, stable: 4, end: 4 }]);
    expect(await readValues(log, place)).toEqual(['c']);
  });
}

function readingContract(fixture: LogFixture) {
  test('gives back keys, values, times and headers, with null apart from empty', async () => {
    const [place] = await fixture.partitions(1);
    const headers = [['a', Buffer.from('1')] as const, ['é', null] as const, ['a', Buffer.alloc(0)] as const];
    await fixture.commit(
      writeOf(
        place,
        { key: null, value: '', timestamp: 1_700_000_000_000, headers },
        { key: '', value: null, timestamp: 5 },
      ),
    );
    const expectedHeaders = [
      ['a', '1'],
      ['é', null],
      ['a', ''],
    ];
    expect(await readAll(fixture.log, place)).toEqual([
      { offset: 0, timestamp: 1_700_000_000_000, key: null, value: '', headers: expectedHeaders },
      { offset: 1, timestamp: 5, key: '', value: null, headers: [] },
    ]);
  });

  test('gives every record the time of the append where the topic says so', async () => {
    const [place] = await fixture.partitions(1, { 'message.timestamp.type': 'LogAppendTime' });
    await fixture.commit(writeOf(place, { value: 'a', timestamp: 1 }, { value: 'b', timestamp: 2 }));
    const [first, second] = await readAll(fixture.log, place);
    expect(first.timestamp).toBe(second.timestamp);
    expect(Math.abs(first.timestamp - Date.now())).toBeLessThan(3_600_000);
  });

  test('serves concurrent readers of one partition, each from its own offset', async () => {
    const [place] = await fixture.partitions(1);
    await fixture.commit({ ...place, batches: [...batchesOf(['a', 'b']), ...batchesOf(['c'])] });
    const read = async (offset: number) => {
      const { batches, nextOffset } = await fixture.log.fetch({ ...place, offset }, { wait: false });
      return [
        recordsIn(batches, offset)
          .map(({ value }) => value)
          .join(''),
        nextOffset,
      ];
    };
    expect(await Promise.all([0, 1, 2, 0, 3, 4].map(read))).toEqual(
      ['abc', 'bc', 'c', 'abc', '', ''].map((all) => [all, 4]),
    );
  });

  test('comes in portions of about 1 MiB, yet always with a whole batch', async () => {
    const places = await fixture.partitions(3, { 'max.message.bytes': '4000000' });
    const values = [400_000, 400_000, 400_000, 2_500_000, 10].map((size) => 'x'.repeat(size));
    await fixture.commit(
      ...places.map((place) => ({ ...place, batches: values.flatMap((value) => batchesOf([value], 4e6)) })),
    );
    for (const [offset, expected] of [
      [0, 2],
      [2, 3],
      [3, 4],
    ]) {
      const fetched = await Promise.all(
        places.map((place) => fixture.log.fetch({ ...place, offset }, { wait: false })),
      );
      expect(fetched.map(({ nextOffset }) => nextOffset)).toEqual([expected, expected, expected]);
    }
  });

  test('reports an offset out of range with the gap, and spares the other partitions', async () => {
    const [purged, short, sound] = await fixture.partitions(3);
    await fixture.commit(writeOf(purged, 'a', 'b', 'c'), writeOf(sound, 'd'));
    await fixture.log.deleteRecords([{ ...purged, offset: 3 }]);
    const positions = [
      { ...purged, offset: 1 },
      { ...short, offset: 7 },
      { topic: unique('missing'), partition: 0, offset: 0 },
      { ...sound, offset: 0 },
    ];
    const [below, above, missing, fine] = await Promise.all(
      positions.map((from) => fixture.log.fetch(from, { wait: false }).catch((error) => error)),
    );
    expect(below).toBeInstanceOf(OffsetOutOfRangeError);
    expect(below.message).toMatch(/2 offsets were deleted unread/);
    expect(above).toBeInstanceOf(OffsetOutOfRangeError);
    expect(above.message).toMatch(/ends at offset 0, but reading had reached 7/);
    expect(missing).toBeInstanceOf(MissingTopicError);
    expect(recordsIn(fine.batches)).toMatchObject([{ value: 'd' }]);
  });

  test('ends a wait empty-handed, or with the data that came', async () => {
    const [place] = await fixture.partitions(1);
    const poll = () => fixture.log.fetch({ ...place, offset: 0 }, { wait: true });
    expect(await poll()).toEqual({ start: 0, stable: 0, end: 0, batches: [], nextOffset: 0 });
    const polling = waitFor('data', async () => recordsIn((await poll()).batches)[0]);
    await fixture.commit(writeOf(place, 'a'));
    expect(await polling).toMatchObject({ value: 'a' });
  });

  test('ends a long wait for several partitions once data has come', async () => {
    const places = await fixture.partitions(2);
    const poll = (maxWait: number) =>
      places.map((place) => fixture.log.fetch({ ...place, offset: 0 }, { wait: true, maxWait }));
    expect(await Promise.all(poll(10))).toMatchObject([{ nextOffset: 0 }, { nextOffset: 0 }]);
    const polling = waitFor('data', async () => recordsIn((await Promise.all(poll(3000)))[1].batches)[0]);
    await fixture.commit(writeOf(places[1], 'a'));
    expect(await polling).toMatchObject({ value: 'a' });
  });

  test('finds the first offset at a time, or else the stable end', async () => {
    const [place] = await fixture.partitions(1);
    await fixture.commit(writeOf(place, ...[100, 300, 200].map((timestamp) => ({ value: 'v', timestamp }))));
    const times = [-2, -1, 100, 101, 300, Date.now() + 86_400_000];
    expect(await Promise.all(times.map((time) => fixture.log.offsetAtTime(place, time)))).toEqual([0, 0, 0, 1, 1, 4]);
  });

  test('ends with UnavailableError when the log is closed', async () => {
    const [place] = await fixture.partitions(1);
    const transactor = await fixture.transactor();
    const underWay = fixture.log.fetch({ ...place, offset: 0 }, { wait: true }).catch((error) => error);
    await fixture.log.close();
    expect(await underWay).toBeInstanceOf(UnavailableError);
    await expect(fixture.log.bounds([place])).rejects.toThrow(UnavailableError);
    await expect(transactor.write([writeOf(place, 'a')])).rejects.toThrow(UnavailableError);
  });
}

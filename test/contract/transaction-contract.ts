import { TidemarkError, UnavailableError } from '../../src/base/basics/errors';
import { MissingTopicError, TransactionAbortedError, TransactionLostError } from '../../src/base/log/log';
import { type LogFixture, unique } from './log-fixture';
import { batchesOf, readValues, recordsIn, settled, type TestRecord, writeOf } from './records';

export function transactionContract(fixture: LogFixture) {
  test('report where each write ends, and their markers take an offset', async () => {
    const [a, b] = await fixture.partitions(2);
    const transactor = await fixture.transactor();
    const several = { ...b, batches: batchesOf(['3', '4', '5'], 70) };
    expect(several.batches).toHaveLength(3);
    expect(await transactor.write([writeOf(a, '1', '2'), several, writeOf(a, '6'), writeOf(b)])).toEqual([2, 3, 3, -1]);
    await transactor.commit({ id: unique('group'), offsets: [{ ...a, offset: 1 }] });
    expect(await transactor.write([writeOf(a, '7')])).toEqual([5]);
    await transactor.commit();
    expect(await readValues(fixture.log, a)).toEqual(['1', '2', '6', '7']);
    expect(await readValues(fixture.log, b)).toEqual(['3', '4', '5']);
  });

  test('may be empty, or hold offsets alone', async () => {
    const [place] = await fixture.partitions(1);
    const transactor = await fixture.transactor();
    await transactor.commit();
    await transactor.abort();
    await transactor.commit({ id: unique('group'), offsets: [{ ...place, offset: 0 }] });
    expect(await transactor.write([writeOf(place, 'a')])).toEqual([1]);
  });

  test('hold readers back while they are open, also from later commits', async () => {
    const { log } = fixture;
    const [place] = await fixture.partitions(1);
    await fixture.commit(writeOf(place, 'before'));
    const [slow, quick] = [await fixture.transactor(), await fixture.transactor()];
    await slow.write([writeOf(place, 'slow')]);
    await quick.write([writeOf(place, 'quick')]);
    expect(await log.bounds([place])).toEqual([{ start: 0, stable: 2, end: 4 }]);
    await quick.commit();
    const fetched = await log.fetch({ ...place, offset: 0 }, { wait: false });
    expect(fetched).toMatchObject({ stable: 2, nextOffset: 2 });
    expect(recordsIn(fetched.batches)).toMatchObject([{ value: 'before' }]);
    expect(await log.fetch({ ...place, offset: 3 }, { wait: false })).toMatchObject({ batches: [], nextOffset: 3 });
    await slow.commit();
    expect(await readValues(log, place)).toEqual(['before', 'slow', 'quick']);
  });

  test('leave nothing when aborted ones overlap, wherever reading starts', async () => {
    const [place] = await fixture.partitions(1);
    const [outer, inner, kept] = [await fixture.transactor(), await fixture.transactor(), await fixture.transactor()];
    const expected: [number, string][] = [];
    const keep = async (transactor: typeof kept, value: string) => {
      const [end] = await transactor.write([writeOf(place, value)]);
      expected.push([end - 1, value]);
    };
    await outer.write([writeOf(place, 'lost')]);
    await inner.write([writeOf(place, 'lost')]);
    await keep(kept, 'between');
    await inner.abort();
    await keep(inner, 'after its own abort');
    await outer.write([writeOf(place, 'lost')]);
    await inner.commit();
    await inner.write([writeOf(place, 'lost')]);
    await outer.abort();
    await inner.abort();
    await kept.commit();
    await keep(outer, 'last');
    await outer.commit();
    const { end } = await settled(fixture.log, place);
    for (let offset = 0; offset <= end; offset++) {
      const values = expected.filter(([at]) => at >= offset).map(([, value]) => value);
      expect(await readValues(fixture.log, { ...place, offset })).toEqual(values);
    }
  });

  test('stay aborted after a record whose key looks like an abort marker', async () => {
    const [place] = await fixture.partitions(1);
    const transactor = await fixture.transactor();
    await transactor.write([writeOf(place, { key: Buffer.alloc(4), value: Buffer.alloc(6) })]);
    await transactor.write([writeOf(place, 'lost')]);
    await transactor.abort();
    await settled(fixture.log, place);
    expect(await fixture.log.fetch({ ...place, offset: 0 }, { wait: false })).toMatchObject({
      batches: [],
      nextOffset: 3,
    });
  });

  test.each(['write', 'commit', 'commit with offsets'])(
    'are aborted by a fence, and the old holder learns so when it tries to %s',
    async (step) => {
      const [place] = await fixture.partitions(1);
      const id = unique('task');
      const zombie = await fixture.log.fence(id);
      await zombie.write([writeOf(place, 'lost')]);
      const owner = await (await fixture.connect()).fence(id);
      expect(await fixture.log.bounds([place])).toEqual([{ start: 0, stable: 2, end: 2 }]);
      await owner.write([writeOf(place, 'kept')]);
      const group = step === 'commit' ? undefined : { id: unique('group'), offsets: [{ ...place, offset: 1 }] };
      await expect(step === 'write' ? zombie.write([writeOf(place, 'lost')]) : zombie.commit(group)).rejects.toThrow(
        TransactionAbortedError,
      );
      await expect(zombie.abort()).rejects.toThrow(TransactionLostError);
      await owner.commit();
      expect(await readValues(fixture.log, place)).toEqual(['kept']);
    },
  );

  test('are all readable once a later fence has resolved', async () => {
    const [place] = await fixture.partitions(1);
    const id = unique('task');
    for (let round = 0; round < 10; round++) {
      const transactor = await fixture.log.fence(id);
      expect(await fixture.log.bounds([place])).toEqual([{ start: 0, stable: 2 * round, end: 2 * round }]);
      await transactor.write([writeOf(place, 'a')]);
      await transactor.commit();
    }
  });

  test.each<[string, Record<string, string>, TestRecord, RegExp]>([
    ['too large', { 'max.message.bytes': '1000' }, { value: 'x'.repeat(2000) }, /too large.*max.message.bytes/],
    [
      'from the future',
      { 'message.timestamp.after.max.ms': '3600000' },
      { value: 'v', timestamp: Date.now() + 86_400_000 },
      /message.timestamp.after.max.ms/,
    ],
    ['without a key', { 'cleanup.policy': 'compact' }, { key: null, value: 'v' }, /needs a key/],
  ])('end for good at a record that is %s', async (_, config, record, message) => {
    const [place] = await fixture.partitions(1, config);
    const transactor = await fixture.transactor();
    await transactor.write([writeOf(place, 'lost')]);
    const error = await transactor.write([writeOf(place, record)]).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(TidemarkError);
    expect(error).not.toBeInstanceOf(UnavailableError);
    expect(error).not.toBeInstanceOf(TransactionLostError);
    expect(error.message).toMatch(message);
    expect(error.message).toContain(`topic '${place.topic}' partition 0`);
    expect(await readValues(fixture.log, place)).toEqual([]);
  });

  test.each(['before', 'during'])('end for good at a topic that is deleted %s them', async (when) => {
    const [[doomed], [other]] = [await fixture.partitions(1), await fixture.partitions(1)];
    const transactor = await fixture.transactor();
    if (when === 'during') await transactor.write([writeOf(doomed, 'a')]);
    await (await fixture.connect()).deleteTopics([doomed.topic]);
    const error = await transactor.write([writeOf(other, 'b'), writeOf(doomed, 'c')]).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(MissingTopicError);
    expect(error.topic).toBe(doomed.topic);
  });
}

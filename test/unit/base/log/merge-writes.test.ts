import fc from 'fast-check';
import { readBatches } from '../../../../src/base/log/batch-reader';
import { NO_PRODUCER, stampBatch } from '../../../../src/base/log/batch-stamp';
import { mergeWrites } from '../../../../src/base/log/merge-writes';
import { batchesOf, recordsIn, writeOf } from '../../../contract/records';

const place = { topic: 'a', partition: 0 };

const recordsOf = (batches: readonly Buffer[]) =>
  batches
    .map((batch) => readBatches(stampBatch(Buffer.from(batch), NO_PRODUCER, 0), { ...place, offset: 0 }, []))
    .flatMap((read) => recordsIn(read.batches).map(({ offset: _, ...record }) => record));
const valuesOf = (batches) =>
  batches.map((batch) =>
    recordsOf([batch])
      .map(({ value }) => value.slice(0, 1))
      .join(''),
  );

test("each partition gets one write with its records in order and unchanged, within its topic's limit", () => {
  const limits = { a: 300, b: 100_000 };
  const text = fc.option(fc.string(), { freq: 3 });
  const record = fc.record({
    key: text,
    value: text,
    timestamp: fc.oneof(fc.nat(100), fc.integer({ min: 0, max: 2 ** 42 })),
    headers: fc.array(fc.tuple(fc.string(), text), { maxLength: 2 }),
  });
  const part = fc.record({
    topic: fc.constantFrom('a', 'b'),
    partition: fc.nat(1),
    records: fc.array(record, { minLength: 1 }),
  });
  const raw = (each) => ({
    ...each,
    headers: each.headers.map(([name, value]) => [name, value === null ? null : Buffer.from(value)]),
  });
  const nameOf = ({ topic, partition }) => `${topic}/${partition}`;
  const property = fc.property(fc.array(part), (parts) => {
    const writes = parts.map(({ records, ...to }) => ({
      ...to,
      batches: batchesOf(records.map(raw), limits[to.topic]),
    }));
    const merged = mergeWrites(writes, (topic) => limits[topic]);
    expect(merged.map(nameOf).sort()).toEqual([...new Set(parts.map(nameOf))].sort());
    for (const write of merged) {
      expect(recordsOf(write.batches)).toEqual(
        parts.filter((each) => nameOf(each) === nameOf(write)).flatMap(({ records }) => records),
      );
      expect(Math.max(...write.batches.map(({ length }) => length))).toBeLessThanOrEqual(limits[write.topic]);
      if (write.topic === 'b') expect(write.batches).toHaveLength(1);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('a large batch keeps its place between the small ones, and is not copied', () => {
  const writes = ['a', 'b', 'L'.repeat(200_000), 'c', 'd'].map((value) => writeOf(place, value));
  const [{ batches }] = mergeWrites(writes, () => 1_000_000);
  expect(valuesOf(batches)).toEqual(['ab', 'L', 'cd']);
  expect(batches[1]).toBe(writes[2].batches[0]);
});

test('the parts stay as they were, so that they can be merged again', () => {
  const writes = [writeOf(place, 'a'), writeOf(place), writeOf(place, 'b')];
  for (let round = 0; round < 2; round++) expect(valuesOf(mergeWrites(writes, () => 1000)[0].batches)).toEqual(['ab']);
  expect(writes.map(({ batches }) => valuesOf(batches))).toEqual([['a'], [], ['b']]);
});

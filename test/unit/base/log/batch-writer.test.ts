import fc from 'fast-check';
import { writeInt64 } from '../../../../src/base/log/batch-format';
import { readBatches } from '../../../../src/base/log/batch-reader';
import { NO_PRODUCER, stampBatch } from '../../../../src/base/log/batch-stamp';
import { BatchWriter, RecordTooLargeError } from '../../../../src/base/log/batch-writer';
import { MemoryCluster } from '../../../../src/base/log/memory/memory-cluster';
import { murmur2 } from '../../../../src/base/basics/murmur2';
import { RecordCursor } from '../../../../src/base/log/record-cursor';
import { batchesOf, recordsIn } from '../../../contract/records';

const from = { topic: 't', partition: 0, offset: 0 };

function readBack(batches: Buffer[]) {
  const cluster = new MemoryCluster();
  cluster.createTopic({ name: 't', partitions: 1 });
  cluster.append(from, batches);
  return cluster.read(from).batches;
}

test('any records come back as they were written, in batches within the limit', () => {
  const bytes = fc.option(fc.uint8Array({ maxLength: 200, size: 'max' }).map((array) => Buffer.from(array)));
  const record = fc.record({
    timestamp: fc.oneof(fc.maxSafeInteger(), fc.integer(), fc.nat(300)),
    key: bytes,
    value: bytes,
    headers: fc.array(fc.tuple(fc.string({ unit: 'binary', maxLength: 5 }), bytes), { maxLength: 2 }),
  });
  const property = fc.property(
    fc.array(record, { maxLength: 80, size: 'max' }),
    fc.integer({ min: 1000, max: 30_000 }),
    (records, limit) => {
      const batches = batchesOf(records, limit);
      expect(batches.filter(({ length }) => length > limit)).toEqual([]);
      const found = [];
      for (const cursor = new RecordCursor(readBack(batches), 0); cursor.next();) {
        found.push({
          timestamp: cursor.timestamp,
          key: cursor.key(),
          value: cursor.value(),
          headers: cursor.headers(),
        });
      }
      const text = (list: unknown) => JSON.stringify(list);
      expect(text(found)).toBe(text(records));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('copies only the given lengths, at once, and never touches a batch that was taken', () => {
  const writer = new BatchWriter(1000);
  const scratch = Buffer.alloc(300, 'a');
  writer.add(1, scratch, 2, scratch, 200);
  const pending = writer.bytes;
  const first = writer.take();
  expect([first[0].length, writer.bytes, writer.take()]).toEqual([pending, 0, []]);
  writer.add(2, scratch.fill('b'), 1, null, 0);
  scratch.fill('c');
  expect(recordsIn(readBack([...first, ...writer.take()]))).toMatchObject([
    { key: 'aa', value: 'a'.repeat(200) },
    { key: 'b', value: null },
  ]);
});

test('takes a record that just fits, and is unchanged by one that does not', () => {
  const writer = new BatchWriter(100);
  const value = Buffer.alloc(33, 'v');
  writer.add(1, null, 0, value, 32);
  expect(writer.bytes).toBe(100);
  expect(() => writer.add(2, null, 0, value, 33)).toThrow(RecordTooLargeError);
  expect(() => writer.add(2, null, 0, value, 33)).toThrow(expect.objectContaining({ size: 101, limit: 100 }));
  expect(() => writer.add(NaN, null, 0, value, 1)).toThrow(/timestamp must be whole milliseconds/);
  expect(writer.bytes).toBe(100);
  expect(recordsIn(readBack(writer.take()))).toHaveLength(1);
});

test('sequence numbers wrap, and offsets pass 32 bits', () => {
  const [batch] = batchesOf(['a']);
  expect(stampBatch(batch, { id: 1, epoch: 0 }, 2 ** 31 + 5).readInt32BE(53)).toBe(5);
  const far = stampBatch(batchesOf(['a'])[0], NO_PRODUCER, 0);
  writeInt64(far, 2 ** 40 + 2 ** 31, 0);
  expect(readBatches(far, from, []).nextOffset).toBe(2 ** 40 + 2 ** 31 + 1);
});

// The signed values are those that Kafka's own tests expect.
test.each([
  ['21', -973932308],
  ['foobar', -790332482],
  ['a-little-bit-long-string', -985981536],
  ['a-little-bit-longer-string', -1486304829],
  ['lkjh234lh9fiuh90y23oiuhsafujhadof229phr9h19h89h8', -58897971],
  ['abc', 479470107],
])('murmur2 of %s is as in Java', (key, hash) => {
  expect(murmur2(Buffer.from(`..${key}.`), 2, 2 + key.length)).toBe(hash & 0x7fffffff);
});

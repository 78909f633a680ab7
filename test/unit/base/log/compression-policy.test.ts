import { At, Attribute } from '../../../../src/base/log/batch-format';
import { readBatches } from '../../../../src/base/log/batch-reader';
import { NO_PRODUCER, stampBatch } from '../../../../src/base/log/batch-stamp';
import { BatchWriter } from '../../../../src/base/log/batch-writer';
import { compressionPolicy } from '../../../../src/base/log/compression-policy';
import { RecordCursor } from '../../../../src/base/log/record-cursor';

const [NONE, GZIP, LZ4] = [0, 1, 3];

test.each([
  [undefined, true, 1000, LZ4],
  [undefined, true, 100, NONE],
  [undefined, true, 100_000, NONE],
  [undefined, false, 1000, NONE],
  ['none', true, 1000, NONE],
  ['gzip', false, 100_000, GZIP],
  ['gzip', true, 1000, GZIP],
])('with compression %s, a batch (internal: %s) of %d bytes gets codec %d', async (choice, isInternal, size, codec) => {
  const value = Buffer.alloc(size, 'ab');
  const writer = new BatchWriter(1 << 20);
  writer.add(0, null, 0, value, size);
  const batch = (await compressionPolicy(choice))(writer.take()[0], isInternal);
  expect(batch.readInt16BE(At.attributes) & Attribute.codecMask).toBe(codec);

  const { batches } = readBatches(stampBatch(batch, NO_PRODUCER, 0), { topic: 't', partition: 0, offset: 0 }, []);
  const cursor = new RecordCursor(batches, 0);
  expect(cursor.next() && cursor.value().equals(value)).toBe(true);
});

import fc from 'fast-check';
import { CorruptDataError, TidemarkError } from '../../../../src/base/basics/errors';
import { At, Attribute, HEADER_BYTES, writeInt64 } from '../../../../src/base/log/batch-format';
import { type AbortedTransaction, readBatches } from '../../../../src/base/log/batch-reader';
import { addAttribute, compressBatch, NO_PRODUCER, sealBatch, stampBatch } from '../../../../src/base/log/batch-stamp';
import { type Compression, loadCompressor, MAX_DECOMPRESSED_BYTES } from '../../../../src/base/log/compression';
import { batchesOf, recordsIn, type TestRecord } from '../../../contract/records';

const CODECS = ['gzip', 'snappy', 'lz4', 'zstd'] as const;

function at(offset: number, batch: Buffer, producerId = -1) {
  writeInt64(batch, offset, At.baseOffset);
  return stampBatch(batch, producerId < 0 ? NO_PRODUCER : { id: producerId, epoch: 0 }, 0);
}

function one(...records: (string | TestRecord)[]) {
  return batchesOf(records, Infinity)[0];
}

async function compressed(compression: Compression, batch: Buffer) {
  const compressor = await loadCompressor(compression);
  return compressor ? compressBatch(batch, compressor) : batch;
}

/** A batch with a sound header and checksum around any bytes. */
function around(records: Uint8Array, attribute: number, count = 1) {
  const batch = Buffer.concat([one(...Array(Math.max(count, 1)).fill('a')).subarray(0, HEADER_BYTES), records]);
  batch.writeInt32BE(count, At.count);
  addAttribute(batch, attribute);
  return batch;
}

function read(bytes: Buffer, offset = 0, aborted: AbortedTransaction[] = []) {
  const { batches, nextOffset } = readBatches(bytes, { topic: 't', partition: 3, offset }, aborted);
  return { records: recordsIn(batches, offset), nextOffset };
}

function attempt<Result>(action: () => Result) {
  try {
    return action();
  } catch (error) {
    expect(error).toBeInstanceOf(TidemarkError);
    expect((error as Error).message).toMatch(/offset \d/);
    return undefined;
  }
}

test('stops before a partial batch, wherever it is cut', () => {
  const first = at(0, one('a', 'b'));
  const bytes = Buffer.concat([first, at(2, one('c'))]);
  for (let length = 0; length < bytes.length; length++) {
    const whole = length < first.length ? 0 : 2;
    expect(read(bytes.subarray(0, length))).toMatchObject({ records: { length: whole }, nextOffset: whole });
  }
});

test('moves past a batch that compaction has emptied, and is not fooled by an emptied marker', () => {
  const emptyMarker = around(Buffer.alloc(0), Attribute.control, 0);
  const bytes = Buffer.concat([at(0, emptyMarker, 7), at(4, one('lost'), 7), at(9, around(Buffer.alloc(0), 0, 0))]);
  expect(read(bytes, 0, [{ producerId: 7, firstOffset: 0 }])).toEqual({ records: [], nextOffset: 10 });
});

test('takes aborted transactions in any order, also those that began before the fetch', () => {
  const bytes = Buffer.concat([
    at(10, one('lost'), 1),
    at(11, one('lost'), 2),
    at(12, one('kept'), 3),
    at(13, one('lost'), 4),
  ]);
  const aborted = [
    [4, 13],
    [2, 5],
    [3, 20],
    [1, 3],
  ].map(([producerId, firstOffset]) => ({ producerId, firstOffset }));
  expect(read(bytes, 10, aborted).records).toMatchObject([{ value: 'kept' }]);
});

test.each([0, 1])('explains message format %i', (magic) => {
  const legacy = Buffer.alloc(30);
  legacy.writeInt32BE(18, At.length);
  legacy[At.magic] = magic;
  expect(() => read(legacy)).toThrow(
    `topic 't' partition 3 at offset 0. It has message format ${magic}, from before Kafka 0.11`,
  );
});

test('names the place of a wrong checksum, and of a damaged record', () => {
  const second = at(1, one('b', 'c'));
  second[second.length - 1] = 2;
  const bytes = () => Buffer.concat([at(0, one('a')), second]);
  expect(() => read(bytes())).toThrow(/topic 't' partition 3 at offset 1.*checksum/);
  sealBatch(second);
  expect(() => read(bytes())).toThrow(new CorruptDataError('The record at offset 2 is damaged: it ends too early.'));
});

describe.each(CODECS)('%s', (codec) => {
  test('shrinks a batch and reads it back', async () => {
    const values = Array.from({ length: 20_000 }, (_, index) => `value number ${index}`);
    const plain = one(...values);
    const batch = await compressed(codec, plain);
    expect(batch.length).toBeLessThan(plain.length * 0.75);
    expect(read(at(0, batch)).records.map(({ value }) => value)).toEqual(values);
  });

  test('never makes a batch larger', async () => {
    const plain = one('a');
    expect(await compressed(codec, plain)).toBe(plain);
  });

  test('refuses a batch that is over the limit when decompressed', async () => {
    const batch = await compressed(codec, one({ value: Buffer.alloc(MAX_DECOMPRESSED_BYTES) }));
    expect(() => read(at(0, batch))).toThrow(/more than 64 MiB/);
  });
});

test('reads snappy in the framing of Java producers', async () => {
  const { compress } = (await loadCompressor('snappy'))!;
  const records = one('first', 'second').subarray(HEADER_BYTES);
  const blocks = [records.subarray(0, 9), records.subarray(9)].map(compress);
  const header = Buffer.from('82534e41505059000000000100000001', 'hex');
  const framed = Buffer.concat([header, ...blocks.flatMap((block) => [Buffer.from([0, 0, 0, block.length]), block])]);
  expect(read(at(0, around(framed, 2, 2))).records).toMatchObject([{ value: 'first' }, { value: 'second' }]);
});

test('reads a zstd frame that asks for a huge window without allocating it', () => {
  const records = one('a').subarray(HEADER_BYTES);
  const frame = Buffer.concat([
    Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, 0xff, (records.length << 3) | 1, 0, 0]),
    records,
  ]);
  expect(read(at(0, around(frame, 4))).records).toMatchObject([{ value: 'a' }]);
});

test('leaves the rest of a well-compressed fetch for the next one', async () => {
  const batch = await compressed('gzip', one({ value: Buffer.alloc(5 << 20) }));
  expect(read(Buffer.concat([0, 1, 2, 3].map((offset) => at(offset, Buffer.from(batch))))).nextOffset).toBe(2);
});

test('names the codecs when given another', async () => {
  await expect(loadCompressor('brotli' as Compression)).rejects.toThrow(/'lz4' or 'zstd', but it is 'brotli'/);
});

describe.each(['none', ...CODECS] as const)('with seeded damage to %s batches', (codec) => {
  const sample = (): TestRecord[] =>
    Array.from({ length: 12 }, (_, index) => ({
      key: index % 3 ? `key ${index}` : null,
      value: index % 5 ? `value ${index} `.repeat(index) : null,
      timestamp: 1e12 - index * 1e10,
      headers:
        index % 4
          ? []
          : [
              ['name', Buffer.from('header')],
              ['name', null],
            ],
    }));
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.noBias(fc.nat(255))), { minLength: 1, maxLength: 3 });
  const damage = (bytes: Buffer, start: number, changes: [number, number][]) => {
    const copy = Buffer.from(bytes);
    for (const [position, byte] of changes) copy[start + (position % (bytes.length - start))] = byte;
    return copy;
  };

  test('a read fails clearly or gives only true records, in order', async () => {
    const bytes = Buffer.concat([
      at(0, await compressed(codec, one(...sample()))),
      at(12, await compressed(codec, one(...sample()))),
    ]);
    // Kafka's checksum does not cover a batch's base offset, so offsets are checked for order alone.
    const content = (records: object[]) => records.map((record) => JSON.stringify({ ...record, offset: 0 }));
    const truth = content(read(bytes).records);
    const property = fc.property(edits, (changes) => {
      const records = attempt(() => read(damage(bytes, 0, changes)))?.records ?? [];
      expect(content(records)).toEqual(truth.slice(0, records.length));
      expect(records.filter(({ offset }, index) => index > 0 && offset <= records[index - 1].offset)).toEqual([]);
    });
    fc.assert(property, { seed: 2, numRuns: 1000 });
  });

  test('damage under a matching checksum ends, with a clear error or the stated number of records', async () => {
    const batch = at(0, await compressed(codec, one(...sample())));
    const property = fc.property(edits, (changes) => {
      const records = attempt(() => read(sealBatch(damage(batch, HEADER_BYTES, changes))))?.records;
      expect([undefined, 12]).toContain(records?.length);
    });
    fc.assert(property, { seed: 3, numRuns: 1000 });
  });
});

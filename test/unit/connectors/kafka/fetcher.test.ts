import { Fetcher } from '../../../../src/connectors/kafka/fetcher';
import { Code } from '../../../../src/connectors/kafka/protocol/error-codes';
import { NO_PRODUCER, stampBatch } from '../../../../src/base/log/batch-stamp';
import { BatchWriter } from '../../../../src/base/log/batch-writer';

const RESPONSE_BYTES = 1 << 20;

test("one partition's small part of a response does not keep the whole response alive", async () => {
  const writer = new BatchWriter(1000);
  writer.add(0, null, 0, Buffer.from('view'), 4);
  const batch = stampBatch(writer.take()[0], NO_PRODUCER, 0);
  const response = Buffer.alloc(RESPONSE_BYTES);
  const bytes = response.subarray(0, batch.copy(response));
  const answer = { code: Code.NONE, start: 0, stable: 1, end: 1, aborted: [], bytes };
  const network = {
    retrying: (_what, _patience, attempt) => attempt(),
    connection: () => ({ send: async () => new Map([['pv/0', answer]]) }),
  };
  const leaders = { of: async () => ({ host: '127.0.0.1', port: 1 }) };
  const fetcher = new Fetcher(network as never, leaders as never, undefined as never);

  const { batches, nextOffset } = await fetcher.fetch({ topic: 'pv', partition: 0, offset: 0 }, false);
  const held = Object.values(batches[0]).filter((field) => Buffer.isBuffer(field));
  expect(nextOffset).toBe(1);
  expect(held.map((buffer) => buffer.includes('view'))).toEqual([true]);
  expect(held[0].buffer.byteLength).toBeLessThan(RESPONSE_BYTES);
});

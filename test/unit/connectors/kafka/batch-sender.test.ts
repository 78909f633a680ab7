import { Code } from '../../../../src/connectors/kafka/protocol/error-codes';
import { BatchSender } from '../../../../src/connectors/kafka/transactions/batch-sender';
import { At } from '../../../../src/base/log/batch-format';
import { BatchWriter } from '../../../../src/base/log/batch-writer';

/** Only its header is read, so it need not hold the records. */
function batchClaiming(count) {
  const writer = new BatchWriter(1000);
  writer.add(0, null, 0, null, 0);
  const [batch] = writer.take();
  batch.writeInt32BE(count, At.count);
  return batch;
}

test("a partition's sequence numbers wrap at 2^31, across sends", async () => {
  const answers = new Map([['out/0', { code: Code.NONE, offset: 0, message: '' }]]);
  const cluster = {
    leaders: { of: async () => ({ host: '127.0.0.1', port: 1 }) },
    network: { retrying: (_what, _patience, attempt) => attempt(), connection: () => ({ send: async () => answers }) },
  };
  const sender = new BatchSender(cluster as never, 'task', { id: 1, epoch: 0 }, (batch) => batch);
  const batches = [2 ** 31 - 2, 5, 1].map(batchClaiming);
  for (const batch of batches) await sender.send([{ topic: 'out', partition: 0, batches: [batch] }]);
  expect(batches.map((batch) => batch.readInt32BE(At.baseSequence))).toEqual([0, 2 ** 31 - 2, 3]);
});

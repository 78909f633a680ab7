const Decoder = require('kafkajs/src/protocol/decoder');
const encodeRecord = require('kafkajs/src/protocol/recordBatch/record/v0');
const { RecordBatch } = require('kafkajs/src/protocol/recordBatch/v0');
const decodeBatch = require('kafkajs/src/protocol/recordBatch/v0/decoder');
const { At } = require('../../dist/base/log/batch-format');
const { readBatches } = require('../../dist/base/log/batch-reader');
const { NO_PRODUCER, stampBatch } = require('../../dist/base/log/batch-stamp');
const { BatchWriter } = require('../../dist/base/log/batch-writer');
const { RecordCursor } = require('../../dist/base/log/record-cursor');
const { avro } = require('../../dist/base/serde/avro/avro');
const { START, generate, viewAt } = require('../data');
const schemas = require('../schemas');

const COUNT = 1000;
const data = generate({ views: COUNT });
const serde = avro(schemas.view);
const records = Array.from({ length: COUNT }, (_, i) => viewAt(data, i)).map((view) => ({
  key: Buffer.from(view.userId),
  value: serde.serialize(view),
}));

function encode() {
  const writer = new BatchWriter(1 << 20);
  records.forEach(({ key, value }, i) => writer.add(START + i, key, key.length, value, value.length));
  return stampBatch(writer.take()[0], NO_PRODUCER, 0);
}

async function encodeWithLibrary() {
  const batch = await RecordBatch({
    firstTimestamp: START,
    maxTimestamp: START + COUNT - 1,
    lastOffsetDelta: COUNT - 1,
    partitionLeaderEpoch: -1,
    producerEpoch: -1,
    firstSequence: -1,
    records: records.map(({ key, value }, i) => encodeRecord({ key, value, offsetDelta: i, timestampDelta: i })),
  });
  return batch.buffer;
}

/** This makes a `Buffer` of each key and value, as kafkajs does. A worker reads them in place. */
function decode(batch) {
  const cursor = new RecordCursor(readBatches(batch, { topic: 'views', partition: 0, offset: 0 }, []).batches, 0);
  const read = [];
  while (cursor.next()) {
    read.push({ offset: cursor.offset, timestamp: cursor.timestamp, key: cursor.key(), value: cursor.value() });
  }
  return read;
}

const decodeWithLibrary = async (batch) => (await decodeBatch(new Decoder(batch))).records;

const batch = encode();
const damaged = Buffer.from(batch);
damaged[damaged.indexOf('user-', At.count)] ^= 1;

module.exports = {
  library: 'kafkajs',
  races: [
    { name: 'Record batch: encode', ours: encode, library: encodeWithLibrary },
    {
      name: 'Record batch: decode',
      ours: () => decode(batch),
      library: () => decodeWithLibrary(batch),
      comparable: (read) => read.map(({ offset, timestamp, key, value }) => [+offset, +timestamp, key, value]),
    },
  ],
  cases: [
    {
      name: `Record batch: one bit is flipped in the key ${records[0].key}`,
      ours: () => String(decode(damaged)[0].key),
      library: async () => String((await decodeWithLibrary(damaged))[0].key),
    },
  ],
};

// Record batches, fetches and transactions on kafkajs's connections. A measuring prototype:
// one broker, no compression, no aborted-transaction filter, no leader changes.
const { Kafka, PartitionAssigners, logLevel } = require('kafkajs');
const { brokers } = require('./admin');

const CRC = new Int32Array(8 * 256);
for (let n = 0; n < 256; n++) {
  let c = n;
  for (let k = 0; k < 8; k++) c = c & 1 ? 0x82f63b78 ^ (c >>> 1) : c >>> 1;
  CRC[n] = c;
}
for (let n = 256; n < CRC.length; n++) CRC[n] = CRC[CRC[n - 256] & 255] ^ (CRC[n - 256] >>> 8);

function crc32c(b, i, end) {
  let c = -1;
  for (; i + 8 <= end; i += 8) {
    c ^= b[i] | (b[i + 1] << 8) | (b[i + 2] << 16) | (b[i + 3] << 24);
    c =
      CRC[1792 + (c & 255)] ^
      CRC[1536 + ((c >>> 8) & 255)] ^
      CRC[1280 + ((c >>> 16) & 255)] ^
      CRC[1024 + (c >>> 24)] ^
      CRC[768 + b[i + 4]] ^
      CRC[512 + b[i + 5]] ^
      CRC[256 + b[i + 6]] ^
      CRC[b[i + 7]];
  }
  for (; i < end; i++) c = CRC[(c ^ b[i]) & 255] ^ (c >>> 8);
  return ~c;
}

function murmur2(b) {
  const m = 0x5bd1e995;
  let h = 0x9747b28c ^ b.length;
  let i = 0;
  for (; i + 4 <= b.length; i += 4) {
    const k = Math.imul(b.readInt32LE(i), m);
    h = Math.imul(h, m) ^ Math.imul(k ^ (k >>> 24), m);
  }
  if (i < b.length) h = Math.imul(h ^ b.readUIntLE(i, b.length - i), m);
  h = Math.imul(h ^ (h >>> 13), m);
  return (h ^ (h >>> 15)) & 0x7fffffff;
}

const zigzag = (n) => (n << 1) ^ (n >> 31);
const varintSize = (n) => Math.ceil((32 - Math.clz32(zigzag(n) | 1)) / 7);

class BatchWriter {
  buf = Buffer.allocUnsafe(1 << 20);
  pos = 61;
  count = 0;
  varint(n) {
    let z = zigzag(n);
    for (; z >>> 7; z >>>= 7) this.buf[this.pos++] = (z & 127) | 128;
    this.buf[this.pos++] = z;
  }
  /** `key` is ASCII text; the value is the first `length` bytes of `value`, or a tombstone if `length` is -1. */
  add(key, value, length, time) {
    if (this.count === 0) this.first = this.max = time;
    else if (time > this.max) this.max = time;
    const delta = time - this.first;
    this.varint(
      2 +
        varintSize(delta) +
        varintSize(this.count) +
        varintSize(key.length) +
        key.length +
        varintSize(length) +
        Math.max(length, 0),
    );
    const { buf } = this;
    buf[this.pos++] = 0;
    this.varint(delta);
    this.varint(this.count++);
    this.varint(key.length);
    for (let i = 0; i < key.length; i++) buf[this.pos++] = key.charCodeAt(i);
    this.varint(length);
    if (length > 96) this.pos += value.copy(buf, this.pos, 0, length);
    else for (let i = 0; i < length; i++) buf[this.pos++] = value[i];
    buf[this.pos++] = 0;
  }
  seal(producerId = -1n, epoch = -1, sequence = -1) {
    const b = this.buf.fill(0, 0, 61);
    b.writeInt32BE(this.pos - 12, 8);
    b[16] = 2;
    b.writeInt16BE(epoch < 0 ? 0 : 16, 21);
    b.writeInt32BE(this.count - 1, 23);
    b.writeBigInt64BE(BigInt(this.first), 27);
    b.writeBigInt64BE(BigInt(this.max), 35);
    b.writeBigInt64BE(BigInt(producerId), 43);
    b.writeInt16BE(epoch, 51);
    b.writeInt32BE(sequence, 53);
    b.writeInt32BE(this.count, 57);
    b.writeInt32BE(crc32c(b, 21, this.pos), 17);
    return b.subarray(0, this.pos);
  }
}

/** Calls `onValue(start)` for each record at or after `position`, and returns the next position. */
function readBatches(b, position, onValue) {
  let pos = 0;
  const varint = () => {
    let n = 0;
    let scale = 1;
    let byte;
    do {
      byte = b[pos++];
      n += (byte & 127) * scale;
      scale *= 128;
    } while (byte & 128);
    return n % 2 ? -(n + 1) / 2 : n / 2;
  };
  for (let at = 0, end; at + 61 <= b.length && (end = at + 12 + b.readInt32BE(at + 8)) <= b.length; at = end) {
    if (crc32c(b, at + 21, end) !== b.readInt32BE(at + 17)) throw new Error('corrupt batch');
    const base = Number(b.readBigInt64BE(at));
    for (pos = b[at + 22] & 32 ? end : at + 61; pos < end;) {
      const next = varint() + pos++;
      varint();
      const offset = base + varint();
      const keyLength = varint();
      pos += Math.max(keyLength, 0);
      varint();
      if (offset >= position) onValue(pos);
      pos = next;
    }
    position = base + b.readInt32BE(at + 23) + 1;
  }
  return position;
}

const int = (bytes, n) => {
  const b = Buffer.alloc(8);
  b.writeBigInt64BE(BigInt(n));
  return b.subarray(8 - bytes);
};
const text = (s) => (s === null ? int(2, -1) : Buffer.concat([int(2, s.length), Buffer.from(s)]));

function send(broker, apiKey, apiVersion, apiName, parts) {
  const buf = Buffer.concat(parts);
  return broker.connectionPool.send({
    request: { apiKey, apiVersion, apiName, encode: async () => ({ buf, buffer: buf }) },
    response: { decode: async (raw) => raw, parse: async (raw) => raw },
  });
}

function check(code) {
  if (code) throw Object.assign(new Error(`Kafka error ${code}`), { code });
}

async function fetchRaw(broker, topic, partition, offset) {
  const r = await send(broker, 1, 4, 'Fetch', [
    int(4, -1),
    int(4, 0),
    int(4, 1),
    int(4, 1 << 24),
    int(1, 1),
    int(4, 1),
    text(topic),
    int(4, 1),
    int(4, partition),
    int(8, offset),
    int(4, 1 << 20),
  ]);
  const at = 18 + topic.length;
  check(r.readInt16BE(at));
  return {
    end: Number(r.readBigInt64BE(at + 2)),
    records: r.subarray(at + 26 + 16 * Math.max(r.readInt32BE(at + 18), 0)),
  };
}

/** The size of a partition's part in the response. */
const PRODUCED_BYTES = 30;

/** Sends `[partition, batch]`s in one request. */
async function produceBatches(broker, transactionalId, topic, batches) {
  const r = await send(broker, 0, 7, 'Produce', [
    text(transactionalId),
    int(2, -1),
    int(4, 30000),
    int(4, 1),
    text(topic),
    int(4, batches.length),
    ...batches.flatMap(([partition, batch]) => [int(4, partition), int(4, batch.length), batch]),
  ]);
  for (let i = 0; i < batches.length; i++) check(r.readInt16BE(14 + topic.length + i * PRODUCED_BYTES));
}

const produceRaw = (broker, transactionalId, topic, partition, batch) =>
  produceBatches(broker, transactionalId, topic, [[partition, batch]]);

const NO_LEADER_YET = [3, 5, 6];
const COORDINATOR_BUSY = [14, 15, 51];
const whileConcurrent = (request) => retrying(COORDINATOR_BUSY, request);

async function retrying(codes, request) {
  for (let tries = 0; ; tries++) {
    try {
      return await request();
    } catch (error) {
      if (!codes.includes(error.code) || tries > 10_000) throw error;
      await new Promise((resolve) => setTimeout(resolve, 2));
    }
  }
}

/** Fences `transactionalId` and returns a function that commits `[topic, partition, BatchWriter]`s with offsets. */
async function transactor({ cluster, broker }, transactionalId, groupId) {
  const coordinator = await cluster.findGroupCoordinator({ groupId: transactionalId, coordinatorType: 1 });
  const group = await cluster.findGroupCoordinator({ groupId });
  const { producerId, producerEpoch } = await whileConcurrent(() =>
    coordinator.initProducerId({ transactionalId, transactionTimeout: 60000 }),
  );
  const id = { transactionalId, producerId, producerEpoch };
  const sequences = new Map();
  return async (writes, offsets, outcome = true) => {
    const topics = [...new Set(writes.map(([topic]) => topic))].map((topic) => ({
      topic,
      partitions: [...new Set(writes.filter((w) => w[0] === topic).map((w) => w[1]))],
    }));
    await whileConcurrent(() => coordinator.addPartitionsToTxn({ ...id, topics }));
    for (const [topic, partition, batch] of writes) {
      const sequence = sequences.get(`${topic}/${partition}`) ?? 0;
      await produceRaw(broker, transactionalId, topic, partition, batch.seal(producerId, producerEpoch, sequence));
      sequences.set(`${topic}/${partition}`, sequence + batch.count);
    }
    if (offsets.length) {
      await coordinator.addOffsetsToTxn({ ...id, groupId });
      await group.txnOffsetCommit({ ...id, groupId, topics: offsets });
    }
    if (outcome !== 'leave open') await coordinator.endTxn({ ...id, transactionResult: outcome });
    return (transactionResult) => coordinator.endTxn({ ...id, transactionResult });
  };
}

/** Event times here are old, so retention by time would delete the records. */
const topicToCreate = (topic, numPartitions) => ({
  topic,
  numPartitions,
  configEntries: [{ name: 'retention.ms', value: '-1' }],
});

async function connect(topics) {
  const kafka = new Kafka({ brokers: brokers(), logLevel: logLevel.NOTHING });
  let cluster;
  kafka.consumer({
    groupId: 'unused',
    partitionAssigners: [(a) => ((cluster = a.cluster), PartitionAssigners.roundRobin(a))],
  });
  const admin = kafka.admin();
  await admin.createTopics({
    waitForLeaders: false,
    topics: Object.entries(topics).map(([topic, numPartitions]) => topicToCreate(topic, numPartitions)),
  });
  await admin.disconnect();
  await cluster.connect();
  await cluster.refreshMetadata();
  const broker = await cluster.findBroker({ nodeId: cluster.getNodeIds()[0] });
  // A new partition answers a fetch once it has its leader.
  for (const [topic, partitions] of Object.entries(topics))
    for (let partition = 0; partition < partitions; partition++)
      await retrying(NO_LEADER_YET, () => fetchRaw(broker, topic, partition, 0));
  return { kafka, cluster, broker };
}

module.exports = {
  BatchWriter,
  connect,
  fetchRaw,
  murmur2,
  produceBatches,
  produceRaw,
  readBatches,
  topicToCreate,
  transactor,
};

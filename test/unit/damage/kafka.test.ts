import {
  decodeAssignment,
  encodeAssignment,
  encodeSubscription,
  userDataOf,
} from '../../../src/connectors/kafka/group/consumer-protocol';
import { Connection } from '../../../src/connectors/kafka/network/connection';
import * as coordinator from '../../../src/connectors/kafka/protocol/coordinator-requests';
import * as partition from '../../../src/connectors/kafka/protocol/partition-requests';
import * as topic from '../../../src/connectors/kafka/protocol/topic-requests';
import { type Request, ResponseReader, partitionKey } from '../../../src/connectors/kafka/protocol/wire';
import { At, HEADER_BYTES } from '../../../src/base/log/batch-format';
import { readBatches } from '../../../src/base/log/batch-reader';
import { NO_PRODUCER, compressBatch, stampBatch } from '../../../src/base/log/batch-stamp';
import { decompress, loadCompressor } from '../../../src/base/log/compression';
import { batchesOf, recordsIn } from '../../contract/records';
import { edited, edits, fuzz } from './mutations';

const producer = { id: 1, epoch: 0 };
const REQUESTS: Record<string, Request<unknown>> = {
  addPartitionsRequest: coordinator.addPartitionsRequest('id', producer, []),
  commitOffsetsRequest: coordinator.commitOffsetsRequest('id', producer, { id: 'group', offsets: [] }),
  nextEpochRequest: coordinator.nextEpochRequest('id', producer, 1),
  joinGroupRequest: coordinator.joinGroupRequest('group', '', 1, Buffer.alloc(0)),
  fetchRequest: partition.fetchRequest([], 1),
  produceRequest: partition.produceRequest('id', []),
  listOffsetsRequest: partition.listOffsetsRequest([], 0, 0),
  deleteRecordsRequest: partition.deleteRecordsRequest([]),
  metadataRequest: topic.metadataRequest([]),
  describeConfigsRequest: topic.describeConfigsRequest([]),
  createTopicsRequest: topic.createTopicsRequest([]),
  deleteTopicsRequest: topic.deleteTopicsRequest([]),
};

/** A response that `read` takes, made as it reads: each count and length is written as 2, and all else is zero. */
function responseFor({ read }: Request<unknown>): Buffer {
  const bytes = Buffer.alloc(4096);
  const reader = new (class extends ResponseReader {
    override int16 = () => (bytes.writeInt16BE(2, this.position), super.int16());
    override int32 = () => (bytes.writeInt32BE(2, this.position), super.int32());
    override varuint = () => (bytes.writeUInt8(2, this.position), super.varuint());
  })(bytes);
  read(reader);
  return bytes.subarray(0, reader.position);
}

async function answered(request: Request<unknown>, response: Buffer) {
  const channel = { open: async () => {}, supports: () => true, send: async () => response, destroy: () => {} };
  const timeouts = { open: 60_000, request: 60_000 };
  const connection = new Connection(
    async () => channel as never,
    { host: 'b', port: 1 },
    timeouts as never,
    () => {},
  );
  return connection.send(request).finally(() => connection.close());
}

test('every request is among those fuzzed', () => {
  const names = [coordinator, partition, topic].flatMap(Object.keys).filter((name) => name.endsWith('Request'));
  expect(Object.keys(REQUESTS).sort()).toEqual(names.sort());
});

test.each(Object.entries(REQUESTS))('a damaged response to %s', async (_, request) => {
  const response = responseFor(request);
  await fuzz(edits, 150, (changes) => answered(request, edited(response, changes)));
});

test('a TxnOffsetCommit response gives the code of each partition, past tagged fields', () => {
  const [header, throttle, topic] = ['01' + '0702abcd', '00000000', '02' + '0274'];
  const partitions = '03' + '00000000' + '0000' + '00' + '00000005' + '0016' + '01' + '0001ff';
  const response = new ResponseReader(Buffer.from(`${header}${throttle}${topic}${partitions}0000`, 'hex'));
  expect(REQUESTS.commitOffsetsRequest.read(response)).toEqual(
    new Map([
      [partitionKey({ topic: 't', partition: 0 }), { code: 0 }],
      [partitionKey({ topic: 't', partition: 5 }), { code: 22 }],
    ]),
  );
});

test('a response that is cut short names the request and the broker', async () => {
  await expect(answered(REQUESTS.fetchRequest, Buffer.alloc(3))).rejects.toThrow(
    'Cannot read the Fetch response of b:1: the bytes end 1 too early. Check that this is a Kafka broker',
  );
});

describe('the consumer protocol', () => {
  const partitions = [0, 1, 2].map((number) => ({ topic: number < 2 ? 'a' : 'b', partition: number }));
  const subscription = encodeSubscription(['a', 'b'], Buffer.from('data'));
  const assignment = encodeAssignment({ partitions, userData: Buffer.from('more') });

  test('reads what it writes, and no assignment as no partitions', () => {
    expect(userDataOf(subscription).toString()).toBe('data');
    expect(decodeAssignment(assignment)).toEqual({ partitions, userData: Buffer.from('more') });
    expect(decodeAssignment(Buffer.alloc(0)).partitions).toEqual([]);
  });

  test.each([
    ['subscription', subscription, userDataOf],
    ['assignment', assignment, decodeAssignment],
  ])('a damaged %s', async (name, bytes, decode) => {
    expect(() => decode(Buffer.from('00007fffffff', 'hex'))).toThrow(`Cannot read the ${name} of a member`);
    await fuzz(edits, 300, (changes) => decode(edited(bytes, changes)));
  });
});

describe('record batches', () => {
  const values = Array.from({ length: 30 }, (_, at) => `the value of record ${at * at}`);
  const read = (bytes: Buffer) => recordsIn(readBatches(bytes, { topic: 't', partition: 0, offset: 0 }, []).batches, 0);

  test.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const)(
    '%s, damaged under a matching checksum',
    async (name) => {
      const [[plain], compressor] = [batchesOf(values, Infinity), await loadCompressor(name)];
      const batch = compressor ? compressBatch(plain, compressor) : plain;
      await fuzz(edits, 400, (changes) => {
        const damaged = Buffer.concat([
          batch.subarray(0, At.attributes),
          edited(batch.subarray(At.attributes), changes),
        ]);
        read(damaged.length < HEADER_BYTES ? damaged : stampBatch(damaged, NO_PRODUCER, 0));
      });
    },
  );

  test("snappy in Java's framing, damaged", async () => {
    const block = (await loadCompressor('snappy')).compress(Buffer.from(values.join()));
    const header = Buffer.concat([Buffer.from('\x82SNAPPY\0', 'latin1'), Buffer.alloc(12)]);
    header.writeInt32BE(block.length, 16);
    await fuzz(edits, 400, (changes) => decompress(2, edited(Buffer.concat([header, block]), changes)));
  });

  test.each([
    [2, '82534e41505059000000000100000001ff'],
    [4, '28b52ffd0000'],
  ])('codec %i says when its framing is cut short', (codec, hex) => {
    expect(() => decompress(codec, Buffer.from(hex, 'hex'))).toThrow('data: it is cut short.');
  });

  test('a zstd frame of tiny blocks under a huge window is refused', () => {
    // Each is a compressed block with one literal and no sequences.
    const frame = (blocks: number) => Buffer.from(`28b52ffd0080${'1c0000087800'.repeat(blocks)}010000`, 'hex');
    expect(decompress(4, frame(3)).toString()).toBe('xxx');
    expect(() => decompress(4, frame(150_000))).toThrow('too many blocks for the size of its window');
  });
});

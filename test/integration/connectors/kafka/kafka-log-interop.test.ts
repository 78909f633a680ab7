import { Kafka, logLevel } from 'kafkajs';
import { openKafkaLog } from '../../../../src/connectors/kafka/kafka-log';
import type { Compression } from '../../../../src/base/log/compression';
import { TransactionLostError } from '../../../../src/base/log/log';
import { murmur2 } from '../../../../src/base/basics/murmur2';
import { joinAs } from '../../../contract/group-contract';
import { logFixture } from '../../../contract/log-fixture';
import { batchesOf, readAll, readValues, settled, silentLogger, writeOf } from '../../../contract/records';
import { brokers, describeKafka, kcat, testWithKcat, uniqueName, waitFor } from '../../../support/servers/kafka';

const VALUES = Array.from({ length: 10_000 }, (_, index) => `value number ${index} of many that look alike`);
/** A limit that a batch of those values fits only when it is compressed. */
const ONLY_IF_COMPRESSED = { 'max.message.bytes': '200000' };

function consume(topic: string, format: string) {
  return kcat([
    '-C',
    '-e',
    '-q',
    '-Z',
    '-t',
    topic,
    '-f',
    format,
    '-X',
    'isolation.level=read_committed',
    '-X',
    'check.crcs=true',
  ]).then(String);
}

describeKafka('the Kafka log among other clients', () => {
  const fixture = logFixture((compression?: Compression, transactionTimeout?: number) =>
    openKafkaLog({ brokers }, { logger: silentLogger, compression, transactionTimeout }),
  );

  describe.each(['gzip', 'snappy', 'lz4', 'zstd'] as const)('%s', (codec) => {
    testWithKcat('is read as kcat writes it', async () => {
      const [place] = await fixture.partitions(1, ONLY_IF_COMPRESSED);
      await kcat(['-P', '-t', place.topic, '-z', codec, '-X', 'linger.ms=200'], { input: VALUES.join('\n') });
      expect(await readValues(fixture.log, place)).toEqual(VALUES);
    });

    test('is read as the broker writes it, with the codecs of Java producers', async () => {
      const [place] = await fixture.partitions(1, { 'compression.type': codec });
      await fixture.commit(writeOf(place, ...VALUES));
      expect(await readValues(fixture.log, place)).toEqual(VALUES);
    });

    testWithKcat('is written as kcat reads it', async () => {
      const [place] = await fixture.partitions(1, ONLY_IF_COMPRESSED);
      const transactor = await (await fixture.connect(codec)).fence(uniqueName('task'));
      await transactor.write([writeOf(place, ...VALUES)]);
      await transactor.commit();
      await settled(fixture.log, place);
      expect(await consume(place.topic, '%s\n')).toBe(`${VALUES.join('\n')}\n`);
    });
  });

  testWithKcat('null and repeated headers, null keys and times cross in both directions', async () => {
    const [place] = await fixture.partitions(1);
    const headers = [['a', Buffer.from('1')] as const, ['b', null] as const, ['a', Buffer.from('2')] as const];
    await fixture.commit(
      writeOf(place, { key: null, value: 'v', timestamp: 1.7e12, headers }, { value: null, timestamp: 5 }),
    );
    expect(await consume(place.topic, '%k|%s|%T|%h\n')).toBe('NULL|v|1700000000000|a=1,b=NULL,a=2\nk|NULL|5|\n');
    await kcat(['-P', '-t', place.topic, '-H', 'a=1', '-H', 'b', '-H', 'a=2'], { input: 'theirs' });
    expect((await readAll(fixture.log, place))[2]).toMatchObject({
      key: null,
      headers: [
        ['a', '1'],
        ['b', null],
        ['a', '2'],
      ],
    });
  });

  testWithKcat('the time of the append is the one that kcat sees', async () => {
    const [place] = await fixture.partitions(1, { 'message.timestamp.type': 'LogAppendTime' });
    await fixture.commit(writeOf(place, { value: 'a', timestamp: 1 }, { value: 'b', timestamp: 9 }));
    expect((await readAll(fixture.log, place)).map(({ timestamp }) => `${timestamp} `).join('')).toBe(
      await consume(place.topic, '%T '),
    );
  });

  testWithKcat('murmur2 places keys where kcat does', async () => {
    const places = await fixture.partitions(7);
    const keys = Array.from({ length: 50 }, (_, index) => `${'é'.repeat(index % 5)}${index}`);
    const input = keys.map((key) => `${key}:v`).join('\n');
    await kcat(['-P', '-t', places[0].topic, '-K:', '-X', 'partitioner=murmur2_random'], { input });
    for (const place of places) {
      const expected = keys.filter(
        (key) => murmur2(Buffer.from(key), 0, Buffer.byteLength(key)) % 7 === place.partition,
      );
      expect((await readAll(fixture.log, place)).map(({ key }) => key)).toEqual(expected);
    }
  });

  test('tools see the offsets of a commit, made beside a live member', async () => {
    const [place] = await fixture.partitions(1);
    const groupId = uniqueName('group');
    await joinAs(fixture.log, groupId, 'a');
    const transactor = await fixture.transactor();
    for (const offset of [5, 7]) {
      await transactor.write([writeOf(place, 'a')]);
      await transactor.commit({ id: groupId, offsets: [{ ...place, offset }] });
    }
    const admin = new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin();
    try {
      const committed = async () => (await admin.fetchOffsets({ groupId })).at(0)?.partitions;
      await waitFor('the second commit', async () => (await committed())?.[0].offset === '7');
      expect(await committed()).toEqual([{ partition: 0, offset: '7', metadata: null }]);
    } finally {
      await admin.disconnect();
    }
  });

  test('a transaction that timed out is lost', async () => {
    const [place] = await fixture.partitions(1);
    const transactor = await (await fixture.connect('none', 1000)).fence(uniqueName('task'));
    await transactor.write([writeOf(place, 'lost')]);
    expect(await readValues(fixture.log, place)).toEqual([]);
    await expect(transactor.commit()).rejects.toThrow(TransactionLostError);
  });

  test('a batch that is larger than a segment is explained', async () => {
    const [place] = await fixture.partitions(1, { 'max.message.bytes': '4000000', 'segment.bytes': '1048576' });
    await expect(fixture.commit({ ...place, batches: batchesOf(['x'.repeat(2e6)], 4e6) })).rejects.toThrow(
      /too large.*raise the topic's segment.bytes/,
    );
  });

  test('time-outs that the brokers do not allow are explained', async () => {
    await expect((await fixture.connect('none', 2e9)).fence(uniqueName('task'))).rejects.toThrow(
      /transaction.max.timeout.ms/,
    );
    await expect(joinAs(fixture.log, uniqueName('group'), 'a', { sessionTimeout: 5 })).rejects.toThrow(
      /group.min.session.timeout.ms/,
    );
  });
});

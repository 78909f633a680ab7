import { Kafka, logLevel } from 'kafkajs';
import { UnavailableError } from '../../../../src/base/basics/errors';
import { openKafkaLog } from '../../../../src/connectors/kafka/kafka-log';
import { type Log, type TopicPartition, TransactionLostError, type Transactor } from '../../../../src/base/log/log';
import { joinAs } from '../../../contract/group-contract';
import { logContract } from '../../../contract/log-contract';
import { readValues, recordsIn, silentLogger, writeOf } from '../../../contract/records';
import { skipLoudly, waitFor } from '../../../support/servers/kafka';
import { canStartLocalKafka, type LocalKafka, startLocalKafka } from '../../../support/servers/local-kafka';

const NAME = 'the Kafka log on three brokers';

if (canStartLocalKafka()) describe(NAME, suite);
else skipLoudly(NAME, 'it starts a cluster of its own, which needs Java 17 and Maven');

function unlessPassing(error: unknown) {
  if (!(error instanceof UnavailableError || error instanceof TransactionLostError)) throw error;
}

/** Commits 0, 1, 2, … to every partition. After a failure it fences, and asks the log where it was. */
async function count(log: Log, id: string, places: TopicPartition[], progress: { next: number; stop: boolean }) {
  for (let transactor: Transactor | undefined; !progress.stop;) {
    try {
      if (!transactor) {
        transactor = await log.fence(id);
        progress.next = (await readValues(log, places[0])).length;
      }
      await transactor.write(places.map((place) => writeOf(place, String(progress.next))));
      await transactor.commit({ id: 'counters', offsets: [{ ...places[0], offset: progress.next }] });
      progress.next++;
    } catch (error) {
      unlessPassing(error);
      transactor = undefined;
    }
  }
}

async function follow(log: Log, place: TopicPartition, values: unknown[], state: { stop: boolean }) {
  for (let offset = 0; !state.stop;) {
    const fetched = await log.fetch({ ...place, offset }, { wait: true }).catch(unlessPassing);
    if (!fetched) continue;
    for (const { value } of recordsIn(fetched.batches, offset)) values.push(value);
    offset = fetched.nextOffset;
  }
}

function suite() {
  let kafka: LocalKafka;
  const connect = () => openKafkaLog({ brokers: kafka.brokers }, { logger: silentLogger });

  beforeAll(async () => {
    const properties = { 'broker.session.timeout.ms': 4000, 'broker.heartbeat.interval.ms': 500 };
    kafka = await startLocalKafka({ nodes: 3, heap: '384m', properties });
    // The coordinators' own topics are made at their first use.
    const log = await connect();
    await waitFor('a transaction coordinator', () => log.fence('first').catch(unlessPassing));
    await waitFor('a group coordinator', () => joinAs(log, 'first', 'a').catch(unlessPassing));
    await log.close();
  }, 300_000);

  afterAll(() => kafka?.stop());

  describe('at peace', () => logContract(connect));

  test('loses and doubles nothing while each broker is killed in turn', async () => {
    const log = await connect();
    const topics = ['a', 'b', 'c'];
    await log.createTopics(topics.map((name) => ({ name, partitions: 3 })));
    const member = await joinAs(log, 'counters', 'a', { sessionTimeout: 30_000 });
    const readers = { stop: false };
    const jobs = topics.map((topic) => {
      const places = [0, 1, 2].map((partition) => ({ topic, partition }));
      const progress = { next: 0, stop: false };
      const seen = places.map((): unknown[] => []);
      const reading = Promise.all(places.map((place, index) => follow(log, place, seen[index], readers)));
      return { progress, seen, reading, writing: count(log, topic, places, progress) };
    });
    const running = Promise.all(jobs.flatMap(({ reading, writing }) => [reading, writing]));
    const flowing = () => {
      const before = jobs.map(({ progress }) => progress.next);
      const moved = () => jobs.every(({ seen }, index) => seen.every(({ length }) => length > before[index] + 10));
      return Promise.race([running, waitFor('every partition to move on', moved, 90_000)]);
    };
    try {
      for (const node of kafka.nodes) {
        await flowing();
        await node.kill();
        await flowing();
        await member.membership.confirm();
        await node.start();
        await waitFor('all replicas to be in sync', () => allInSync(kafka.brokers));
      }
      await flowing();
      for (const { progress } of jobs) progress.stop = true;
      await Promise.all(jobs.map(({ writing }) => writing));
      for (const { progress, seen } of jobs) {
        await waitFor('the readers to catch up', () => seen.every(({ length }) => length >= progress.next));
        for (const values of seen) expect(values).toEqual(values.map((_, index) => String(index)));
      }
      expect([member.holds(), member.failures]).toEqual(['a/0 shared/1', []]);
    } finally {
      for (const { progress } of jobs) progress.stop = true;
      readers.stop = true;
      await Promise.allSettled([running, log.close()]);
    }
  }, 400_000);
}

async function allInSync(brokers: string[]) {
  const admin = new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin();
  const metadata = await admin.fetchTopicMetadata().catch(() => undefined);
  await admin.disconnect();
  return metadata?.topics.every(({ partitions }) =>
    partitions.every(({ isr, replicas }) => isr.length === replicas.length),
  );
}

import { openKafkaLog } from '../../../../src/connectors/kafka/kafka-log';
import { parseAddresses } from '../../../../src/connectors/kafka/network/address';
import { Network } from '../../../../src/connectors/kafka/network/network';
import { RequestWriter } from '../../../../src/connectors/kafka/protocol/wire';
import { logFixture } from '../../../contract/log-fixture';
import { readValues, silentLogger, writeOf } from '../../../contract/records';
import { brokers, describeKafka, uniqueName } from '../../../support/servers/kafka';

/** Ten seconds of it, which is the brokers' window, are a little more than one fetch. */
const BYTES_PER_SECOND = 110_000;

/** Gives a new client id the quota. kafkajs has no call for that. */
async function limitedClient(quota: string) {
  const clientId = uniqueName('limited');
  const body = new RequestWriter();
  body.array([clientId], () => {
    body.array([['client-id', clientId]], (entity) => entity.forEach((text) => body.string(text)));
    body.array([quota], () => {
      body.string(quota);
      body.float64(BYTES_PER_SECOND);
      body.byte(0); // not a removal
    });
  });
  body.byte(0); // not a dry run
  const network = new Network({ brokers }, silentLogger);
  const code = await network
    .connection(parseAddresses(brokers)[0], { maxConnections: 1 })
    .send({
      api: { name: 'AlterClientQuotas', key: 49, version: 0 },
      body: body.written(),
      holdTime: 60_000,
      read: (response) => (response.skip(8), response.int16()),
    })
    .finally(() => network.close());
  expect(code).toBe(0);
  return clientId;
}

describeKafka('the Kafka log under a quota', () => {
  const fixture = logFixture((clientId?: string) => openKafkaLog({ brokers, clientId }, { logger: silentLogger }));
  const lengths = (values: string[]) => values.map((value) => `${value[0]} ${value.length}`);

  test('waits as long as the broker holds its reading back', async () => {
    const log = await fixture.connect(await limitedClient('consumer_byte_rate'));
    // Brokers learn of changes in order, so one that knows the topic knows the quota.
    const [place] = await fixture.partitions(1);
    await fixture.commit(writeOf(place, 'a'.repeat(990_000), 'b'.repeat(990_000)));
    expect(lengths(await readValues(log, place))).toEqual(['a 990000', 'b 990000']);
  });

  test('writes each record once while the broker holds its writing back', async () => {
    const log = await fixture.connect(await limitedClient('producer_byte_rate'));
    const [place] = await fixture.partitions(1);
    const transactor = await log.fence(uniqueName('task'));
    await transactor.write([writeOf(place, ...['a', 'b', 'c'].map((letter) => letter.repeat(600_000)))]);
    await transactor.commit();
    expect(lengths(await readValues(fixture.log, place))).toEqual(['a 600000', 'b 600000', 'c 600000']);
  });
});

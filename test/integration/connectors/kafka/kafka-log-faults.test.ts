import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { type KafkaConfig, openKafkaLog } from '../../../../src/connectors/kafka/kafka-log';
import { joinAs } from '../../../contract/group-contract';
import { logFixture } from '../../../contract/log-fixture';
import { batchesOf, readValues, silentLogger, writeOf } from '../../../contract/records';
import { type ApiName, TappedSockets } from '../../../contract/tapped-sockets';
import { brokers, describeKafka, uniqueName, waitFor } from '../../../support/servers/kafka';

describeKafka('the Kafka log on tapped connections', () => {
  const fixture = logFixture((config?: Partial<KafkaConfig>) =>
    openKafkaLog({ brokers, ...config }, { logger: silentLogger }),
  );

  async function tapped(config?: Partial<KafkaConfig>) {
    const tap = new TappedSockets();
    return { tap, log: await fixture.connect({ socketFactory: tap.socketFactory, ...config }) };
  }

  test.each<ApiName>([
    'Metadata',
    'FindCoordinator',
    'InitProducerId',
    'AddPartitionsToTxn',
    'Produce',
    'AddOffsetsToTxn',
    'TxnOffsetCommit',
    'EndTxn',
    'ListOffsets',
    'Fetch',
  ])('writes and reads each record once when the response to %s is cut', async (api) => {
    const [place] = await fixture.partitions(1);
    const { tap, log } = await tapped();
    tap.faults.set(api, 'cut');
    const transactor = await log.fence(uniqueName('task'));
    for (const [values, end] of [
      [['a', 'b'], 2],
      [['c'], 4],
    ] as const) {
      expect(await transactor.write([{ ...place, batches: batchesOf([...values], 70) }])).toEqual([end]);
      await transactor.commit({ id: place.topic, offsets: [{ ...place, offset: end }] });
    }
    expect(await readValues(log, place)).toEqual(['a', 'b', 'c']);
    expect(tap.faults.size).toBe(0);
  });

  test('writes a batch again that was damaged on the way', async () => {
    const [place] = await fixture.partitions(1);
    const { tap, log } = await tapped();
    tap.faults.set('Produce', 'damage');
    const transactor = await log.fence(uniqueName('task'));
    expect(await transactor.write([writeOf(place, 'a')])).toEqual([1]);
    await transactor.commit();
    expect(await readValues(log, place)).toEqual(['a']);
    expect(tap.count('Produce')).toBeGreaterThan(1);
  });

  test('gives up on a connection that stays silent, and reads on a new one', async () => {
    const [place] = await fixture.partitions(1);
    await fixture.commit(writeOf(place, 'a'));
    const { tap, log } = await tapped({ requestTimeout: 1000 });
    tap.faults.set('Fetch', 'swallow');
    expect(await readValues(log, place)).toEqual(['a']);
    expect(tap.faults.size).toBe(0);
  });

  test('a commit request that arrives late does not commit half of the next transaction', async () => {
    const [place] = await fixture.partitions(1);
    const { tap, log } = await tapped();
    const transactor = await log.fence(uniqueName('task'));
    await transactor.write([writeOf(place, 'kept')]);
    tap.faults.set('EndTxn', 'hold');
    await transactor.commit();
    await transactor.write([writeOf(place, 'lost')]);
    await tap.release();
    await transactor.abort();
    expect(await readValues(log, place)).toEqual(['kept']);
  });

  test('a zombie whose commit was repeated does not fence the new holder', async () => {
    const [place] = await fixture.partitions(1);
    const { tap, log } = await tapped();
    const id = uniqueName('task');
    const zombie = await log.fence(id);
    await zombie.write([writeOf(place, 'a')]);
    tap.faults.set('EndTxn', 'cut');
    await zombie.commit();
    const owner = await fixture.log.fence(id);
    await expect(zombie.write([writeOf(place, 'lost')])).rejects.toThrow(/a newer holder fenced it/);
    await owner.write([writeOf(place, 'b')]);
    await owner.commit();
    expect(await readValues(log, place)).toEqual(['a', 'b']);
  });

  test.each<ApiName>(['JoinGroup', 'SyncGroup', 'Heartbeat'])(
    'stays the only member when the response to %s is cut',
    async (api) => {
      const { tap, log } = await tapped();
      tap.faults.set(api, 'cut');
      const member = await joinAs(log, uniqueName('group'), 'a');
      await member.membership.confirm();
      expect([member.holds(), member.failures, tap.faults.size]).toEqual(['a/0 shared/1', [], 0]);
    },
  );

  test('serves 64 partitions with one request for each broker', async () => {
    const places = await fixture.partitions(64);
    const { tap, log } = await tapped();
    await log.bounds(places);
    const transactor = await log.fence(uniqueName('task'));
    await transactor.write(places.map((place) => writeOf(place, 'a')));
    await Promise.all(places.map((place) => log.fetch({ ...place, offset: 0 }, { wait: false })));
    const before = tap.count('ListOffsets');
    await Promise.all(places.map((place) => log.bounds([place])));
    await transactor.abort();
    const counts = [tap.count('Produce'), tap.count('Fetch'), (tap.count('ListOffsets') - before) / 3];
    // A shared cluster may have a few brokers.
    for (const count of counts) expect(count).toBeLessThanOrEqual(6);
    expect(Math.min(...counts)).toBeGreaterThan(0);
  });

  test('a poll that gets no answer delays neither a hungry fetch nor a transaction', async () => {
    const [quiet, busy] = await fixture.partitions(2);
    const { tap, log } = await tapped({ requestTimeout: 600_000 });
    tap.faults.set('Fetch', 'swallow');
    const ended = jest.fn();
    log.fetch({ ...quiet, offset: 0 }, { wait: true }).then(ended, ended);
    await waitFor('the poll to be sent', () => tap.faults.size === 0);
    const transactor = await log.fence(uniqueName('task'));
    await transactor.write([writeOf(busy, 'a')]);
    await transactor.commit();
    expect(await readValues(log, busy)).toEqual(['a']);
    expect(ended).not.toHaveBeenCalled();
  });

  test('has no timer while idle, prints nothing, and lets the process end once it is closed', async () => {
    const [place] = await fixture.partitions(1);
    const script = `
      const { openKafkaLog } = require(${JSON.stringify(join(__dirname, '../../../../src/connectors/kafka/kafka-log.ts'))});
      const { brokers, place } = JSON.parse(process.argv[1]);
      const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
      openKafkaLog({ brokers }, { logger: { debug() {} } }).then(async (log) => {
        await log.bounds([place]);
        console.log('idle', timers());
        await log.joinGroup({ groupId: place.topic, topics: [], sessionTimeout: 30000, userData: () => Buffer.alloc(0),
          assign: () => new Map(), onAssignment() {}, onFailure: console.error });
        const underWay = [log.fetch({ ...place, offset: 0 }, { wait: true }), log.fence(place.topic)];
        await new Promise(setImmediate);
        await Promise.allSettled([...underWay, log.close()]);
        await new Promise(setImmediate);
        console.log('closed', timers());
      });`;
    const args = ['-r', 'tsx/cjs', '-e', script, JSON.stringify({ brokers, place })];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args, {
      timeout: 50_000,
      env: { ...process.env, FORCE_COLOR: '0' },
    });
    expect({ stdout, stderr }).toEqual({ stdout: 'idle 0\nclosed 0\n', stderr: '' });
  });
});

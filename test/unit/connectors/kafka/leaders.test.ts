import { Leaders } from '../../../../src/connectors/kafka/leaders';
import { TransientFault } from '../../../../src/connectors/kafka/network/faults';
import { Code } from '../../../../src/connectors/kafka/protocol/error-codes';
import { MissingTopicError } from '../../../../src/base/log/log';

const NO_LEADER = -1;

test('a partition with no leader, or a missing topic, fails no other in the same look-up', async () => {
  const address = { host: '127.0.0.1', port: 1 };
  const leaderOf = new Map([
    [0, 7],
    [1, NO_LEADER],
  ]);
  const view = {
    brokers: new Map([[7, address]]),
    topics: [
      { name: 'orders', code: Code.NONE, leaders: leaderOf },
      { name: 'gone', code: Code.UNKNOWN_TOPIC_OR_PARTITION, leaders: new Map() },
    ],
  };
  const metadata = jest.fn(async () => view);
  const leaders = new Leaders({ metadata, metadataFromAll: async () => [view] } as never);

  const outcomes = await Promise.allSettled([
    leaders.of({ topic: 'orders', partition: 0 }),
    leaders.of({ topic: 'orders', partition: 1 }),
    leaders.of({ topic: 'gone', partition: 0 }),
  ]);
  expect(metadata.mock.calls).toEqual([[['orders', 'gone']]]);
  expect(outcomes).toEqual([
    { status: 'fulfilled', value: address },
    { status: 'rejected', reason: expect.any(TransientFault) },
    { status: 'rejected', reason: expect.any(MissingTopicError) },
  ]);

  leaderOf.set(1, 7);
  expect(await leaders.of({ topic: 'orders', partition: 1 })).toBe(address);
});

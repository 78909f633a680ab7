import { Batcher } from '../../../../src/connectors/kafka/network/batcher';
import { ConnectionFault } from '../../../../src/connectors/kafka/network/faults';

test('merges concurrent calls, and offers what a round left before newer ones', async () => {
  const rounds: string[] = [];
  let late: Promise<string> | undefined;
  const batcher: Batcher<string, string> = new Batcher(async (items) => {
    rounds.push(items.join(''));
    late ??= batcher.submit('d');
    return new Map(items.slice(0, 2).map((item) => [item, item.toUpperCase()]));
  });
  const results = await Promise.all(['a', 'b', 'c'].map((item) => batcher.submit(item)));
  expect([...results, await late]).toEqual(['A', 'B', 'C', 'D']);
  expect(rounds).toEqual(['abc', 'cd']);
});

test('a broken connection also fails the calls that queued behind it, and later ones go on', async () => {
  const fault = new ConnectionFault({ host: 'broker', port: 1 }, 'cut');
  let queued: Promise<unknown> | undefined;
  const batcher: Batcher<string, string> = new Batcher(async (items) => {
    if (queued) return new Map(items.map((item) => [item, item]));
    queued = batcher.submit('b').catch((error) => error);
    throw fault;
  });
  await expect(batcher.submit('a')).rejects.toBe(fault);
  expect([await queued, await batcher.submit('c')]).toEqual([fault, 'c']);
});

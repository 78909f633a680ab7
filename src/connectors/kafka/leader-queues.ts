import type { TopicPartition } from '../../base/log/log';
import type { Leaders } from './leaders';
import { type Address, showAddress } from './network/address';
import { Batcher, type Round } from './network/batcher';
import { QuotaFault } from './network/faults';
import { type ByPartition, partitionKey } from './protocol/wire';

/** Merges concurrent calls about partitions into one request at a time for each leader. */
export class LeaderQueues<Item extends TopicPartition, Answer> {
  private readonly batchers = new Map<string, Batcher<Item, Answer | undefined>>();

  constructor(
    private readonly leaders: Leaders,
    private readonly roundFor: (leader: Address) => Round<Item, Answer | undefined>,
  ) {}

  /** Makes one attempt at a request. If it fails, or `interpret` throws, the next attempt looks the leader up again. */
  async ask<Result>(item: Item, interpret: (answer: Answer) => Result | Promise<Result>): Promise<Result> {
    const leader = await this.leaders.of(item);
    const name = showAddress(leader);
    let batcher = this.batchers.get(name);
    if (!batcher) this.batchers.set(name, (batcher = new Batcher(this.roundFor(leader))));
    try {
      const answer = await batcher.submit(item);
      if (answer === undefined) throw new QuotaFault(`${name} left the partition out, as it does under a quota`);
      return await interpret(answer);
    } catch (error) {
      this.leaders.forget(item);
      throw error;
    }
  }
}

/** Keeps the first item for each partition, since a request can name a partition only once. */
export function onePerPartition<Item extends TopicPartition>(items: readonly Item[]): Map<string, Item> {
  const chosen = new Map<string, Item>();
  for (const item of items) {
    const key = partitionKey(item);
    if (!chosen.has(key)) chosen.set(key, item);
  }
  return chosen;
}

/** Pairs each item with the answer for its partition. */
export function answersFor<Item extends TopicPartition, Answer>(
  items: readonly Item[],
  answers: ByPartition<Answer>,
): Map<Item, Answer | undefined> {
  return new Map(items.map((item) => [item, answers.get(partitionKey(item))]));
}

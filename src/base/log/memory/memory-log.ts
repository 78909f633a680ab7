import { setMaxListeners } from 'node:events';
import type { Clock } from '../../basics/clock';
import type {
  Fetched,
  FetchOptions,
  GroupDescription,
  GroupOptions,
  Log,
  Membership,
  PartitionBounds,
  PartitionOffset,
  TopicDescription,
  TopicPartition,
  TopicSpec,
  Transactor,
} from '../log';
import { firstAssignment } from '../confirmations';
import { logClosed } from '../log-errors';
import type { MemoryBroker } from './memory-broker';
import { MemoryMembership } from './memory-membership';
import type { MemoryPartition } from './memory-partition';
import type { MemoryTransactions } from './memory-transactions';

const POLL_MS = 100;

/** One client's connection to a `MemoryCluster`. Only a fetch that waits and a group's members use timers. */
export class MemoryLog implements Log {
  private readonly closing = new AbortController();
  private readonly polls = new Set<() => void>();

  constructor(
    private readonly broker: MemoryBroker,
    private readonly transactions: MemoryTransactions,
    private readonly clock: Clock,
  ) {
    setMaxListeners(0, this.closing.signal);
  }

  async describeTopics(names: readonly string[]): Promise<Map<string, TopicDescription>> {
    const { topics } = this.connected();
    return new Map(names.filter((name) => topics.has(name)).map((name) => [name, this.broker.topic(name).description]));
  }

  async createTopics(specs: readonly TopicSpec[]): Promise<void> {
    for (const spec of specs) this.connected().createTopic(spec);
  }

  async deleteTopics(names: readonly string[]): Promise<void> {
    for (const name of names) this.connected().topics.delete(name);
  }

  async deleteRecords(before: readonly PartitionOffset[]): Promise<void> {
    for (const position of before) this.connected().topic(position.topic).deleteRecords(position);
  }

  async bounds(partitions: readonly TopicPartition[]): Promise<PartitionBounds[]> {
    return partitions.map((place) => this.connected().partition(place).bounds());
  }

  async offsetAtTime(partition: TopicPartition, time: number): Promise<number> {
    return this.connected().partition(partition).offsetAtTime(time);
  }

  async fetch(from: PartitionOffset, { wait }: FetchOptions): Promise<Fetched> {
    const partition = this.connected().partition(from);
    const fetched = partition.read(from.offset);
    if (!wait || fetched.nextOffset > from.offset) return fetched;
    await this.poll(partition, from.offset);
    return this.connected().partition(from).read(from.offset);
  }

  async fence(transactionalId: string): Promise<Transactor> {
    this.connected();
    return this.transactions.fence(transactionalId, this.closing.signal);
  }

  async describeGroup(groupId: string): Promise<GroupDescription> {
    return { members: this.connected().group(groupId).livingMembers };
  }

  async joinGroup(options: GroupOptions): Promise<Membership> {
    const group = this.connected().group(options.groupId);
    const membership = new MemoryMembership(group, options, this.clock, this.closing.signal);
    return firstAssignment(membership, options.signal);
  }

  async close(): Promise<void> {
    this.closing.abort();
    for (const finish of this.polls) finish();
  }

  /** Returns the broker, or throws if this log is closed. */
  private connected(): MemoryBroker {
    if (this.closing.signal.aborted) throw logClosed();
    return this.broker;
  }

  private poll(partition: MemoryPartition, offset: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        cancelTimer();
        stopWatching();
        this.polls.delete(finish);
        resolve();
      };
      const cancelTimer = this.clock.after(POLL_MS, finish);
      const stopWatching = partition.watch(() => {
        if (partition.bounds().stable > offset) finish();
      });
      this.polls.add(finish);
    });
  }
}

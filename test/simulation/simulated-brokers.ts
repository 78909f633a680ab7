import type { Log, PartitionBounds, PartitionOffset, TopicPartition } from '../../src/base/log/log';
import type { MemoryCluster } from '../../src/base/log/memory/memory-cluster';
import type { World } from './world';

const keyOf = ({ topic, partition }: TopicPartition) => `${topic} ${partition}`;

/**
 * The in-memory cluster, with the faults that all workers see alike. No transaction times out, so a run that needs
 * Kafka's time-out of a minute gets stuck.
 */
export class SimulatedBrokers {
  private readonly stalledUntil = new Map<string, number>();
  private readonly staleLeaders = new Map<string, { until: number; bounds: PartitionBounds }>();
  private readonly fencesHeldUntil = new Map<string, number>();
  /** When each open transaction began, by transactional id. */
  private readonly openSince = new Map<string, number>();

  constructor(
    readonly cluster: MemoryCluster,
    private readonly world: World,
  ) {}

  get topics() {
    return [...this.cluster['broker'].topics.keys()];
  }

  isCurrent(group: string, generation) {
    return this.cluster['broker'].group(group).isCurrent(generation);
  }

  /** The ids whose transactions have been open for longer than `age`. */
  openFor(age: number) {
    return [...this.openSince].filter(([, since]) => this.world.time - since > age).map(([id]) => id);
  }

  async fence(id: string, log: Log = this.cluster.connect()) {
    const { openSince, world } = this;
    const transactor = await log.fence(id);
    openSince.delete(id);
    let isOpen = false;
    const ended = () => void (isOpen && openSince.delete(id), (isOpen = false));
    return {
      async write(writes) {
        const ends = await transactor.write(writes);
        if (!isOpen) openSince.set(id, world.time);
        isOpen = true;
        return ends;
      },
      commit: (group) => transactor.commit(group).then(ended),
      abort: () => transactor.abort().then(ended),
    };
  }

  /** Keeps requests to fence the id on their way, as a slow coordinator would. */
  holdFences(id: string, duration: number) {
    this.fencesHeldUntil.set(id, this.world.time + duration);
  }

  fenceDelayOf(id: string) {
    return (this.fencesHeldUntil.get(id) ?? 0) - this.world.time;
  }

  stall(place: TopicPartition, duration: number) {
    this.stalledUntil.set(keyOf(place), this.world.time + duration);
  }

  /** For how much longer a partition does not answer. */
  stallOf(place: TopicPartition) {
    return (this.stalledUntil.get(keyOf(place)) ?? 0) - this.world.time;
  }

  /** Lets a leader that has been replaced go on answering reads, with the end that it has now. Writes pass it by. */
  keepStaleLeader(place: TopicPartition, duration: number) {
    const bounds = this.staleBounds(place) ?? this.cluster['broker'].partition(place).bounds();
    this.staleLeaders.set(keyOf(place), { until: this.world.time + duration, bounds });
  }

  hasStaleLeader(topic: string) {
    return [...this.staleLeaders].some(([key, { until }]) => key.startsWith(`${topic} `) && until > this.world.time);
  }

  staleBounds(place: TopicPartition) {
    const leader = this.staleLeaders.get(keyOf(place));
    return leader !== undefined && leader.until > this.world.time ? leader.bounds : undefined;
  }

  /** A stale leader's answer to a fetch. A client that asks for an offset past its end has found the true leader. */
  staleRead(from: PartitionOffset) {
    const bounds = this.staleBounds(from);
    if (bounds === undefined || from.offset > bounds.end) return undefined;
    const { batches, nextOffset } = this.cluster.read(from);
    return {
      ...bounds,
      batches: batches.filter(({ baseOffset }) => baseOffset < bounds.stable),
      nextOffset: Math.max(from.offset, Math.min(nextOffset, bounds.stable)),
    };
  }
}

import type { Clock } from '../../basics/clock';
import type { GroupMember, MemberDescription, PartitionOffset, TopicPartition } from '../log';

/** What the coordinator knows of one member. */
export interface Seat {
  readonly id: string;
  readonly sessionTimeout: number;
  /** Asks the member to send its next heartbeat now. */
  readonly wake: () => void;
  lastHeard: number;
  /** Set once it has joined the rebalance under way. */
  userData: Buffer | undefined;
}

/**
 * A group coordinator with eager rebalances. It has no timers: the heartbeats of the living expire the dead, so a
 * group with no members left keeps nothing alive.
 */
export class MemoryGroup {
  generation = 0;
  /** Absent during a rebalance. */
  assignments: ReadonlyMap<string, readonly TopicPartition[]> | undefined;
  /** Oldest first. The oldest leads. */
  private readonly seats = new Set<Seat>();
  private readonly offsets = new Map<string, number>();
  private admitted = 0;

  constructor(private readonly clock: Clock) {}

  get livingMembers(): MemberDescription[] {
    const now = this.clock.now();
    return [...this.seats]
      .filter(({ lastHeard, sessionTimeout }) => now - lastHeard <= sessionTimeout)
      .map(({ id }) => ({ id, host: 'memory', partitions: this.assignments?.get(id) ?? [] }));
  }

  admit(sessionTimeout: number, wake: () => void): Seat {
    const seat = {
      id: `member-${++this.admitted}`,
      sessionTimeout,
      wake,
      lastHeard: this.clock.now(),
      userData: undefined,
    };
    this.seats.add(seat);
    this.rebalance();
    return seat;
  }

  remove(seat: Seat): void {
    if (this.seats.delete(seat)) this.rebalance();
  }

  /** Returns whether the member still has its seat. */
  heartbeat(seat: Seat): boolean {
    const now = this.clock.now();
    for (const other of this.seats) if (now - other.lastHeard > other.sessionTimeout) this.remove(other);
    seat.lastHeard = now;
    return this.seats.has(seat);
  }

  join(seat: Seat, userData: Buffer): void {
    seat.userData = userData;
    const [leader] = this.seats;
    leader.wake();
  }

  /** The members, for the leader alone and once all have joined. */
  membersToAssign(seat: Seat): GroupMember[] | undefined {
    const [leader] = this.seats;
    const members = [...this.seats].flatMap(({ id, userData }) => (userData ? [{ id, userData }] : []));
    return seat === leader && members.length === this.seats.size ? members : undefined;
  }

  settle(assignments: ReadonlyMap<string, readonly TopicPartition[]>): void {
    this.generation++;
    this.assignments = assignments;
    for (const seat of this.seats) {
      seat.userData = undefined;
      seat.wake();
    }
  }

  commit(offsets: readonly PartitionOffset[]): void {
    for (const { topic, partition, offset } of offsets) this.offsets.set(`${topic}/${partition}`, offset);
  }

  committed({ topic, partition }: TopicPartition): number | undefined {
    return this.offsets.get(`${topic}/${partition}`);
  }

  private rebalance(): void {
    this.assignments = undefined;
    for (const seat of this.seats) seat.wake();
  }
}

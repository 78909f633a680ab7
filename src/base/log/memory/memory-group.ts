import type { Clock } from '../../basics/clock';
import type {
  Assignment,
  GroupGeneration,
  GroupMember,
  MemberDescription,
  PartitionOffset,
  TopicPartition,
} from '../log';

/** What the coordinator knows of one member. */
export interface MemberSession {
  readonly id: string;
  readonly sessionTimeout: number;
  /** Asks the member to send its next heartbeat now. */
  readonly wake: () => void;
  lastHeard: number;
  /** The member's user data once it has joined the rebalance that is under way, and otherwise `undefined`. */
  userData: Buffer | undefined;
}

/**
 * An in-memory group coordinator with eager rebalances. Dead members are expired when a live one sends a heartbeat. So
 * it needs no timers, and a group with no members left does not keep the process alive.
 */
export class MemoryGroup {
  generation = 0;
  /** Each member id's assignment, or `undefined` during a rebalance. */
  assignments: ReadonlyMap<string, Assignment> | undefined;
  /** The members, oldest first. The oldest is the leader. */
  private readonly sessions = new Set<MemberSession>();
  private readonly offsets = new Map<string, number>();
  private admitted = 0;

  constructor(private readonly clock: Clock) {}

  get livingMembers(): MemberDescription[] {
    const now = this.clock.now();
    return [...this.sessions]
      .filter(({ lastHeard, sessionTimeout }) => now - lastHeard <= sessionTimeout)
      .map(({ id }) => ({ id, host: 'memory', partitions: this.assignments?.get(id)?.partitions ?? [] }));
  }

  admit(sessionTimeout: number, wake: () => void): MemberSession {
    const session = {
      id: `member-${++this.admitted}`,
      sessionTimeout,
      wake,
      lastHeard: this.clock.now(),
      userData: undefined,
    };
    this.sessions.add(session);
    this.rebalance();
    return session;
  }

  remove(session: MemberSession): void {
    if (this.sessions.delete(session)) this.rebalance();
  }

  /** Notes a heartbeat, expires silent members, and returns whether this member is still in the group. */
  heartbeat(session: MemberSession): boolean {
    const now = this.clock.now();
    for (const other of this.sessions) if (now - other.lastHeard > other.sessionTimeout) this.remove(other);
    session.lastHeard = now;
    return this.sessions.has(session);
  }

  join(session: MemberSession, userData: Buffer): void {
    session.userData = userData;
    const [leader] = this.sessions;
    leader.wake();
  }

  /** Returns the members if the caller is the leader and all of them have joined the rebalance. */
  membersToAssign(session: MemberSession): GroupMember[] | undefined {
    const [leader] = this.sessions;
    const members = [...this.sessions].flatMap(({ id, userData }) => (userData ? [{ id, userData }] : []));
    return session === leader && members.length === this.sessions.size ? members : undefined;
  }

  /** Completes the rebalance with the leader's assignments. */
  settle(assignments: ReadonlyMap<string, Assignment>): void {
    this.generation++;
    this.assignments = assignments;
    for (const session of this.sessions) {
      session.userData = undefined;
      session.wake();
    }
  }

  /** As on Kafka, a generation lasts until the next one is settled, and so through most of a rebalance. */
  isCurrent({ id, memberId }: GroupGeneration): boolean {
    return id === this.generation && [...this.sessions].some((session) => session.id === memberId);
  }

  commit(offsets: readonly PartitionOffset[]): void {
    for (const { topic, partition, offset } of offsets) this.offsets.set(`${topic}/${partition}`, offset);
  }

  committed({ topic, partition }: TopicPartition): number | undefined {
    return this.offsets.get(`${topic}/${partition}`);
  }

  rebalance(): void {
    this.assignments = undefined;
    for (const session of this.sessions) session.wake();
  }
}

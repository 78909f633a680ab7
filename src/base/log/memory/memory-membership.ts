import type { Clock } from '../../basics/clock';
import type { GroupOptions, Membership } from '../log';
import { logClosed } from '../log-errors';
import { Confirmations } from '../confirmations';
import type { MemoryGroup, MemberSession } from './memory-group';

const MAX_HEARTBEAT_INTERVAL = 250;

/** One member of a `MemoryGroup`. Its background heartbeats run on the timers of its own clock. */
export class MemoryMembership implements Membership {
  private readonly confirmations: Confirmations;
  private session: MemberSession | undefined;
  private generation = -1;
  private cancelTimer = (): void => {};

  constructor(
    private readonly group: MemoryGroup,
    private readonly options: GroupOptions,
    private readonly clock: Clock,
    private readonly closed: AbortSignal,
  ) {
    this.confirmations = new Confirmations(options);
    closed.addEventListener('abort', this.disconnect);
  }

  confirm(): Promise<void> {
    const confirmed = this.confirmations.request();
    void Promise.resolve().then(() => this.heartbeat());
    return confirmed;
  }

  rejoin(): void {
    if (this.confirmations.ended || this.session === undefined) return;
    this.session.userData = undefined;
    this.group.rebalance();
  }

  async leave(): Promise<void> {
    this.confirmations.left();
    this.leaveGroup();
  }

  private heartbeat(): void {
    if (this.confirmations.ended) return;
    this.schedule(Math.min(MAX_HEARTBEAT_INTERVAL, this.options.sessionTimeout / 3));
    try {
      this.advance();
    } catch (error) {
      this.leaveGroup();
      this.confirmations.failed(error);
    }
  }

  private advance(): void {
    const { group, options } = this;
    if (!this.session || !group.heartbeat(this.session))
      this.session = group.admit(options.sessionTimeout, () => this.schedule(0));
    const { session } = this;
    if (!group.assignments) {
      if (!session.userData) group.join(session, options.userData());
      const members = group.membersToAssign(session);
      if (members) group.settle(options.assign(members));
    }
    if (!group.assignments) return;
    const asked = this.confirmations.asked;
    if (this.generation !== group.generation) {
      this.generation = group.generation;
      this.confirmations.assigned(group.assignments.get(session.id) ?? { partitions: [] }, {
        memberId: session.id,
        id: group.generation,
      });
    }
    this.confirmations.confirm(asked);
  }

  private schedule(delay: number): void {
    this.cancelTimer();
    if (!this.confirmations.ended) this.cancelTimer = this.clock.after(delay, () => this.heartbeat());
  }

  private leaveGroup(): void {
    this.cancelTimer();
    this.closed.removeEventListener('abort', this.disconnect);
    if (this.session && !this.closed.aborted) this.group.remove(this.session);
  }

  /** Stops as a crashed client would: the member stays in the group until its session expires. */
  private readonly disconnect = (): void => {
    this.cancelTimer();
    this.confirmations.closed(logClosed());
  };
}

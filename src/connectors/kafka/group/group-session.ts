import type { Assignment, GroupGeneration, GroupOptions } from '../../../base/log/log';
import type { ClusterAccess } from '../cluster-access';
import { Coordinator, CoordinatorKind } from '../coordinator';
import type { Connection } from '../network/connection';
import { BrokerCodeError } from '../network/faults';
import type { ConnectionLane } from '../network/network';
import { joinGroupRequest } from '../protocol/coordinator-requests';
import { Code, errorFor, showCode } from '../protocol/error-codes';
import { decodeAssignment, encodeAssignment, encodeSubscription, userDataOf } from './consumer-protocol';

/** Thrown when the member is not in the group's current generation, and has to join. */
export class RejoinRequired extends Error {}

const CALLS_FOR_JOIN = new Set([
  Code.REBALANCE_IN_PROGRESS,
  Code.ILLEGAL_GENERATION,
  Code.UNKNOWN_MEMBER_ID,
  Code.MEMBER_ID_REQUIRED,
]);

/** One member's requests to its group's coordinator, on a connection of its own. Each method makes one attempt. */
export class GroupSession {
  private readonly lane: ConnectionLane = { maxConnections: 1 };
  private readonly coordinator: Coordinator;
  private memberId = '';
  private generation = -1;
  /**
   * Settles once no request for a member id is under way. Leaving waits for it, since the coordinator keeps a place in
   * the group for every id that it has given out.
   */
  memberIdSettled: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly cluster: ClusterAccess,
    private readonly options: GroupOptions,
  ) {
    this.coordinator = new Coordinator(cluster, this.lane, CoordinatorKind.group, options.groupId);
  }

  /** Takes part in a rebalance, and resolves with what this member holds after it. */
  join(stopped: () => boolean): Promise<[Assignment, GroupGeneration]> {
    const { options } = this;
    return this.ask(async (connection) => {
      if (stopped()) throw new RejoinRequired('it has left');
      const subscription = encodeSubscription(options.topics, options.userData());
      const asked = connection.send(
        joinGroupRequest(options.groupId, this.memberId, options.sessionTimeout, subscription),
      );
      if (this.memberId === '') this.memberIdSettled = Promise.allSettled([asked]);
      const joined = await asked;
      if (joined.code === Code.NONE || joined.code === Code.MEMBER_ID_REQUIRED) this.memberId = joined.memberId;
      if (joined.code !== Code.NONE) throw new BrokerCodeError(joined.code);
      this.generation = joined.generation;

      const members = joined.members.map(({ id, subscription }) => ({ id, userData: userDataOf(subscription) }));
      const plan = joined.leaderId === joined.memberId ? options.assign(members) : undefined;
      const assignments = members.map(({ id }) => ({
        memberId: id,
        memberAssignment: encodeAssignment(plan?.get(id) ?? { partitions: [] }),
      }));
      const assignment = decodeAssignment(await this.sync(connection, assignments, options.sessionTimeout));
      return [assignment, { memberId: joined.memberId, id: joined.generation }];
    });
  }

  async heartbeat(): Promise<void> {
    const request = { groupId: this.options.groupId, groupGenerationId: this.generation, memberId: this.memberId };
    await this.ask((connection) => connection.call((broker) => broker.heartbeat(request)));
  }

  /**
   * Checks with a SyncGroup request that the member is still in the current generation. A heartbeat would prove
   * nothing, since a coordinator that is still loading accepts them all.
   */
  async verify(): Promise<void> {
    await this.ask((connection) => this.sync(connection, [], 0));
  }

  async leave(): Promise<void> {
    const request = { groupId: this.options.groupId, memberId: this.memberId };
    if (request.memberId !== '')
      await this.ask((connection) => connection.call((broker) => broker.leaveGroup(request)));
  }

  /** Closes the member's connection, which also ends a request that the coordinator is holding. */
  disconnect(): void {
    this.cluster.network.closeLane(this.lane);
  }

  private async sync(
    connection: Connection,
    groupAssignment: { memberId: string; memberAssignment: Buffer }[],
    holdTime: number,
  ): Promise<Buffer> {
    const request = {
      groupId: this.options.groupId,
      generationId: this.generation,
      memberId: this.memberId,
      groupAssignment,
    };
    return (await connection.call((broker) => broker.syncGroup(request), holdTime)).memberAssignment;
  }

  private ask<Result>(action: (connection: Connection) => Promise<Result>): Promise<Result> {
    const { groupId } = this.options;
    return this.coordinator.ask(action, (code) => {
      if (code === Code.UNKNOWN_MEMBER_ID) this.memberId = '';
      return CALLS_FOR_JOIN.has(code)
        ? new RejoinRequired(showCode(code))
        : errorFor(code, { what: `join group '${groupId}'`, groupId });
    });
  }
}

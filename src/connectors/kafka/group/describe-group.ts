import type { GroupDescription } from '../../../base/log/log';
import type { ClusterAccess } from '../cluster-access';
import { Coordinator, CoordinatorKind } from '../coordinator';
import { type ConnectionLane, RetryTimeout } from '../network/network';
import { errorFor } from '../protocol/error-codes';
import { decodeAssignment } from './consumer-protocol';

const LANE: ConnectionLane = { maxConnections: 1 };

export function describeGroup(cluster: ClusterAccess, groupId: string): Promise<GroupDescription> {
  const what = `describe group '${groupId}'`;
  const coordinator = new Coordinator(cluster, LANE, CoordinatorKind.group, groupId);
  return cluster.network.retrying(what, RetryTimeout.long, async () => {
    const { groups } = await coordinator.ask(
      (connection) => connection.call((broker) => broker.describeGroups({ groupIds: [groupId] })),
      (code) => errorFor(code, { what, groupId }),
    );
    const [{ protocolType, members }] = groups;
    return {
      members: members.map(({ memberId, clientHost, memberAssignment }) => ({
        id: memberId,
        // Java writes an address with a slash before it.
        host: clientHost.replace(/^\//, ''),
        partitions: protocolType === 'consumer' ? decodeAssignment(memberAssignment).partitions : [],
      })),
    };
  });
}

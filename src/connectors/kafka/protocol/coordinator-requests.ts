import type { Producer } from '../../../base/log/batch-stamp';
import type { PartitionOffset, TopicPartition } from '../../../base/log/log';
import type { Answer } from './partition-requests';
import { type ByPartition, type Request, RequestWriter, type ResponseReader } from './wire';

const NO_TAGS = 0;
const REPLICATION_TIMEOUT = 5000;

function writeProducer(body: RequestWriter, { id, epoch }: Producer): void {
  body.int64(id);
  body.int16(epoch);
}

function readPartitionCodes(response: ResponseReader): ByPartition<Answer> {
  response.readThrottleTime();
  return response.partitions(() => ({ code: response.int16() }));
}

export function addPartitionsRequest(
  transactionalId: string,
  producer: Producer,
  partitions: readonly TopicPartition[],
): Request<ByPartition<Answer>> {
  const body = new RequestWriter();
  body.string(transactionalId);
  writeProducer(body, producer);
  body.partitions(partitions);
  const api = { name: 'AddPartitionsToTxn', key: 24, version: 1 };
  return { api, body: body.written(), holdTime: REPLICATION_TIMEOUT, read: readPartitionCodes };
}

export function commitOffsetsRequest(
  transactionalId: string,
  producer: Producer,
  groupId: string,
  offsets: readonly PartitionOffset[],
): Request<ByPartition<Answer>> {
  const body = new RequestWriter();
  body.string(transactionalId);
  body.string(groupId);
  writeProducer(body, producer);
  body.partitions(offsets, ({ offset }) => {
    body.int64(offset);
    body.string(null); // metadata
  });
  const api = { name: 'TxnOffsetCommit', key: 28, version: 1 };
  return { api, body: body.written(), holdTime: REPLICATION_TIMEOUT, read: readPartitionCodes };
}

/** Asks for the next epoch, which only the holder of the current one gets. kafkajs lacks this version. */
export function nextEpochRequest(
  transactionalId: string,
  producer: Producer,
  transactionTimeout: number,
): Request<Answer & Producer> {
  const body = new RequestWriter();
  body.byte(NO_TAGS); // ends the header, which kafkajs writes in its older form
  body.varuint(Buffer.byteLength(transactionalId) + 1);
  body.utf8(transactionalId);
  body.int32(transactionTimeout);
  writeProducer(body, producer);
  body.byte(NO_TAGS);
  return {
    api: { name: 'InitProducerId', key: 22, version: 3 },
    body: body.written(),
    holdTime: REPLICATION_TIMEOUT,
    read(response) {
      for (let tags = response.varuint(); tags > 0; tags--) {
        response.varuint();
        response.sizedBytes();
      }
      response.readThrottleTime();
      return { code: response.int16(), id: response.int64(), epoch: response.int16() };
    },
  };
}

export interface Joined extends Answer {
  readonly generation: number;
  readonly leaderId: string;
  readonly memberId: string;
  /** The group's members. Only the leader gets them. */
  readonly members: readonly { readonly id: string; readonly subscription: Buffer }[];
}

/**
 * A JoinGroup request. kafkajs's own call hides a new member's id until it has joined, so a cut connection would leave
 * a member in the group that nobody can remove.
 */
export function joinGroupRequest(
  groupId: string,
  memberId: string,
  sessionTimeout: number,
  subscription: Buffer,
): Request<Joined> {
  const body = new RequestWriter();
  body.string(groupId);
  body.int32(sessionTimeout);
  body.int32(sessionTimeout); // for a rebalance, which a living member joins at its next heartbeat
  body.string(memberId);
  body.string('consumer');
  body.array(['tidemark'], (protocol) => {
    body.string(protocol);
    body.blob(subscription);
  });
  return {
    api: { name: 'JoinGroup', key: 11, version: 4 },
    body: body.written(),
    holdTime: sessionTimeout,
    read(response) {
      response.readThrottleTime();
      return {
        code: response.int16(),
        generation: response.int32(),
        protocol: response.string(),
        leaderId: response.string(),
        memberId: response.string(),
        members: response.array(() => ({ id: response.string(), subscription: response.blob() })),
      };
    },
  };
}

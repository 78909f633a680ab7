import type { Producer } from '../../../base/log/batch-stamp';
import type { GroupGeneration, GroupOffsets, TopicPartition } from '../../../base/log/log';
import type { Answer } from './partition-requests';
import { type ByPartition, byTopic, partitionKey, type Request, RequestWriter, type ResponseReader } from './wire';

const NO_TAGS = 0;
const NO_GENERATION: GroupGeneration = { id: -1, memberId: '' };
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

/** Version 3 is the first that names the member's generation, which is how a group fences a transaction. */
export function commitOffsetsRequest(
  transactionalId: string,
  producer: Producer,
  { id, offsets, generation = NO_GENERATION }: GroupOffsets,
): Request<ByPartition<Answer>> {
  const body = new RequestWriter();
  body.byte(NO_TAGS); // ends the header, which kafkajs writes in its older form
  body.compactString(transactionalId);
  body.compactString(id);
  writeProducer(body, producer);
  body.int32(generation.id);
  body.compactString(generation.memberId);
  body.compactString(null); // static member id
  body.compactArray(byTopic(offsets), ([topic, partitions]) => {
    body.compactString(topic);
    body.compactArray(partitions, ({ partition, offset }) => {
      body.int32(partition);
      body.int64(offset);
      body.int32(-1); // leader epoch
      body.compactString(null); // metadata
      body.byte(NO_TAGS);
    });
    body.byte(NO_TAGS);
  });
  body.byte(NO_TAGS);
  return {
    api: { name: 'TxnOffsetCommit', key: 28, version: 3 },
    body: body.written(),
    holdTime: REPLICATION_TIMEOUT,
    read(response) {
      const answers = new Map<string, Answer>();
      response.skipTags();
      response.readThrottleTime();
      response.compactArray(() => {
        const topic = response.compactString();
        response.compactArray(() => {
          answers.set(partitionKey({ topic, partition: response.int32() }), { code: response.int16() });
          response.skipTags();
        });
        response.skipTags();
      });
      return answers;
    },
  };
}

/** Asks for the next epoch, which only the holder of the current one gets. kafkajs lacks this version. */
export function nextEpochRequest(
  transactionalId: string,
  producer: Producer,
  transactionTimeout: number,
): Request<Answer & Producer> {
  const body = new RequestWriter();
  body.byte(NO_TAGS); // ends the header, which kafkajs writes in its older form
  body.compactString(transactionalId);
  body.int32(transactionTimeout);
  writeProducer(body, producer);
  body.byte(NO_TAGS);
  return {
    api: { name: 'InitProducerId', key: 22, version: 3 },
    body: body.written(),
    holdTime: REPLICATION_TIMEOUT,
    read(response) {
      response.skipTags();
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

import { AssignerProtocol } from 'kafkajs';
import type { Assignment } from '../../../base/log/log';
import { ResponseReader } from '../protocol/wire';

// Subscriptions and assignments in Kafka's standard encodings, so that its tools can show each member's partitions.

const VERSION = 0;
const NO_USER_DATA = Buffer.alloc(0);

/**
 * Decodes a subscription or an assignment of any version, since later versions only add fields at the end. kafkajs's
 * decoders are not used, because they trust the counts that they read.
 */
function decode<Result>(bytes: Buffer, what: string, read: (reader: ResponseReader) => Result): Result {
  return new ResponseReader(bytes).explained(
    (reader) => (reader.int16(), read(reader)),
    () => `the ${what} of a member of the consumer group`,
    "Check that no other program uses the job's name as its group id.",
  );
}

export function encodeSubscription(topics: readonly string[], userData: Buffer): Buffer {
  return AssignerProtocol.MemberMetadata.encode({ version: VERSION, topics: [...topics], userData });
}

export function userDataOf(subscription: Buffer): Buffer {
  return decode(subscription, 'subscription', (reader) => {
    reader.array(() => reader.string()); // topics
    return reader.blob();
  });
}

export function encodeAssignment({ partitions, userData = NO_USER_DATA }: Assignment): Buffer {
  const topics = new Map<string, number[]>();
  for (const { topic, partition } of partitions) topics.set(topic, [...(topics.get(topic) ?? []), partition]);
  const assignment = Object.fromEntries(topics);
  return AssignerProtocol.MemberAssignment.encode({ version: VERSION, assignment, userData });
}

export function decodeAssignment(bytes: Buffer): Assignment {
  // A member has no assignment during a rebalance.
  if (bytes.length === 0) return { partitions: [] };
  return decode(bytes, 'assignment', (reader) => {
    const byTopic = reader.array(() => {
      const topic = reader.string();
      return reader.array(() => ({ topic, partition: reader.int32() }));
    });
    const userData = reader.blob();
    return { partitions: byTopic.flat(), ...(userData.length > 0 && { userData }) };
  });
}

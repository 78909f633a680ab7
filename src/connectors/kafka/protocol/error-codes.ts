import { TidemarkError } from '../../../base/basics/errors';
import { BusyFault, TransientFault } from '../network/faults';

/** Kafka's error codes, under its own names. */
export enum Code {
  UNKNOWN_SERVER_ERROR = -1,
  NONE = 0,
  OFFSET_OUT_OF_RANGE = 1,
  CORRUPT_MESSAGE = 2,
  UNKNOWN_TOPIC_OR_PARTITION = 3,
  LEADER_NOT_AVAILABLE = 5,
  NOT_LEADER_OR_FOLLOWER = 6,
  REQUEST_TIMED_OUT = 7,
  BROKER_NOT_AVAILABLE = 8,
  REPLICA_NOT_AVAILABLE = 9,
  MESSAGE_TOO_LARGE = 10,
  NETWORK_EXCEPTION = 13,
  COORDINATOR_LOAD_IN_PROGRESS = 14,
  COORDINATOR_NOT_AVAILABLE = 15,
  NOT_COORDINATOR = 16,
  INVALID_TOPIC_EXCEPTION = 17,
  RECORD_LIST_TOO_LARGE = 18,
  NOT_ENOUGH_REPLICAS = 19,
  NOT_ENOUGH_REPLICAS_AFTER_APPEND = 20,
  ILLEGAL_GENERATION = 22,
  INCONSISTENT_GROUP_PROTOCOL = 23,
  INVALID_GROUP_ID = 24,
  UNKNOWN_MEMBER_ID = 25,
  INVALID_SESSION_TIMEOUT = 26,
  REBALANCE_IN_PROGRESS = 27,
  TOPIC_AUTHORIZATION_FAILED = 29,
  GROUP_AUTHORIZATION_FAILED = 30,
  CLUSTER_AUTHORIZATION_FAILED = 31,
  INVALID_TIMESTAMP = 32,
  TOPIC_ALREADY_EXISTS = 36,
  INVALID_PARTITIONS = 37,
  INVALID_REPLICATION_FACTOR = 38,
  INVALID_CONFIG = 40,
  NOT_CONTROLLER = 41,
  INVALID_REQUEST = 42,
  POLICY_VIOLATION = 44,
  OUT_OF_ORDER_SEQUENCE_NUMBER = 45,
  DUPLICATE_SEQUENCE_NUMBER = 46,
  INVALID_PRODUCER_EPOCH = 47,
  INVALID_TXN_STATE = 48,
  INVALID_PRODUCER_ID_MAPPING = 49,
  INVALID_TRANSACTION_TIMEOUT = 50,
  CONCURRENT_TRANSACTIONS = 51,
  TRANSACTION_COORDINATOR_FENCED = 52,
  TRANSACTIONAL_ID_AUTHORIZATION_FAILED = 53,
  OPERATION_NOT_ATTEMPTED = 55,
  KAFKA_STORAGE_ERROR = 56,
  UNKNOWN_PRODUCER_ID = 59,
  TOPIC_DELETION_DISABLED = 73,
  FENCED_LEADER_EPOCH = 74,
  UNKNOWN_LEADER_EPOCH = 75,
  OFFSET_NOT_AVAILABLE = 78,
  MEMBER_ID_REQUIRED = 79,
  GROUP_MAX_SIZE_REACHED = 81,
  INVALID_RECORD = 87,
  THROTTLING_QUOTA_EXCEEDED = 89,
  PRODUCER_FENCED = 90,
  UNKNOWN_TOPIC_ID = 100,
  INCONSISTENT_TOPIC_ID = 103,
  TRANSACTION_ABORTABLE = 120,
  /** What kafkajs's own calls make of every code above 88. */
  UNKNOWN_TO_KAFKAJS = -99,
}

const TRANSIENT = new Set([
  // A broker that is shutting down gives this one too.
  Code.UNKNOWN_SERVER_ERROR,
  Code.UNKNOWN_TOPIC_OR_PARTITION,
  Code.LEADER_NOT_AVAILABLE,
  Code.NOT_LEADER_OR_FOLLOWER,
  Code.REQUEST_TIMED_OUT,
  Code.BROKER_NOT_AVAILABLE,
  Code.REPLICA_NOT_AVAILABLE,
  Code.NETWORK_EXCEPTION,
  Code.COORDINATOR_LOAD_IN_PROGRESS,
  Code.COORDINATOR_NOT_AVAILABLE,
  Code.NOT_COORDINATOR,
  Code.NOT_ENOUGH_REPLICAS,
  Code.NOT_ENOUGH_REPLICAS_AFTER_APPEND,
  Code.NOT_CONTROLLER,
  Code.OPERATION_NOT_ATTEMPTED,
  Code.KAFKA_STORAGE_ERROR,
  Code.FENCED_LEADER_EPOCH,
  Code.UNKNOWN_LEADER_EPOCH,
  Code.OFFSET_NOT_AVAILABLE,
  Code.THROTTLING_QUOTA_EXCEEDED,
  Code.UNKNOWN_TOPIC_ID,
  Code.INCONSISTENT_TOPIC_ID,
]);

const ENDS_TRANSACTION = new Set([
  Code.OUT_OF_ORDER_SEQUENCE_NUMBER,
  Code.DUPLICATE_SEQUENCE_NUMBER,
  Code.INVALID_PRODUCER_EPOCH,
  Code.INVALID_TXN_STATE,
  Code.INVALID_PRODUCER_ID_MAPPING,
  Code.TRANSACTION_COORDINATOR_FENCED,
  Code.UNKNOWN_PRODUCER_ID,
  Code.PRODUCER_FENCED,
  Code.TRANSACTION_ABORTABLE,
  Code.UNKNOWN_TO_KAFKAJS,
]);

const ADVICE: Partial<Record<Code, string>> = {
  [Code.INVALID_TOPIC_EXCEPTION]: `A topic's name is 1 to 249 letters, digits, '.', '_' and '-'.`,
  [Code.INCONSISTENT_GROUP_PROTOCOL]:
    'Consumers other than Tidemark are in that group. Stop them, or use another name.',
  [Code.INVALID_SESSION_TIMEOUT]: `The session time-out must lie between the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms.`,
  [Code.INVALID_TRANSACTION_TIMEOUT]: `The transaction time-out must not exceed the brokers' transaction.max.timeout.ms.`,
  [Code.GROUP_MAX_SIZE_REACHED]: `Run fewer workers, or raise the brokers' group.max.size.`,
  [Code.CORRUPT_MESSAGE]: `The broker's log says what is damaged.`,
};

/** What a request tried to do, and to which resource, for error messages. */
export interface Attempt {
  /** The action, in words that complete "Cannot …". */
  readonly what: string;
  /** The ACL operation that it needs on the topic. */
  readonly operation?: 'Describe' | 'Read' | 'Write' | 'Create' | 'Delete';
  readonly topic?: string;
  readonly groupId?: string;
  readonly transactionalId?: string;
}

export function showCode(code: number): string {
  return Code[code] ?? `error code ${code}`;
}

export function endsTransaction(code: number): boolean {
  return ENDS_TRANSACTION.has(code);
}

/** A `TransientFault` if trying again can help, and otherwise a final error. `detail` is the broker's own message. */
export function errorFor(code: number, attempt: Attempt, detail?: string): Error {
  const answer = `Kafka answered ${showCode(code)}${detail ? `: ${detail.replace(/\.$/, '')}` : ''}`;
  if (code === Code.CONCURRENT_TRANSACTIONS) return new BusyFault(answer);
  if (TRANSIENT.has(code)) return new TransientFault(answer);
  const permission = missingPermission(code, attempt);
  if (permission)
    return new TidemarkError(`Not authorised to ${attempt.what}. Add an ACL that allows this user ${permission}.`);
  return new TidemarkError(`Cannot ${attempt.what}. ${answer}. ${ADVICE[code as Code] ?? ''}`.trimEnd());
}

function missingPermission(code: number, { operation, topic, groupId, transactionalId }: Attempt): string | undefined {
  switch (code) {
    case Code.TOPIC_AUTHORIZATION_FAILED:
      return `${operation} on topic '${topic}'`;
    case Code.GROUP_AUTHORIZATION_FAILED:
      return `Read on group '${groupId}'`;
    case Code.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
      return `Write on transactional id '${transactionalId}'`;
    case Code.CLUSTER_AUTHORIZATION_FAILED:
      return `${operation ?? 'IdempotentWrite'} on the cluster`;
    default:
      return undefined;
  }
}

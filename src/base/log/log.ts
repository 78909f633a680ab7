import { TidemarkError } from '../basics/errors';

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export interface PartitionOffset extends TopicPartition {
  readonly offset: number;
}

export interface TopicSpec {
  readonly name: string;
  readonly partitions: number;
  /** The broker's default when absent. */
  readonly replicationFactor?: number;
  readonly config?: Readonly<Record<string, string>>;
}

export interface TopicDescription {
  readonly name: string;
  readonly partitions: number;
  /** The settings in force under Kafka's names, defaults included. Empty if they may not be read. */
  readonly config: Readonly<Record<string, string>>;
}

export interface PartitionBounds {
  /** The first offset that retention has left. */
  readonly start: number;
  /** The last stable offset: below `end` while a transaction is open. */
  readonly stable: number;
  /** The high watermark. */
  readonly end: number;
}

/** A checked, decompressed batch of committed data records. `RecordCursor` reads it. */
export interface RecordBatch {
  readonly baseOffset: number;
  readonly baseTimestamp: number;
  /** Set when the broker stamped the batch: the time of every record in it. */
  readonly appendTime: number | undefined;
  readonly count: number;
  /** The records alone, without the batch's header. It may be a view of a whole response. */
  readonly records: Buffer;
}

export interface Fetched extends PartitionBounds {
  /** The first may begin below the offset that was asked for. */
  readonly batches: readonly RecordBatch[];
  /** Where to fetch next: past control, aborted and empty batches too. */
  readonly nextOffset: number;
}

export interface FetchOptions {
  /** The caller believes that it is caught up, so the log may hold the request briefly until data comes. */
  readonly wait: boolean;
}

export interface PartitionWrite extends TopicPartition {
  /** From `BatchWriter.take()`. The log stamps them in place, so each can be written once. */
  readonly batches: readonly Buffer[];
}

/** One transactional id at one epoch. Calls do not overlap. After any rejection it is spent: fence again. */
export interface Transactor {
  /** Adds to the open transaction, or opens one. Resolves with the offset after each write's last record, or -1. */
  write(writes: readonly PartitionWrite[]): Promise<number[]>;
  /** Commits, together with a group's offsets if given. */
  commit(group?: { readonly id: string; readonly offsets: readonly PartitionOffset[] }): Promise<void>;
  abort(): Promise<void>;
}

export interface GroupMember {
  readonly id: string;
  readonly userData: Buffer;
}

export interface GroupOptions {
  readonly groupId: string;
  /** Every topic that this member may be assigned. */
  readonly topics: readonly string[];
  readonly sessionTimeout: number;
  /** Gives up a first join that is under way: the member leaves, and `joinGroup` resolves. */
  readonly signal?: AbortSignal;
  /** Read anew at every join. */
  userData(): Buffer;
  /** Runs on the leader, and gives each member's id its partitions. */
  assign(members: readonly GroupMember[]): Map<string, TopicPartition[]>;
  /** Called after every join with all that this member now holds. */
  onAssignment(partitions: readonly TopicPartition[]): void;
  /** The membership has ended for a cause that waiting cannot cure. */
  onFailure(error: Error): void;
}

export interface MemberDescription {
  readonly id: string;
  /** Its address as the broker sees it. */
  readonly host: string;
  /** None during a rebalance. */
  readonly partitions: readonly TopicPartition[];
}

export interface GroupDescription {
  /** A member that has died counts until its session times out. */
  readonly members: readonly MemberDescription[];
}

export interface Membership {
  /**
   * Resolves once the coordinator has confirmed, later than this call, that the latest `onAssignment` still stands.
   * It waits through a rebalance or an outage, and resolves at once after `leave`. It rejects once the membership has
   * failed or the log is closed.
   */
  confirm(): Promise<void>;
  leave(): Promise<void>;
}

/**
 * All the I/O that Tidemark needs, on Kafka or in memory.
 *
 * Calls ride out brief faults (a leader or coordinator that moves, a cut connection) by themselves. When that takes
 * more than a few seconds (longer under a quota) they reject with `UnavailableError`. Any other `TidemarkError` is
 * final.
 */
export interface Log {
  /** Topics that do not exist are left out. */
  describeTopics(names: readonly string[]): Promise<Map<string, TopicDescription>>;
  /** Leaves topics that exist as they are. Resolves once all can be used. */
  createTopics(specs: readonly TopicSpec[]): Promise<void>;
  deleteTopics(names: readonly string[]): Promise<void>;
  /** Deletes each partition's records below the offset. */
  deleteRecords(before: readonly PartitionOffset[]): Promise<void>;
  /** A leader that has been replaced, and has not heard of it yet, answers with old ones. Only a write can tell. */
  bounds(partitions: readonly TopicPartition[]): Promise<PartitionBounds[]>;
  /** The first offset stamped at or after `time`, or the stable end if there is none. */
  offsetAtTime(partition: TopicPartition, time: number): Promise<number>;
  /** Committed data from `from.offset` on, about 1 MiB at most but always a whole batch if there is one. */
  fetch(from: PartitionOffset, options: FetchOptions): Promise<Fetched>;
  /** Ends whatever an earlier holder of the id left open, and shuts that holder out. */
  fence(transactionalId: string): Promise<Transactor>;
  /** A group that does not exist has no members. */
  describeGroup(groupId: string): Promise<GroupDescription>;
  /** Resolves after the first `onAssignment`. */
  joinGroup(options: GroupOptions): Promise<Membership>;
  /** Rejects the calls that are under way with `UnavailableError`, and leaves nothing that keeps the process alive. */
  close(): Promise<void>;
}

/** The transaction was fenced or timed out, or its outcome is unknown. Only a new fence and a restore can tell. */
export class TransactionLostError extends TidemarkError {}

export class OffsetOutOfRangeError extends TidemarkError {
  constructor(
    readonly position: PartitionOffset,
    readonly bounds: PartitionBounds,
  ) {
    const { topic, partition, offset } = position;
    super(
      offset < bounds.start
        ? `Topic '${topic}' partition ${partition} now starts at offset ${bounds.start}, but reading had reached ` +
            `only ${offset}: ${bounds.start - offset} offsets were deleted unread.`
        : `Topic '${topic}' partition ${partition} ends at offset ${bounds.end}, but reading had reached ${offset}: ` +
            `the topic was recreated or truncated.`,
    );
  }
}

export class MissingTopicError extends TidemarkError {
  constructor(
    readonly topic: string,
    advice = 'Create it, or check the name.',
  ) {
    super(`Topic '${topic}' does not exist. ${advice}`);
  }
}

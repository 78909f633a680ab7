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
  /** If absent, the broker's default applies. */
  readonly replicationFactor?: number;
  readonly config?: Readonly<Record<string, string>>;
}

export interface TopicDescription {
  readonly name: string;
  readonly partitions: number;
  /** The settings in force, under Kafka's names and with defaults. It is empty if the client may not read them. */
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
  /** The broker's timestamp if the topic uses LogAppendTime. It is then the timestamp of every record in the batch. */
  readonly appendTime: number | undefined;
  readonly count: number;
  /** The records alone, without the batch's header. It may be a view of a whole response. */
  readonly records: Buffer;
}

/** The result of one fetch, with the partition's bounds at that time. */
export interface Fetched extends PartitionBounds {
  /** The first batch may begin below the offset that was asked for. */
  readonly batches: readonly RecordBatch[];
  /** The offset to fetch next, which is also past any control, aborted and empty batches. */
  readonly nextOffset: number;
}

export interface FetchOptions {
  /** True if the caller believes that it is caught up. The log may then hold the request briefly until data comes. */
  readonly wait: boolean;
  /**
   * Lets the log hold a fetch that waits for up to this many ms. Calls that are made together may then all end as soon
   * as one has data. It suits a caller that asks for all its partitions at once, since later calls queue behind them.
   */
  readonly maxWait?: number;
}

export interface PartitionWrite extends TopicPartition {
  /** Batches from `BatchWriter.take()`. The log completes their headers in place, so only a copy can be sent again. */
  readonly batches: readonly Buffer[];
  /** Whether only Tidemark reads the topic, so that the log may compress the batches without being asked to. */
  readonly isInternal?: boolean;
}

/** One member's place in one generation of a group. A rebalance ends the generation. */
export interface GroupGeneration {
  readonly memberId: string;
  readonly id: number;
}

/** The offsets that a transaction commits for a group. */
export interface GroupOffsets {
  readonly id: string;
  readonly offsets: readonly PartitionOffset[];
  /** If given, and there are offsets, the transaction commits only if the group is still in this generation. */
  readonly generation?: GroupGeneration;
}

/**
 * A transactional producer: one transactional id at one epoch. Its calls must not overlap. After any call rejects, it
 * cannot be used again, and the caller gets a new one from `Log.fence`.
 */
export interface Transactor {
  /** Adds to the open transaction, or opens one. Resolves with the offset after each write's last record, or -1. */
  write(writes: readonly PartitionWrite[]): Promise<number[]>;
  /** Commits, together with a group's offsets if given. Only a `TransactionAbortedError` proves that it did not. */
  commit(group?: GroupOffsets): Promise<void>;
  abort(): Promise<void>;
}

export interface GroupMember {
  readonly id: string;
  readonly userData: Buffer;
}

/** What the group's leader gives one member. */
export interface Assignment {
  readonly partitions: readonly TopicPartition[];
  readonly userData?: Buffer;
}

/** How one member takes part in a consumer group. */
export interface GroupOptions {
  readonly groupId: string;
  /** Every topic that this member may be assigned. */
  readonly topics: readonly string[];
  readonly sessionTimeout: number;
  /** Cancels a first join that is under way: the member leaves, and `joinGroup` resolves. */
  readonly signal?: AbortSignal;
  /** The bytes that this member sends to the group's leader. It is called again at every join. */
  userData(): Buffer;
  /** Runs on the group's leader, and returns the assignment of each member id. */
  assign(members: readonly GroupMember[]): Map<string, Assignment>;
  /** Called after every join with all that this member now holds. */
  onAssignment(assignment: Assignment, generation: GroupGeneration): void;
  /** Called when the membership has ended for a cause that waiting cannot cure. */
  onFailure(error: Error): void;
}

export interface MemberDescription {
  readonly id: string;
  /** The member's address as the broker sees it. */
  readonly host: string;
  /** The member's partitions. During a rebalance the list may be empty or out of date. */
  readonly partitions: readonly TopicPartition[];
}

export interface GroupDescription {
  /** A member that has died counts until its session times out. */
  readonly members: readonly MemberDescription[];
}

/** A member's handle on its consumer group. */
export interface Membership {
  /**
   * Resolves once the coordinator has confirmed, later than this call, that the latest `onAssignment` still stands.
   * It waits through a rebalance or an outage, and resolves at once after `leave`. It rejects once the membership has
   * failed or the log is closed.
   */
  confirm(): Promise<void>;
  /** Starts a rebalance, for a member whose user data has changed. */
  rejoin(): void;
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
  /** Describes the topics by name. Those that do not exist are left out. */
  describeTopics(names: readonly string[]): Promise<Map<string, TopicDescription>>;
  /** Creates the topics that do not exist yet, and resolves once all can be used. */
  createTopics(specs: readonly TopicSpec[]): Promise<void>;
  deleteTopics(names: readonly string[]): Promise<void>;
  /** Deletes each partition's records below the offset. */
  deleteRecords(before: readonly PartitionOffset[]): Promise<void>;
  /**
   * Each partition's start and end offsets. They can be stale if they come from a leader that does not know yet that it
   * has been replaced, and only a write can detect that.
   */
  bounds(partitions: readonly TopicPartition[]): Promise<PartitionBounds[]>;
  /** The first offset stamped at or after `time`, or the stable end if there is none. */
  offsetAtTime(partition: TopicPartition, time: number): Promise<number>;
  /** Committed data from `from.offset` on, about 1 MiB at most but always a whole batch if there is one. */
  fetch(from: PartitionOffset, options: FetchOptions): Promise<Fetched>;
  /** Takes over a transactional id: it ends any transaction left open by an earlier holder, and fences that holder. */
  fence(transactionalId: string): Promise<Transactor>;
  /** Lists a group's members. A group that does not exist has none. */
  describeGroup(groupId: string): Promise<GroupDescription>;
  /** Joins a consumer group, and resolves after the first `onAssignment`. */
  joinGroup(options: GroupOptions): Promise<Membership>;
  /** Rejects the calls that are under way with `UnavailableError`, and leaves nothing that keeps the process alive. */
  close(): Promise<void>;
}

/** The transaction was fenced or timed out, or its outcome is unknown. Only a new fence and a restore can tell. */
export class TransactionLostError extends TidemarkError {}

/** The transaction is known never to commit, so its records may be sent again in another. */
export class TransactionAbortedError extends TransactionLostError {}

/** A fetch asked for an offset that has been deleted, or that lies past the partition's end. */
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

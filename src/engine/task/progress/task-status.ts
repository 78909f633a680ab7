/** How far a task has got in one partition that it reads. */
export interface InputStatus {
  /** A source topic, or a shuffle topic. */
  readonly topic: string;
  /** The partition of that topic. */
  readonly partition: number;
  /** The name of its source. A shuffle input has none. */
  readonly source: string | undefined;
  /** Whether every task of the stage reads it. */
  readonly broadcast: boolean;
  /** The next offset to process. */
  readonly position: number;
  /** How many committed offsets lie ahead, as of the latest fetch. */
  readonly lag: number;
  /** Its watermark: `-Infinity` before the first, and `Infinity` at the end of input. */
  readonly watermark: number;
  /** Whether event time moves on without it. */
  readonly idle: boolean;
}

/** Counted from the job's first start: they are committed with everything else. */
export interface JobCounters {
  /** Records read from source topics. */
  recordsIn: number;
  /** Rows that reached the end of a stream. */
  recordsOut: number;
  /** Tombstones that `source` passed over. */
  tombstones: number;
  /** Bad records that `onError: 'skip'` passed over. */
  skipped: number;
  /** Bad records that went to a dead-letter topic. */
  deadLettered: number;
  /** Records that came too late for an operator, whether dropped or sent to a late output. */
  late: number;
}

/** The event time and the state of a named operator. */
export interface OperatorStatus {
  /** The name that the operator was given. */
  readonly name: string;
  /** All its event-time timers up to here have fired. */
  readonly watermark: number;
  /** Records that came too late for it, whether dropped or sent to a late output. */
  readonly late: number;
  /** Entries of its state, timers included. */
  readonly stateEntries: number;
  /** What they take in the changelog, as of the latest commit. */
  readonly stateBytes: number;
  /** A window's timers in one time domain count as one, and so do a key's plain incremental windows. */
  readonly timers: number;
}

/** How far a task has read its changelog, in offsets. `from` is past the start where a backend had a copy. */
export interface RestoreProgress {
  /** The offset that the restore began at. */
  readonly from: number;
  /** The next offset to read. */
  readonly position: number;
  /** The offset at which the restore is complete. */
  readonly end: number;
}

/** A task runs one stage of the job on one partition. */
export interface TaskStatus {
  /** The stage's id and the partition, as in `'1/0'`. */
  readonly id: string;
  /** The stage's id, as `tidemark describe --stored` shows it. */
  readonly stage: number;
  /** Which of the stage's tasks it is. */
  readonly partition: number;
  /** It processes no records until it has restored its state. */
  readonly state: 'restoring' | 'running';
  /** The restore that is under way, or that the task started from. */
  readonly restore?: RestoreProgress;
  /** Its event time: `-Infinity` before the first watermark, and `Infinity` at the end of input. */
  readonly watermark: number;
  /** Whether later stages move on without it. */
  readonly idle: boolean;
  /** The partitions that it reads. */
  readonly inputs: readonly InputStatus[];
  /** Its named operators. */
  readonly operators: readonly OperatorStatus[];
  /** Its own share of the job's counts. */
  readonly counters: JobCounters;
}

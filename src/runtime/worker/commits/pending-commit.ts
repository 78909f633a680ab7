import type { PartitionWrite } from '../../../base/log/log';
import type { ReadOutcome } from '../queries/query-reads';
import type { RunningTask } from '../tasks/running-task';
import type { TaskCommit } from '../tasks/task-runner';
import type { Transaction } from './transaction-writer';

/** What was taken from one task at one moment. */
export interface TaskPart {
  readonly owner: RunningTask;
  readonly commit: TaskCommit;
  /** Whether the task ends once this is committed. */
  readonly isLast: boolean;
  /** The queries that were answered from the task's memory at that moment. */
  readonly reads: ReadOutcome | undefined;
  /** The task's `longestBlockMs` at that moment. */
  readonly blockMs: number;
}

/** Frames from a shared outbox, which belong to all the tasks that share rows. */
interface SharedPart {
  readonly owner: undefined;
  readonly writes: readonly PartitionWrite[];
}

function writesOf(part: TaskPart | SharedPart): readonly PartitionWrite[] {
  return part.owner === undefined ? part.writes : part.commit.writes;
}

/** The work that has been taken from a worker's tasks and is not yet committed. It outlives an aborted transaction. */
export class PendingCommit {
  private parts: (TaskPart | SharedPart)[] = [];

  /** The tasks among `all` that have records in it. */
  writersAmong(all: readonly RunningTask[]): RunningTask[] {
    const owners = new Set(this.parts.flatMap((part) => (writesOf(part).length > 0 ? [part.owner] : [])));
    return all.filter((task) => owners.has(task) || (task.sharesRows && owners.has(undefined)));
  }

  add(part: TaskPart): void {
    this.parts.push(part);
  }

  addShared(writes: readonly PartitionWrite[]): void {
    if (writes.length > 0) this.parts.push({ owner: undefined, writes });
  }

  /** With `isRepeat`, the batches are copies, since a log may keep those that it has been given. */
  transaction(isRepeat: boolean): Transaction {
    const writes = this.parts.flatMap(writesOf);
    const copyOf = (write: PartitionWrite): PartitionWrite => ({
      ...write,
      batches: write.batches.map((batch) => Buffer.from(batch)),
    });
    return { commits: this.taskParts.map(({ commit }) => commit), writes: isRepeat ? writes.map(copyOf) : writes };
  }

  /** Gives up the work of tasks that have failed. If one shares rows, all that do must be among them. */
  drop(tasks: readonly RunningTask[]): void {
    const owners = new Set<RunningTask | undefined>(tasks);
    if (tasks.some(({ sharesRows }) => sharesRows)) owners.add(undefined);
    for (const { owner, reads } of this.taskParts) if (owners.has(owner)) reads?.fail(owner.failure?.error);
    this.parts = this.parts.filter(({ owner }) => !owners.has(owner));
  }

  /** Empties it, and returns each task's parts in order. */
  takeAll(): Map<RunningTask, TaskPart[]> {
    const byTask = new Map<RunningTask, TaskPart[]>();
    for (const part of this.taskParts) byTask.set(part.owner, [...(byTask.get(part.owner) ?? []), part]);
    this.parts = [];
    return byTask;
  }

  private get taskParts(): TaskPart[] {
    return this.parts.filter((part) => part.owner !== undefined);
  }
}

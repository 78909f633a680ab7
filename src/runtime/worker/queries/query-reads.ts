import { TidemarkError, UnavailableError, messageOf } from '../../../base/basics/errors';
import { type StateQuery, snapshotOf } from '../../../engine/state/handles/key-snapshot';
import type { RowCopy } from '../../../engine/state/handles/key-snapshot';
import { hasCommittedRecords } from '../restores/foreign-writes';
import type { WorkerContext } from '../tasks/running-task';
import type { TaskRunner } from '../tasks/task-runner';

/** The longest that a query waits for a commit to begin, whatever the commit interval. */
const COMMIT_WITHIN = 100;

interface Read {
  readonly query: StateQuery;
  resolve(rows: RowCopy[]): void;
  reject(error: unknown): void;
}

/** Settles the queries that were answered from a task's memory as a commit was taken. */
export interface ReadOutcome {
  /** `hasWritten` says whether the task had records in the transaction, which proves that it is still the owner. */
  succeed(hasWritten: boolean): void;
  fail(error: unknown): void;
}

/**
 * Reads one running task's committed state. Memory equals a commit only at the moment that commit is taken, so a read
 * is made then, and answered once the commit is known to stand.
 */
export class CommittedReads {
  /** Whether a query has waited so long that the commit must begin now. */
  areOverdue = false;
  private readonly waiting = new Set<Read>();
  /** Cancels the timer that forces an early commit for the waiting queries. */
  private cancelEarlyCommit: (() => void) | undefined;

  constructor(
    private readonly context: WorkerContext,
    private readonly runner: TaskRunner,
  ) {}

  /** Whether any query is waiting for the next commit. */
  get areWaiting(): boolean {
    return this.waiting.size > 0 || this.areOverdue;
  }

  /**
   * Reads a key's state at the next commit. Rejects with `UnavailableError` if another try, here or at a new owner, may
   * succeed.
   */
  read(query: StateQuery, signal: AbortSignal): Promise<RowCopy[]> {
    return new Promise((resolve, reject) => {
      const read = { query, resolve, reject };
      this.waiting.add(read);
      this.cancelEarlyCommit ??= this.context.clock.after(COMMIT_WITHIN, () => {
        this.areOverdue = true;
        this.context.wakeCommits();
      });
      this.context.wakeCommits();
      signal.addEventListener('abort', () => {
        this.waiting.delete(read);
        reject(new UnavailableError('Its commit has not ended.'));
      });
    });
  }

  /**
   * Reads the state for all waiting queries, which are answered once the commit has succeeded. It must be called right
   * after the commit was taken, before the task processes anything more.
   */
  readNow(): ReadOutcome | undefined {
    const reads = this.takeWaiting();
    if (reads.length === 0) return undefined;
    const answers = reads.map((read) => this.snapshot(read));
    const answer = (): void => answers.forEach((give) => give());
    const fail = (error: unknown): void => reads.forEach((read) => read.reject(new UnavailableError(messageOf(error))));
    return { succeed: (hasWritten) => (hasWritten ? answer() : void this.confirmCurrent().then(answer, fail)), fail };
  }

  close(): void {
    for (const read of this.takeWaiting()) read.reject(new UnavailableError('It has stopped on its worker.'));
  }

  private takeWaiting(): Read[] {
    this.cancelEarlyCommit?.();
    this.cancelEarlyCommit = undefined;
    this.areOverdue = false;
    const reads = [...this.waiting];
    this.waiting.clear();
    return reads;
  }

  /** Copies the queried state now, and returns a function that answers the query with it later. */
  private snapshot(read: Read): () => void {
    const { operators } = this.runner.task.chain;
    const { store } = operators.find(({ context }) => context.name === read.query.operator)!.context;
    try {
      const rows = snapshotOf(store, read.query, this.context.clock.now());
      return () => read.resolve(rows);
    } catch (error) {
      return () => read.reject(error);
    }
  }

  /**
   * Throws if another worker has run the task since this one's last commit. With nothing to commit, a fenced task gets
   * no error from Kafka. The group alone cannot tell either, since the task may have moved away and come back. But
   * every owner writes to the changelog before it runs, so the changelog's end tells.
   */
  private async confirmCurrent(): Promise<void> {
    const { context, runner } = this;
    const { changelog, changelogEnd: offset } = runner;
    await context.confirmMembership();
    const [{ end }] = await context.log.bounds([changelog]);
    if (end > runner.changelogEnd && (await hasCommittedRecords(context, { ...changelog, offset }, end)))
      throw new TidemarkError('Its changelog is ahead of the worker that was asked.');
  }
}

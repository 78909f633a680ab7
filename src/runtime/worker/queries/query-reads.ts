import { TidemarkError, UnavailableError, messageOf } from '../../../base/basics/errors';
import { type StateQuery, snapshotOf } from '../../../engine/state/handles/key-snapshot';
import type { RowCopy } from '../../../engine/state/handles/key-snapshot';
import type { WorkerContext } from '../tasks/running-task';
import type { TaskRunner } from '../tasks/task-runner';

/** The longest that a query waits for a commit to begin, whatever the commit interval. */
const COMMIT_WITHIN = 100;

interface Read {
  readonly query: StateQuery;
  resolve(rows: RowCopy[]): void;
  reject(error: unknown): void;
}

/**
 * Reads one running task's committed state. Memory equals a commit only at the moment that commit is taken, so a read
 * is made then, and answered once the commit is known to stand.
 */
export class CommittedReads {
  private readonly waiting = new Set<Read>();
  private cancelHurry: (() => void) | undefined;

  constructor(
    private readonly context: WorkerContext,
    private readonly runner: TaskRunner,
    private readonly commitNow: () => void,
  ) {}

  get areWaiting(): boolean {
    return this.waiting.size > 0;
  }

  /** Rejects with `UnavailableError` if another try, here or at a new owner, may succeed. */
  read(query: StateQuery, signal: AbortSignal): Promise<RowCopy[]> {
    return new Promise((resolve, reject) => {
      const read = { query, resolve, reject };
      this.waiting.add(read);
      this.cancelHurry ??= this.context.clock.after(COMMIT_WITHIN, this.commitNow);
      signal.addEventListener('abort', () => {
        this.waiting.delete(read);
        reject(new UnavailableError('Its commit has not ended.'));
      });
    });
  }

  /** Must be called in the same turn in which the commit was taken. */
  readAt(committing: Promise<boolean>): void {
    const reads = this.takeWaiting();
    if (reads.length === 0) return;
    const standing = committing.then((wrote) => (wrote ? undefined : this.confirmCurrent()));
    for (const read of reads) {
      const answer = this.snapshot(read);
      standing.then(answer, (error) => read.reject(new UnavailableError(messageOf(error))));
    }
  }

  close(): void {
    for (const read of this.takeWaiting()) read.reject(new UnavailableError('It has stopped on its worker.'));
  }

  private takeWaiting(): Read[] {
    this.cancelHurry?.();
    this.cancelHurry = undefined;
    const reads = [...this.waiting];
    this.waiting.clear();
    return reads;
  }

  /** Gives the function that answers. */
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
   * With nothing to commit, no fence would show. The group alone cannot tell either: a task may have gone to another
   * worker and come back. But every owner writes to the changelog before it runs.
   */
  private async confirmCurrent(): Promise<void> {
    const { log, job, confirmMembership } = this.context;
    const { stage, partition } = this.runner.task.scope;
    await confirmMembership();
    const [{ end }] = await log.bounds([{ topic: job.changelogOf(stage), partition }]);
    if (end > this.runner.changelogEnd) throw new TidemarkError('Its changelog is ahead of the worker that was asked.');
  }
}

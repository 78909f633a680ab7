import type { Wakeup } from '../../base/basics/wakeup';
import type { TaskInput } from '../../engine/task/inputs/task-input';
import type { Feeds } from './embedded-sources';
import type { LocalCluster } from './local-cluster';
import { LocalLogCleaner } from './local-log-cleaner';
import type { LockstepRun } from './lockstep-run';
import type { OutageRetrier } from '../worker/outage-retrier';
import { SourceCloser } from './source-closer';

const TICK_MS = 50;

export interface LocalLoopParts {
  readonly local: LocalCluster;
  readonly run: LockstepRun;
  readonly feeds: Feeds;
  readonly outages: OutageRetrier;
  /** Ends the loop's wait. The sources, finished asynchronous calls and a stop all call it. */
  readonly wakeup: Wakeup;
  readonly signal: AbortSignal;
  /** Hands the newly committed output to the user. */
  readonly deliver: () => void;
}

/** Drives a run with no broker on the wall clock: feeds it, lets it settle, and waits for more. */
export class LocalLoop {
  private readonly inputs: readonly TaskInput[];
  private readonly cleaner: LocalLogCleaner;
  private readonly closer: SourceCloser;

  constructor(private readonly parts: LocalLoopParts) {
    const { local, run, feeds } = parts;
    this.inputs = run.tasks.flatMap((task) => task.inputs);
    this.cleaner = new LocalLogCleaner(local, run, feeds);
    this.closer = new SourceCloser(run.context.job.plan.graph, (topic) => feeds.hasEnded(topic));
  }

  /** Resolves at the end of input, or after a stop. */
  async run(): Promise<void> {
    const { run, feeds, wakeup, signal } = this.parts;
    const { clock } = run.context;
    for (const { spec } of this.inputs) if (spec.broadcast !== undefined) feeds.preload(spec.topic);
    for (;;) {
      const isLast = signal.aborted;
      const moved = feeds.pump(this.needsRecords);
      if (isLast) return this.settle();
      if (feeds.ended) return this.endInput();
      const closed = this.closer.closeEnded(run.tasks);
      await this.settle();
      if (!moved && !closed) await wakeup.wait(Math.min(TICK_MS, run.nextProcessingTimer - clock.now()));
      await clock.yield();
    }
  }

  /**
   * Whether some input of the topic has run out of records. A source that watermark alignment has paused must not be
   * read further, or an endless one would fill the log.
   */
  private readonly needsRecords = (topic: string): boolean =>
    this.inputs.some((input) => input.spec.topic === topic && input.cursor === undefined);

  private async endInput(): Promise<void> {
    const { run, signal } = this.parts;
    do {
      await this.drain();
      if (signal.aborted) return;
    } while (this.closer.readsOwnOutput && this.closer.closeEnded(run.tasks));
    run.endInput();
    await this.drain();
  }

  /** Like `settle`, but it also waits for asynchronous calls to finish. */
  private async drain(): Promise<void> {
    const { run, wakeup, signal } = this.parts;
    for (await this.settle(); run.isWaiting && !signal.aborted; await this.settle()) await wakeup.wait(TICK_MS);
  }

  /**
   * Runs until all that was fed has passed through every stage. It cannot wait for a round that changes nothing:
   * with timers on the wall clock there may never be one.
   */
  private async settle(): Promise<void> {
    const { run, outages, signal, deliver } = this.parts;
    const { clock, job } = run.context;
    const roundsToDrain = 2 * job.plan.stages.length + 1;
    for (let calmRounds = 0; calmRounds < roundsToDrain;) {
      const before = this.recordsIn;
      const changed = await outages.retryUnlessStopped(() => run.round().finally(deliver), signal);
      await this.cleaner.clean();
      if (!changed) return;
      const isReading = this.recordsIn > before && !signal.aborted;
      calmRounds = isReading || this.hasBacklog ? 0 : calmRounds + 1;
      await clock.yield();
    }
  }

  private get recordsIn(): number {
    return this.parts.run.tasks.reduce((sum, { scope }) => sum + scope.counters.recordsIn, 0);
  }

  private get hasBacklog(): boolean {
    if (!this.parts.signal.aborted && this.parts.run.tasks.some(({ canRun }) => canRun)) return true;
    // An input that waits for a file's next records needs more input, and another round would not help it.
    return this.inputs.some(
      (input) => input.hasBacklog && !input.paused && !input.otherTimedInputs.some(({ expectsMore }) => expectsMore),
    );
  }
}

import { TidemarkError } from '../../base/basics/errors';
import { showTime } from '../../base/basics/show';
import { type PartitionOffset, type PartitionWrite, TransactionLostError } from '../../base/log/log';
import type { Stage } from '../plan/plan';
import type { ChangelogRecord } from '../state/changelog/changelog-format';
import type { ColdStore } from '../state/cold/cold-store';
import type { Deadline } from '../state/turn';
import { OperatorChain } from './chain/operator-chain';
import type { Checkpoint, RestoredState } from './commits/checkpoint';
import { PendingWork } from './time/pending-work';
import { InputSelector } from './inputs/input-selector';
import { OperatorLifecycle } from './chain/operator-lifecycle';
import { SourceThrottle } from './inputs/source-throttle';
import { clockReports, inputProgress, operatorCheckpoint, operatorStatus } from './progress/part-reports';
import { type TaskProgress, progressKey } from './progress/progress';
import type { ProgressBoard } from './progress/progress-board';
import type { SourceEnd } from './shuffles/shuffle-format';
import { SourceInput } from './inputs/source-input';
import { StepFailure, sentence } from './chain/step-failure';
import { TaskIdleness } from './time/task-idleness';
import type { ObservedEndOffsets, TaskInput } from './inputs/task-input';
import { CommitBuilder } from './commits/commit-builder';
import type { TaskScope } from './task-scope';
import type { JobCounters, TaskStatus } from './progress/task-status';
import { WatermarkValve } from './time/watermark-valve';

/** One transaction's worth of work. */
export interface Commit {
  readonly writes: readonly PartitionWrite[];
  /** The changelog's records among them, if the host keeps a copy. */
  readonly changes: readonly ChangelogRecord[];
  /** The positions on the task's own partitions. */
  readonly offsets: readonly PartitionOffset[];
}

/** What a task is told about the world outside it. */
export interface TickInput {
  readonly now: number;
  /** Processing-time timers up to this time fire. */
  readonly timersUpTo: number;
  readonly board: ProgressBoard;
  readonly ends: ObservedEndOffsets | undefined;
  /** For the timers that fire. Those that are left wait for the next tick or run. */
  readonly deadline: Deadline;
}

/**
 * One stage for one partition. It does no I/O and has no clock of its own: its inputs are handed fetches, it is told
 * the time and a deadline, and it hands back what to commit. After a throw it must be dropped, unless the error says that it is whole.
 */
export class Task {
  readonly inputs: readonly TaskInput[];
  private readonly ownInputs: readonly TaskInput[];
  readonly chain: OperatorChain;
  private readonly valve: WatermarkValve;
  private readonly selector: InputSelector;
  private readonly throttle: SourceThrottle;
  private readonly commitBuilder: CommitBuilder;
  private readonly idleness: TaskIdleness;
  /** An assigner's watermark may rise with any record, whatever the input's does. */
  private readonly assignsTime: boolean;
  private readonly lifecycle: OperatorLifecycle;
  private readonly pendingWork: PendingWork;
  private readonly starts: number;
  private readonly cold: ColdStore | undefined;
  /** A fault that was found outside any call to the task. The next call throws it. */
  private failure: Error | undefined;
  private isClosed = false;
  private pauseAt = Infinity;
  private bytesAtAnchor = 0;
  private bytesAtCommit = 0;
  /** Set while the latest commit had nothing to write. */
  private settledAs: number[] | undefined;

  /** `startOffsets` has an offset for each input that the checkpoint lacks. */
  constructor(
    readonly scope: TaskScope,
    restored: RestoredState,
    startOffsets: ReadonlyMap<string, number>,
  ) {
    const { stage, partition, host } = scope;
    const environment = {
      partition,
      taskCount: stage.tasks,
      get now() {
        return scope.now;
      },
      turn: scope.turn,
      checksAll: host.checksAll,
      // The rows of unfinished calls are still to come, so an assigner after them must not count as idle.
      caughtUpAt: () => (this.isWaiting ? -Infinity : this.idleness.caughtUpAt),
      warnOnce: host.warnOnce,
      fail: (error: Error) =>
        void (this.isClosed ? host.warnOnce(error.message, error.message) : (this.failure ??= error)),
      request: host.request,
      resolveFormat: scope.formats.resolve,
    };
    this.cold = restored.cold;
    this.starts = (restored.checkpoint?.starts ?? 0) + 1;
    scope.counters = { ...scope.counters, ...restored.checkpoint?.counters };
    const chain = (this.chain = new OperatorChain(scope, environment, restored, startOffsets));
    this.inputs = chain.inputs;
    this.ownInputs = this.inputs.filter(({ spec }) => spec.broadcast === undefined);
    const anchor = restored.checkpoint?.anchor ?? { watermark: -Infinity, at: -Infinity };
    this.valve = new WatermarkValve(chain.origins, chain.timeNodes, anchor, !hearsAllTimeInBand(stage), scope.turn);
    this.selector = new InputSelector(this.inputs, chain.assigners);
    this.throttle = new SourceThrottle(scope);
    this.commitBuilder = new CommitBuilder(scope, chain.operators, restored);
    this.assignsTime = stage.operators.some(({ assignsTime }) => assignsTime);
    this.lifecycle = new OperatorLifecycle(chain.operators);
    this.pendingWork = new PendingWork(chain.operators, this.valve);
    this.idleness = new TaskIdleness(scope, this.ownInputs);
    for (const input of this.inputs) {
      input.listener = this.valve;
      input.otherTimedInputs = this.ownInputs.filter((other) => other !== input && other.timed);
    }
  }

  get watermark(): number {
    return this.valve.watermark;
  }

  get canRun(): boolean {
    return this.pendingWork.comesFirst
      ? this.pendingWork.canStep
      : this.scope.consumedBytes < this.pauseAt && this.selector.peek();
  }

  /** Whether an asynchronous call is unfinished. */
  get isWaiting(): boolean {
    return this.pendingWork.isWaiting;
  }

  /** What a commit would now cover: the bytes read, or those to be written if they are more. */
  get uncommittedBytes(): number {
    let written = this.scope.collector.bytes;
    for (const { context } of this.chain.operators) written += context.store.pendingBytes;
    return Math.max(this.scope.consumedBytes - this.bytesAtCommit, written);
  }

  /** Whether a commit would, as far as a quick look can tell, again have nothing to write. */
  get isSettled(): boolean {
    const { settledAs } = this;
    return settledAs !== undefined && this.progressFingerprint().every((sign, index) => sign === settledAs[index]);
  }

  get nextProcessingTimer(): number {
    return this.pendingWork.nextProcessingTimer;
  }

  /** The source positions that must be checked before its shuffle inputs can count as idle. */
  get claimedEnds(): SourceEnd[] {
    return this.idleness.endsToObserve;
  }

  /** Must be run through before anything else. It pauses after each row of state. */
  *restoreRows(): Generator<number | void, void> {
    for (const operator of this.chain.operators) yield* operator.restore();
  }

  open(): void {
    this.lifecycle.open();
  }

  close(): void {
    this.isClosed = true;
    this.lifecycle.close();
    this.checkSound();
  }

  /** Closes it after a failure. */
  abandon(): void {
    this.isClosed = true;
    this.lifecycle.abandon((message) => this.scope.host.warnOnce('close', message));
  }

  /** Takes one turn at its records and timers. Returns whether there was anything to do. */
  run(now: number, deadline: Deadline): boolean {
    const { scope, selector, pendingWork } = this;
    const { turn } = scope;
    this.checkSound();
    scope.now = Math.max(scope.now, now);
    let hasWorked = false;
    for (turn.begin(deadline); !turn.isOver; turn.step()) {
      if (pendingWork.comesFirst) {
        if (!pendingWork.canStep) break;
        this.explained(pendingWork.step);
      } else {
        const input = scope.consumedBytes < this.pauseAt ? selector.next() : undefined;
        if (input === undefined) break;
        input.step();
        if (this.assignsTime) this.explained(this.propagate);
      }
      hasWorked = true;
    }
    this.cold?.cache.relieve();
    if (scope.consumedBytes > this.bytesAtAnchor) this.valve.noteRecords(scope.now);
    this.bytesAtAnchor = scope.consumedBytes;
    return hasWorked;
  }

  /** Lets time pass: timers, idleness, expiry, and what other tasks have reported. */
  tick({ now, timersUpTo, board, ends, deadline }: TickInput): void {
    const { scope, valve } = this;
    this.checkSound();
    scope.turn.begin(deadline);
    scope.now = Math.max(scope.now, now);
    // With nothing to commit it would never learn of the fence, and the other owner's last report would stand for ever.
    if ((board.task(scope.stage, scope.partition)?.starts ?? 0) > this.starts) {
      throw new TransactionLostError('Another worker has run it meanwhile.');
    }
    this.explained(() => {
      this.idleness.observe(board, ends);
      for (const input of this.inputs) input.tick(ends);
      // A restored shuffle writer must know its watermark before a timer gives it a row.
      valve.watermarkRose();
      this.pendingWork.fireProcessingTimers(timersUpTo);
      if (scope.ending && this.inputs.every(({ exhausted }) => exhausted)) {
        for (const input of this.ownInputs) input.outputWatermark = Infinity;
      }
      valve.refresh(board.stage(scope.stage), scope.now);
    });
    if (this.selector.isAligned) {
      const others = board.slowest('aligned', scope.job.plan.stages, scope);
      this.selector.alignedAt = scope.ending ? Infinity : Math.min(others, this.selector.ownAlignedAt);
    }
    this.pauseAt = this.throttle.pauseAt(board, valve.watermark, scope.consumedBytes);
  }

  /** Says that an embedded source has given all that it will. */
  closeSource(name: string): void {
    for (const input of this.ownInputs)
      if (input instanceof SourceInput && input.source.name === name) input.closed = true;
  }

  /** With `promptly`, watermarks cross shuffles now, whatever their rate. Gives nothing if nothing has changed. */
  takeCommit(promptly: boolean): Commit | undefined {
    this.checkSound();
    const idleAt = this.idleness.claim(this.valve, this.chain.operators);
    for (const writer of this.chain.shuffleWriters) writer.flush(idleAt, promptly);
    const { writes, changes } = this.commitBuilder.take(
      () => this.checkpoint(),
      () => this.progress(),
    );
    this.bytesAtCommit = this.scope.consumedBytes;
    const owesMarkers = this.chain.shuffleWriters.some((writer) => writer.owesMarkers);
    this.settledAs = writes.length > 0 || owesMarkers ? undefined : this.progressFingerprint();
    if (writes.length === 0) return undefined;
    return {
      writes,
      changes,
      offsets: this.ownInputs.map(({ spec: { topic, partition }, position }) => ({
        topic,
        partition,
        offset: position,
      })),
    };
  }

  status(): TaskStatus {
    const { job, stage, partition } = this.scope;
    const { watermark, idle, inputs, operators, counters } = this.progress();
    const stageId = job.stageId(stage);
    return {
      id: progressKey(stageId, partition),
      stage: stageId,
      partition,
      state: 'running',
      watermark,
      idle,
      inputs,
      operators,
      counters,
    };
  }

  private readonly propagate = (): void => this.valve.watermarkRose();

  private checkSound(): void {
    if (this.failure !== undefined) throw this.failure;
  }

  private progressFingerprint(): number[] {
    const { valve } = this;
    const signs = [this.uncommittedBytes, Number(valve.idle), Number(valve.isAtRest)];
    for (const { position, bounds, outputWatermark, idle, paused } of this.inputs) {
      signs.push(position, bounds?.stable ?? -1, outputWatermark, Number(idle), Number(paused));
    }
    for (const { firedUpTo, outputWatermark } of this.chain.operators) signs.push(firedUpTo, outputWatermark);
    return signs;
  }

  private checkpoint(): Checkpoint {
    const { chain, scope } = this;
    return {
      generation: scope.job.manifest.generation,
      starts: this.starts,
      inputs: new Map(this.inputs.map((input) => [input.spec.id, input.checkpoint()])),
      operators: new Map(
        chain.operators.map((operator) => [operator.context.store.owner, operatorCheckpoint(operator)]),
      ),
      sequences: new Map(chain.shuffleWriters.map(({ shuffle, sequences }) => [shuffle.topic, sequences])),
      counters: scope.counters,
      anchor: this.valve.anchor,
    };
  }

  private progress(): TaskProgress {
    const { watermark, highest, idle, runsOn, anchor } = this.valve;
    const late = this.chain.operators.reduce((sum, { lateRecords }) => sum + lateRecords, 0);
    const counters: JobCounters = { ...this.scope.counters, late };
    const backlog = this.valve.isBehind || this.inputs.some((input) => input.hasBacklog && !input.paused);
    return {
      starts: this.starts,
      watermark,
      highest,
      idle,
      backlog,
      runsOn,
      alignedAt: this.selector.ownAlignedAt,
      anchor,
      inputs: this.inputs.map(inputProgress),
      counters,
      clocks: clockReports(this.chain),
      operators: this.chain.operators.map(operatorStatus),
      flow: this.scope.flow,
    };
  }

  /** For a failure that no record caused. */
  private explained<Result>(action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof StepFailure)) throw error;
      const { watermark } = this.valve;
      const time = watermark === Infinity ? 'the end of input' : `watermark ${showTime(watermark)}`;
      throw new TidemarkError(
        `${error.step} failed in task ${this.scope.partition}, at ${time}: ${sentence(error.cause)}`,
        { cause: error.cause },
      );
    }
  }
}

/** If so, a task that took another's time would only run ahead of its own records, which are on their way. */
function hearsAllTimeInBand({ sources, operators, incoming, tasks }: Stage): boolean {
  return (
    !sources.some(({ timed }) => timed) &&
    !operators.some(({ assignsTime }) => assignsTime) &&
    incoming.every(({ partitions }) => partitions === tasks)
  );
}

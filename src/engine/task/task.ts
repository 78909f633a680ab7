import { TidemarkError } from '../../base/basics/errors';
import { showTime } from '../../base/basics/show';
import { TransactionLostError } from '../../base/log/log';
import type { Stage } from '../plan/plan';
import type { ColdStore } from '../state/cold/cold-store';
import type { Deadline } from '../state/turn';
import { OperatorChain } from './chain/operator-chain';
import type { Checkpoint, RestoredState } from './commits/checkpoint';
import { PendingWork } from './time/pending-work';
import { InputSelector } from './inputs/input-selector';
import { OperatorEnvironment } from './chain/operator-environment';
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
import type { Commit, CommitRequest } from './commits/commit';
import { CommitBuilder } from './commits/commit-builder';
import type { TaskScope } from './task-scope';
import type { JobCounters, TaskStatus } from './progress/task-status';
import { WatermarkValve } from './time/watermark-valve';

/** What a task is told about the world outside it. */
export interface TickInput {
  readonly now: number;
  /** Processing-time timers up to this time fire. */
  readonly timersUpTo: number;
  readonly board: ProgressBoard;
  /** The latest known end offsets of the partitions in `Task.claimedEnds`, which idleness is checked against. */
  readonly ends: ObservedEndOffsets | undefined;
  /** When the tick must stop firing timers. Timers that are still due then wait for the next tick or run. */
  readonly deadline: Deadline;
}

/**
 * Runs one stage for one partition. A task does no I/O and has no clock: its host gives fetched records to its inputs,
 * tells it the time and a deadline, and commits what it hands back. A task that has thrown must be discarded, unless
 * the error is a `RecordError` with `leftTaskIntact`, in which case the work before that record can be committed.
 */
export class Task {
  readonly inputs: readonly TaskInput[];
  /** The inputs that are not broadcasts. */
  private readonly ownInputs: readonly TaskInput[];
  readonly chain: OperatorChain;
  private readonly valve: WatermarkValve;
  private readonly selector: InputSelector;
  private readonly throttle: SourceThrottle;
  private readonly commitBuilder: CommitBuilder;
  private readonly idleness: TaskIdleness;
  /**
   * Whether the stage has a timestamp assigner. An assigner's watermark can rise with any record, even if no input's
   * does, so watermarks are then propagated after every record.
   */
  private readonly assignsTime: boolean;
  private readonly lifecycle: OperatorLifecycle;
  private readonly pendingWork: PendingWork;
  /** How often the task has been started, this time included. A higher count in its progress reveals a newer owner. */
  private readonly starts: number;
  /** The store on disk, if the operators' state is kept there. */
  private readonly cold: ColdStore | undefined;
  /** A fault that was found outside any call to the task. The next call throws it. */
  private failure: Error | undefined;
  private isClosed = false;
  /** The task takes no more records once `scope.consumedBytes` reaches this. The throttle sets it. */
  private pauseAt = Infinity;
  /** `scope.consumedBytes` at the end of the latest turn, to tell whether the next turn reads any record. */
  private bytesAtAnchor = 0;
  /** `scope.consumedBytes` at the latest commit. */
  private bytesAtCommit = 0;
  /** The task's fingerprint at the latest commit, if that commit had nothing to write and held no marker back. */
  private settledFingerprint: number[] | undefined;
  /** Whether the task had a backlog at the latest commit. */
  private hadBacklog = false;
  /** Whether the latest progress record says that the task is idle, or has a backlog. */
  private reported: Pick<TaskProgress, 'idle' | 'backlog'> | undefined;

  /** `startOffsets` has an offset for each input that the checkpoint lacks. */
  constructor(
    readonly scope: TaskScope,
    restored: RestoredState,
    startOffsets: ReadonlyMap<string, number>,
  ) {
    const { stage, host } = scope;
    const environment = new OperatorEnvironment(
      scope,
      // The rows of unfinished calls are still to come, so an assigner after them must not count as idle.
      () => (this.isWaiting ? -Infinity : this.idleness.caughtUpAt),
      (error) => void (this.isClosed ? host.warnOnce(error.message, error.message) : (this.failure ??= error)),
    );
    this.cold = restored.cold;
    this.starts = (restored.checkpoint?.starts ?? 0) + 1;
    scope.counters = { ...scope.counters, ...restored.checkpoint?.counters };
    const chain = (this.chain = new OperatorChain(scope, environment, restored, startOffsets));
    this.inputs = chain.inputs;
    this.ownInputs = this.inputs.filter(({ spec }) => spec.broadcast === undefined);
    const anchor = restored.checkpoint?.anchor ?? { watermark: -Infinity, at: -Infinity };
    this.valve = new WatermarkValve(
      chain.watermarkSources,
      chain.timeNodes,
      anchor,
      !getsAllWatermarksFromShuffles(stage),
      scope.turn,
    );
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

  /** Whether `run` would find anything to do. */
  get canRun(): boolean {
    return this.pendingWork.blocksInput
      ? this.pendingWork.canStep
      : this.scope.consumedBytes < this.pauseAt && this.selector.peek();
  }

  /** Whether an asynchronous call is unfinished. */
  get isWaiting(): boolean {
    return this.pendingWork.isWaiting;
  }

  /** The size of the uncommitted work: the bytes read or the bytes to be written, whichever is more. */
  get uncommittedBytes(): number {
    let written = this.scope.collector.bytes;
    for (const { context } of this.chain.operators) written += context.store.pendingBytes;
    for (const { sharedBytes } of this.chain.shuffleWriters) written += sharedBytes;
    return Math.max(this.scope.consumedBytes - this.bytesAtCommit, written);
  }

  /** Whether the latest commit had nothing to write and, by a cheap comparison, nothing has changed since. */
  get hasNothingToCommit(): boolean {
    const { settledFingerprint } = this;
    return (
      settledFingerprint !== undefined &&
      this.progressFingerprint().every((value, index) => value === settledFingerprint[index])
    );
  }

  get nextProcessingTimer(): number {
    return this.pendingWork.nextProcessingTimer;
  }

  /**
   * The partitions whose end offsets the host must look up and pass to `tick`. The task checks against them whether the
   * stages upstream are really idle.
   */
  get claimedEnds(): SourceEnd[] {
    return this.idleness.endsToObserve;
  }

  /** Builds the operators' restored state, and yields after each row. It must finish before the task is used. */
  *restoreRows(): Generator<number | void, void> {
    for (const operator of this.chain.operators) yield* operator.restore();
  }

  open(): void {
    this.lifecycle.open();
  }

  close(): void {
    this.isClosed = true;
    this.lifecycle.close();
    this.throwIfFailed();
  }

  /** Closes the task after a failure. Errors from closing are only logged, so that they do not hide that failure. */
  abandon(): void {
    this.isClosed = true;
    this.lifecycle.abandon((message) => this.scope.host.warnOnce('close', message));
  }

  /** Processes records and timers for one turn. Returns whether there was anything to do. */
  run(now: number, deadline: Deadline): boolean {
    const { scope, selector, pendingWork } = this;
    const { turn } = scope;
    this.throwIfFailed();
    scope.now = Math.max(scope.now, now);
    let hasWorked = false;
    for (turn.begin(deadline); !turn.isOver; turn.step(this)) {
      if (pendingWork.blocksInput) {
        if (!pendingWork.canStep) break;
        this.withTaskInErrors(pendingWork.step);
      } else {
        const input = scope.consumedBytes < this.pauseAt ? selector.next() : undefined;
        if (input === undefined) break;
        input.step();
        if (this.assignsTime) this.withTaskInErrors(this.propagate);
      }
      hasWorked = true;
    }
    this.cold?.cache.evictIfOverLimit();
    if (scope.consumedBytes > this.bytesAtAnchor) this.valve.noteRecords(scope.now);
    this.bytesAtAnchor = scope.consumedBytes;
    return hasWorked;
  }

  /** Lets time pass: timers, idleness, expiry, and what other tasks have reported. */
  tick({ now, timersUpTo, board, ends, deadline }: TickInput): void {
    const { scope, valve } = this;
    this.throwIfFailed();
    scope.turn.begin(deadline);
    scope.now = Math.max(scope.now, now);
    // A fenced task with nothing to commit would never learn that it is fenced, and the newer owner's last progress
    // record would stand for ever. So the task looks for a later start than its own.
    if ((board.task(scope.stage, scope.partition)?.starts ?? 0) > this.starts) {
      throw new TransactionLostError('Another worker has run it meanwhile.');
    }
    this.withTaskInErrors(() => {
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

  /** Tells the task that an embedded source will give no more records, so that its watermark can go to the end. */
  closeSource(name: string): void {
    for (const input of this.ownInputs)
      if (input instanceof SourceInput && input.source.name === name) input.closed = true;
  }

  /** Takes all that must be committed. */
  takeCommit({ markers, asDelta, mustLog, reports }: CommitRequest): Commit {
    const { scope, chain, commitBuilder } = this;
    this.throwIfFailed();
    const idleAt = this.idleness.claim(this.valve, chain.operators);
    for (const writer of chain.shuffleWriters) writer.flush(idleAt, markers);
    commitBuilder.addState();
    const isReported = reports || this.hasUrgentProgress;
    // A watermark that has had no effect, and goes no further, need not be stored: a restore would only repeat it.
    const hasEffects =
      scope.consumedBytes > this.bytesAtCommit || scope.collector.bytes > 0 || chain.shuffleWriters.length > 0;
    if (!asDelta) commitBuilder.addCheckpoint(this.checkpoint(), mustLog);
    else if (hasEffects || isReported || mustLog) commitBuilder.addCheckpointDelta(this.checkpoint(), mustLog);
    this.hadBacklog = this.hasBacklog;
    if (isReported) commitBuilder.addProgress(this.report());
    const { writes, changes } = commitBuilder.take();
    this.bytesAtCommit = scope.consumedBytes;
    const hasPendingMarkers = chain.shuffleWriters.some((writer) => writer.hasPendingMarkers);
    this.settledFingerprint = writes.length > 0 || hasPendingMarkers ? undefined : this.progressFingerprint();
    const offsets = this.ownInputs.map(({ spec: { topic, partition }, position }) => ({
      topic,
      partition,
      offset: position,
    }));
    return { writes, changes, offsets, isReported };
  }

  status(): TaskStatus {
    const { job, stage, partition } = this.scope;
    const { watermark, idle } = this.valve;
    const stageId = job.stageId(stage);
    return {
      id: progressKey(stageId, partition),
      stage: stageId,
      partition,
      state: 'running',
      watermark,
      idle,
      inputs: this.inputs.map(inputProgress),
      operators: this.chain.operators.map(operatorStatus),
      counters: this.counters(),
    };
  }

  private readonly propagate = (): void => this.valve.watermarkRose();

  private get hasBacklog(): boolean {
    return this.valve.isBehind || this.inputs.some((input) => input.hasBacklog && !input.paused);
  }

  /**
   * Whether other tasks wait for this one's progress: while it has a backlog, when that ends, and when its idleness
   * changes. Records that were fetched just before a commit are no backlog yet.
   */
  private get hasUrgentProgress(): boolean {
    if (this.reported?.backlog !== false || this.reported.idle !== this.valve.idle) return true;
    const isLasting =
      this.hadBacklog || this.inputs.some(({ fetchOffset, bounds }) => fetchOffset < (bounds?.stable ?? 0));
    return isLasting && this.hasBacklog;
  }

  private throwIfFailed(): void {
    if (this.failure !== undefined) throw this.failure;
  }

  /** Numbers that are cheap to read and that change when the task has something new to commit. */
  private progressFingerprint(): number[] {
    const { valve } = this;
    const values = [this.uncommittedBytes, Number(valve.idle), Number(valve.isFullyIdle)];
    for (const { position, bounds, outputWatermark, idle, paused } of this.inputs) {
      values.push(position, bounds?.stable ?? -1, outputWatermark, Number(idle), Number(paused));
    }
    for (const { firedUpTo, outputWatermark } of this.chain.operators) values.push(firedUpTo, outputWatermark);
    return values;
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

  private counters(): JobCounters {
    const late = this.chain.operators.reduce((sum, { lateRecords }) => sum + lateRecords, 0);
    return Object.assign({}, this.scope.counters, { late });
  }

  private report(): TaskProgress {
    const progress = this.progress();
    this.reported = progress;
    return progress;
  }

  private progress(): TaskProgress {
    const { watermark, highest, idle, runsOn, anchor } = this.valve;
    return {
      starts: this.starts,
      watermark,
      highest,
      idle,
      backlog: this.hasBacklog,
      runsOn,
      alignedAt: this.selector.ownAlignedAt,
      anchor,
      inputs: this.inputs.map(inputProgress),
      counters: this.counters(),
      clocks: clockReports(this.chain),
      operators: this.chain.operators.map(operatorStatus),
      flow: this.scope.flow,
    };
  }

  /** Runs work that no record caused, such as timers. A step's failure is rethrown with the task and its watermark. */
  private withTaskInErrors<Result>(action: () => Result): Result {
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

/**
 * True if all of the stage's watermarks arrive through shuffles that reach every task. An idle task must then not adopt
 * a sibling's watermark, which could overtake rows in transit.
 */
function getsAllWatermarksFromShuffles({ sources, operators, incoming, tasks }: Stage): boolean {
  return (
    !sources.some(({ timed }) => timed) &&
    !operators.some(({ assignsTime }) => assignsTime) &&
    incoming.every(({ partitions }) => partitions === tasks)
  );
}

import { ByteReader } from '../../../base/basics/byte-reader';
import { TidemarkError } from '../../../base/basics/errors';
import { RecordCursor } from '../../../base/log/record-cursor';
import type { Shuffle } from '../../plan/plan';
import { CAUGHT_UP_VALID_MS } from '../../../base/time/idleness-timer';
import type { InputCheckpoint } from '../commits/checkpoint';
import type { InputSpec } from '../inputs/input-specs';
import { type FrameHead, FrameReader, type SourceEnd, openFrame } from './shuffle-format';
import { RecordError, StepFailure } from '../chain/step-failure';
import { type ObservedEndOffsets, TaskInput } from '../inputs/task-input';
import type { TaskScope } from '../task-scope';
import { tasksIn } from './task-set';
import { Sender, UpstreamSenders } from './upstream-senders';

/** Steps through frames that a sender on the same worker has handed over. They take up no offsets. */
class LocalFrames extends RecordCursor {
  /** How many frames have been read to their end. */
  done = -1;

  constructor(
    readonly head: FrameHead,
    readonly frames: readonly Buffer[],
    offset: number,
    timestamp: number,
  ) {
    super([], offset);
    this.offset = offset;
    this.timestamp = timestamp;
  }

  override next(): boolean {
    return ++this.done < this.frames.length;
  }
}

/**
 * A partition of a shuffle topic. Its watermark is the lowest of all upstream tasks', idle or dead ones included. It is
 * idle when they all say that they are, and their source partitions still end where they stopped reading.
 */
export class ShuffleInput extends TaskInput {
  readonly timed: boolean;
  readonly advancesWhenIdle = false;
  private readonly senders: UpstreamSenders;
  private frame: FrameReader | undefined;
  /** The sender of the frame being read. */
  private sender = new Sender();
  /** How many entries (rows) of the frame at `position` have been processed. */
  private entriesDone: number;
  private local: LocalFrames | undefined;
  /** The senders' source positions, if all the senders that have not ended say that they are idle. */
  private claimedEnds: readonly SourceEnd[] | undefined;
  /** The end offsets that `claimedEnds` was last compared with. */
  private verifiedAgainst: ObservedEndOffsets | undefined;

  constructor(scope: TaskScope, spec: InputSpec, shuffle: Shuffle, restored: InputCheckpoint) {
    super(scope, spec, restored);
    this.timed = shuffle.edge.from.timed;
    this.entriesDone = restored.entriesDone ?? 0;
    this.senders = new UpstreamSenders(scope.job.stageId(shuffle.from), shuffle.from.tasks, restored);
    this.collectClaims();
  }

  get exhausted(): boolean {
    return !this.hasBacklog && this.senders.all.every(({ ended, watermark }) => ended || watermark === Infinity);
  }

  /** Whether frames from `handOver` are still to be read. */
  get hasLocalFrames(): boolean {
    return this.local !== undefined && this.local.done < this.local.frames.length;
  }

  /** The upstream tasks' source positions. The list is empty unless the whole upstream stage says that it is idle. */
  sourceEnds(): readonly SourceEnd[] {
    return this.claimedEnds ?? [];
  }

  /**
   * Queues frames that skip Kafka, behind all that has been fetched. The input must have fetched all that their tasks
   * have ever written to it, and `takeBack` must come before the task's next commit.
   */
  handOver(head: FrameHead, frames: readonly Buffer[]): void {
    this.local = new LocalFrames(head, frames, this.fetchOffset, this.scope.now);
    this.enqueue(this.local, 0, this.fetchOffset);
    this.idle = false;
  }

  /** Returns what has not been processed of the frames from `handOver`. It must go through Kafka instead. */
  takeBack(): Buffer[] {
    const { local, frame } = this;
    this.local = undefined;
    if (local === undefined) return [];
    const unread = local.frames.slice(Math.max(local.done, 0));
    if (this.cursor === local && frame !== undefined) {
      unread[0] = frame.takeRest();
      this.frame = undefined;
      this.entriesDone = 0;
    }
    this.dequeue(local);
    return unread;
  }

  step(): void {
    const cursor = this.cursor!;
    const { scope } = this;
    const { arrived } = scope;
    try {
      const frame = this.frame ?? this.beginFrame(cursor);
      const hasEntry = frame.next(arrived);
      const before = this.outputWatermark;
      if (frame.watermark > this.sender.watermark) this.advanceSender(frame.watermark);
      if (!hasEntry) return this.endFrame(frame);
      if (this.outputWatermark > before && this.mustYield()) return frame.putBack();
      scope.consumedBytes += arrived.end - arrived.start + 1;
      this.entriesDone++;
      this.receiver.push(arrived.format!.decode(arrived.buffer, arrived.start, arrived.end), frame.timestamp);
    } catch (error) {
      throw this.stop(error, cursor);
    }
  }

  tick(ends: ObservedEndOffsets | undefined): void {
    const { claimedEnds } = this;
    const freshSince = this.scope.now - CAUGHT_UP_VALID_MS;
    const isQuiet = !this.upstreamHasBacklog && Math.min(ends?.askedAt ?? -Infinity, this.caughtUpAt) >= freshSince;
    if (claimedEnds === undefined || ends === undefined || !isQuiet) this.idle = false;
    else if (!this.idle || ends !== this.verifiedAgainst) {
      this.verifiedAgainst = ends;
      this.idle = claimedEnds.every(([topic, partition, offset]) => ends.endOf(topic, partition) === offset);
    }
  }

  override checkpoint(): InputCheckpoint {
    return { ...super.checkpoint(), entriesDone: this.entriesDone, ...this.senders.checkpoint() };
  }

  /**
   * Whether the next entry must wait, now that the watermark before it has risen. The timers that are now due go first,
   * and so do other inputs that have a lower watermark and a backlog.
   */
  private mustYield(): boolean {
    if (this.listener.isBehind) return true;
    for (const other of this.otherTimedInputs)
      if (other.outputWatermark < this.outputWatermark && other.hasBacklog) return true;
    return false;
  }

  private beginFrame({ buffer, valueStart, valueEnd }: RecordCursor): FrameReader {
    const { local } = this;
    const { resolve } = this.scope.formats;
    const frame =
      local !== undefined && this.cursor === local
        ? new FrameReader(local.head, new ByteReader(local.frames[local.done]), resolve)
        : openFrame(buffer, valueStart, valueEnd, resolve);
    const { sender: name, sequence } = frame.head;
    const before = this.senders.all;
    const sender = this.senders.of(frame.head);
    if (!sender.expects(sequence)) {
      throw new TidemarkError(
        `Task ${typeof name === 'number' ? name : tasksIn(name)[0]} upstream sent record number ${sequence} where ` +
          `${sender.nextSequence} was due, so the topic was recreated, trimmed or written to, and records are lost or ` +
          `repeated. Run the job under a new name to process its input again.`,
      );
    }
    if (this.senders.all !== before) this.collectClaims();
    for (let skipped = 0; skipped < this.entriesDone; skipped++) frame.next(this.scope.arrived);
    this.sender = sender;
    return (this.frame = frame);
  }

  private endFrame({ head, idleAt }: FrameReader): void {
    const { sender } = this;
    const claimChanged = idleAt !== sender.idleAt || sender.watermark === Infinity;
    if (this.cursor !== this.local) sender.nextSequence = head.sequence + 1;
    sender.idleAt = idleAt;
    if (claimChanged) this.collectClaims();
    this.frame = undefined;
    this.entriesDone = 0;
    this.nextRecord();
  }

  /** Records a higher watermark from the current sender, and raises the input's own if that sender was the lowest. */
  private advanceSender(watermark: number): void {
    const { sender } = this;
    if (watermark === Infinity && this.scope.ending) {
      sender.ended = true;
      return;
    }
    const wasLowest = sender.watermark <= this.outputWatermark;
    sender.watermark = watermark;
    if (wasLowest) this.raise(this.senders.lowestWatermark);
  }

  private collectClaims(): void {
    this.claimedEnds = this.senders.idleAt;
    this.idle = false;
  }

  private stop(error: unknown, cursor: RecordCursor): RecordError {
    const failure = error instanceof StepFailure ? error : new StepFailure('Reading the shuffle', error, false);
    const { topic, partition } = this.spec;
    const { offset } = cursor;
    failure.skippable = false;
    const where = `shuffle topic '${topic}' partition ${partition} offset ${offset}${cursor === this.local ? ' (a row passed on within the worker)' : ''}`;
    return new RecordError(failure, { topic, partition, offset }, where, 'Nothing from that record on was committed.');
  }
}

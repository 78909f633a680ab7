import { TidemarkError } from '../../../base/basics/errors';
import type { RecordCursor } from '../../../base/log/record-cursor';
import type { Shuffle } from '../../plan/plan';
import { CAUGHT_UP_VALID_MS } from '../../../base/time/idleness-timer';
import type { InputCheckpoint, SenderCheckpoint } from '../commits/checkpoint';
import type { InputSpec } from '../inputs/input-specs';
import { FrameReader, type SourceEnd } from './shuffle-format';
import { RecordError, StepFailure } from '../chain/step-failure';
import { type ObservedEndOffsets, TaskInput } from '../inputs/task-input';
import type { TaskScope } from '../task-scope';

/** What is known of one upstream task. */
class Sender {
  watermark = -Infinity;
  nextSequence: number | undefined = undefined;
  /** The source positions at which the task went idle. It is undefined while the task is active. */
  idleAt: readonly SourceEnd[] | undefined = undefined;
  /** Whether the task has sent the end of input as a run ends. That watermark is held back until all inputs can end. */
  ended = false;
}

/**
 * A partition of a shuffle topic. Its watermark is the lowest of all upstream tasks', idle or dead ones included. It is
 * idle when they all say that they are, and their source partitions still end where they stopped reading.
 */
export class ShuffleInput extends TaskInput {
  readonly timed: boolean;
  readonly advancesWhenIdle = false;
  private readonly senderStageId: number;
  private readonly senders: Sender[];
  private frame: FrameReader | undefined;
  /** The sender of the frame being read. */
  private sender = new Sender();
  /** How many entries (rows) of the frame at `position` have been processed. */
  private entriesDone: number;
  /** The senders' source positions, if all the senders that have not ended say that they are idle. */
  private claimedEnds: readonly SourceEnd[] | undefined;
  /** The end offsets that `claimedEnds` was last compared with. */
  private verifiedAgainst: ObservedEndOffsets | undefined;

  constructor(scope: TaskScope, spec: InputSpec, shuffle: Shuffle, restored: InputCheckpoint) {
    super(scope, spec, restored);
    this.timed = shuffle.edge.from.timed;
    this.senderStageId = scope.job.stageId(shuffle.from);
    this.entriesDone = restored.entriesDone ?? 0;
    const known = restored.senderStageId === this.senderStageId ? restored.senders : undefined;
    this.senders = Array.from({ length: shuffle.from.tasks }, (_, task) => {
      const sender = new Sender();
      if (known?.[task]) [sender.watermark, sender.nextSequence, sender.idleAt] = known[task];
      return sender;
    });
    this.collectClaims();
  }

  get exhausted(): boolean {
    return !this.hasBacklog && this.senders.every(({ ended, watermark }) => ended || watermark === Infinity);
  }

  /** The upstream tasks' source positions. The list is empty unless the whole upstream stage says that it is idle. */
  sourceEnds(): readonly SourceEnd[] {
    return this.claimedEnds ?? [];
  }

  step(): void {
    const cursor = this.cursor!;
    const { scope } = this;
    const { arrived } = scope;
    try {
      const frame = this.frame ?? this.openFrame(cursor);
      const hasEntry = frame.next(arrived);
      const before = this.outputWatermark;
      if (frame.watermark > this.sender.watermark) this.advanceSender(frame.watermark);
      if (!hasEntry) return this.closeFrame(frame);
      if (this.outputWatermark > before && this.mustYield()) return frame.putBack();
      scope.consumedBytes += arrived.end - arrived.start;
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
    const senders = this.senders.map(({ watermark, nextSequence, idleAt }): SenderCheckpoint => [
      watermark,
      nextSequence,
      idleAt,
    ]);
    return { ...super.checkpoint(), entriesDone: this.entriesDone, senderStageId: this.senderStageId, senders };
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

  private openFrame({ buffer, valueStart, valueEnd }: RecordCursor): FrameReader {
    const frame = new FrameReader(buffer, valueStart, valueEnd, this.scope.formats.resolve);
    const { stageId, partition, sequence } = frame.head;
    // Records from a stage that fed this topic before an edit still count, but its watermarks no longer do.
    const sender = (stageId === this.senderStageId ? this.senders.at(partition) : undefined) ?? new Sender();
    if (sequence !== (sender.nextSequence ?? sequence) && sequence !== 0) {
      throw new TidemarkError(
        `Task ${partition} upstream sent record number ${sequence} where ${sender.nextSequence} was due, so the topic was ` +
          `recreated, trimmed or written to, and records are lost or repeated. Run the job under a new name to process its input again.`,
      );
    }
    for (let skipped = 0; skipped < this.entriesDone; skipped++) frame.next(this.scope.arrived);
    this.sender = sender;
    return (this.frame = frame);
  }

  private closeFrame({ head, idleAt }: FrameReader): void {
    const { sender } = this;
    const claimChanged = idleAt !== sender.idleAt || sender.watermark === Infinity;
    sender.nextSequence = head.sequence + 1;
    sender.idleAt = idleAt;
    if (claimChanged) this.collectClaims();
    this.frame = undefined;
    this.entriesDone = 0;
    this.nextRecord();
  }

  /** Records a higher watermark from the current sender, and raises the input's own if that sender was the lowest. */
  private advanceSender(watermark: number): void {
    const { sender, senders } = this;
    if (watermark === Infinity && this.scope.ending) {
      sender.ended = true;
      return;
    }
    const wasLowest = sender.watermark <= this.outputWatermark;
    sender.watermark = watermark;
    if (!wasLowest) return;
    let lowest = Infinity;
    for (let task = 0; task < senders.length; task++)
      if (senders[task].watermark < lowest) lowest = senders[task].watermark;
    this.raise(lowest);
  }

  private collectClaims(): void {
    const living = this.senders.filter(({ watermark }) => watermark < Infinity);
    const allIdle = living.length > 0 && living.every(({ idleAt }) => idleAt !== undefined);
    this.claimedEnds = allIdle ? distinctEnds(living.flatMap(({ idleAt }) => idleAt!)) : undefined;
    this.idle = false;
  }

  private stop(error: unknown, { offset }: RecordCursor): RecordError {
    const failure = error instanceof StepFailure ? error : new StepFailure('Reading the shuffle', error, false);
    const { topic, partition } = this.spec;
    failure.skippable = false;
    const where = `shuffle topic '${topic}' partition ${partition} offset ${offset}`;
    return new RecordError(failure, { topic, partition, offset }, where, 'Nothing from that record on was committed.');
  }
}

/** `ends` without duplicates. */
export function distinctEnds(ends: readonly SourceEnd[]): SourceEnd[] {
  return [...new Map(ends.map((end) => [end.join(' '), end])).values()];
}

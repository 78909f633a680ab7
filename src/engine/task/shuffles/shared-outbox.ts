import { BatchWriter } from '../../../base/log/batch-writer';
import type { PartitionWrite } from '../../../base/log/log';
import type { Job } from '../../plan/job';
import type { Shuffle } from '../../plan/plan';
import type { StoredValue } from '../../state/stored-value';
import { OpenFrames } from './open-frames';
import { type FrameHead, type SourceEnd, idleTogetherAt, sealFrame } from './shuffle-format';
import { taskSet } from './task-set';

/**
 * The rate of markers that all workers together aim to stay under for a shuffle, apart from those that rows pay for.
 */
const MARKERS_PER_SECOND = 800;
/** Markers do not wait for that limit if there are this many rows for each. */
const ROWS_PER_MARKER = 2;
/** More than a frame's head and its batch add to its items, apart from the bit for each sending task. */
const MOST_OVERHEAD = 256;

/** What an outbox needs of each task's `ShuffleWriter`. */
export interface OutboxMember {
  readonly scope: { readonly partition: number };
  readonly watermark: number;
  readonly idleAt: readonly SourceEnd[] | undefined;
}

/**
 * The frames that a fixed set of one worker's tasks share for a shuffle. They are one sender, whose watermark is the
 * lowest of theirs. So a commit has about one frame for each partition, however many tasks write.
 */
export class SharedOutbox {
  /** Whether the latest `take` held a marker back because of the rate limit. */
  hasPendingMarkers = false;
  /** The head of every frame, but for its sequence number. */
  readonly head: FrameHead;
  private readonly frames: OpenFrames;
  /** The items of the finished frames, by partition. */
  private finished = new Map<number, Buffer[]>();
  /** How many frames have been made into records, by partition. */
  private readonly sequences: number[];
  private rows = 0;
  /** When markers last went to Kafka, and how long the next ones must wait for that. */
  private markedAt = -Infinity;
  private markerPause = 0;
  /** The member that wrote the latest row, and the lowest watermark of the others when it began to. */
  private writing: OutboxMember | undefined = undefined;
  private othersAt = -Infinity;

  constructor(
    private readonly job: Job,
    readonly shuffle: Shuffle,
    readonly members: readonly OutboxMember[],
  ) {
    const sender = taskSet(members.map(({ scope }) => scope.partition));
    this.head = { stageId: job.stageId(shuffle.from), sender, sequence: 0 };
    this.sequences = new Array<number>(shuffle.partitions).fill(0);
    this.frames = new OpenFrames(shuffle.partitions, true, (partition, items) => {
      this.checkSize(partition, items);
      if (!this.finished.has(partition)) this.finished.set(partition, []);
      this.finished.get(partition)!.push(Buffer.from(items));
    });
  }

  add(member: OutboxMember, partition: number, timestamp: number, value: StoredValue): void {
    if (member !== this.writing) {
      this.writing = member;
      this.othersAt = this.lowestWatermark(member);
    }
    this.rows++;
    this.frames.add(partition, member.watermark < this.othersAt ? member.watermark : this.othersAt, timestamp, value);
  }

  /**
   * Ends the open frames, adds the markers that are due, and returns the items of all frames by partition. Every member
   * must just have flushed. Markers for a partition that `isLocal` cost the broker nothing, so they are always due.
   */
  take(now: number, promptly: boolean, isLocal: (partition: number) => boolean): Map<number, Buffer[]> {
    const { frames, members, shuffle } = this;
    const watermark = this.lowestWatermark();
    const untold = frames.finish(watermark, idleTogetherAt(members));
    const remote = untold.filter((partition) => !isLocal(partition)).length;
    // A wall clock that was set back ends the pause.
    const isPaused = now >= this.markedAt && now < this.markedAt + this.markerPause;
    const areDue = promptly || !isPaused || remote * ROWS_PER_MARKER <= this.rows || watermark === Infinity;
    if (areDue && remote > 0) {
      this.markedAt = now;
      this.markerPause = (1000 * remote * shuffle.from.tasks) / members.length / MARKERS_PER_SECOND;
    }
    this.hasPendingMarkers = false;
    for (const partition of untold) {
      if (areDue || isLocal(partition) || frames.isMisled(partition)) frames.tell(partition);
      else this.hasPendingMarkers = true;
    }
    const { finished } = this;
    this.finished = new Map();
    this.rows = 0;
    this.writing = undefined;
    return finished;
  }

  hasWrittenTo(partition: number): boolean {
    return this.sequences[partition] > 0;
  }

  /** Makes records of frames from `take`. They must be committed in the order of these calls. */
  toWrite(partition: number, frames: readonly Buffer[], now: number): PartitionWrite {
    const { topic } = this.shuffle;
    const writer = new BatchWriter(this.job.limitsOf(topic).maxMessageBytes, topic);
    for (const items of frames) {
      const frame = sealFrame({ ...this.head, sequence: this.sequences[partition]++ }, items);
      writer.add(now, null, 0, frame, frame.length);
    }
    return { topic, partition, batches: writer.take() };
  }

  /**
   * Throws if a frame is too large for the topic. That is checked as its last row is added, so that the error names the
   * record, and also for a frame that is handed over, so that a job's fate does not depend on where its tasks run.
   */
  private checkSize(partition: number, items: Buffer): void {
    const { topic, from } = this.shuffle;
    const limit = this.job.limitsOf(topic).maxMessageBytes;
    if (items.length + from.tasks / 8 + MOST_OVERHEAD < limit) return;
    const frame = sealFrame({ ...this.head, sequence: this.sequences[partition] }, items);
    new BatchWriter(limit, topic).add(0, null, 0, frame, frame.length);
  }

  private lowestWatermark(except?: OutboxMember): number {
    let lowest = Infinity;
    for (const member of this.members) if (member !== except && member.watermark < lowest) lowest = member.watermark;
    return lowest;
  }
}

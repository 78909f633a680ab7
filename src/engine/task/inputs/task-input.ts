import type { Fetched, PartitionBounds } from '../../../base/log/log';
import { RecordCursor } from '../../../base/log/record-cursor';
import type { Receiver } from '../../operators/operator';
import type { WatermarkSource } from '../../../base/time/watermark-source';
import type { InputCheckpoint } from '../commits/checkpoint';
import type { InputSpec } from './input-specs';
import type { SourceEnd } from '../shuffles/shuffle-format';
import type { TaskScope } from '../task-scope';

/** How many bytes an input buffers before it stops fetching: enough to keep a task busy, with bounded memory. */
const PREFETCH_BYTES = 1 << 20;

/** The records of one fetch. */
interface Chunk {
  readonly cursor: RecordCursor;
  readonly bytes: number;
  /** The offset after the chunk, and after any control batches that follow it. */
  nextOffset: number;
}

/** The end offsets of partitions that other tasks read, as the broker gave them when asked at `askedAt`. */
export interface ObservedEndOffsets {
  readonly askedAt: number;
  endOf(topic: string, partition: number): number | undefined;
}

/** What an input notifies when its watermark rises. */
export interface WatermarkListener {
  watermarkRose(): void;
  /** Whether timers are still to fire before another record may be processed. */
  readonly isBehind: boolean;
}

/** One partition that a task reads: what has been fetched, and how far it has been processed. */
export abstract class TaskInput implements WatermarkSource {
  /** The offset of the first record that has not been fully processed. */
  position: number;
  fetchOffset: number;
  /** The partition's start and end offsets, as of the latest fetch. */
  bounds: PartitionBounds | undefined = undefined;
  outputWatermark: number;
  idle = false;
  /** Whether watermark alignment has paused this input. */
  paused = false;
  /** Whether a task upstream has a backlog, so that more records are to be expected. */
  upstreamHasBacklog = false;
  /**
   * Whether a file is still being read into this input. However slow that is, the input is waited for and never idle.
   */
  expectsMore = false;
  /** Points at the next record to process. It is undefined if no record is buffered. */
  cursor: RecordCursor | undefined = undefined;
  receiver!: Receiver;
  listener!: WatermarkListener;
  /** The task's other inputs that have event time. */
  otherTimedInputs: readonly TaskInput[] = [];
  abstract readonly advancesWhenIdle: boolean;
  /** Whether the input has event time, and so watermarks. */
  abstract readonly timed: boolean;
  private readonly chunks: Chunk[] = [];
  private bufferedBytes = 0;
  private endSeenAt = -Infinity;

  constructor(
    protected readonly scope: TaskScope,
    readonly spec: InputSpec,
    restored: InputCheckpoint,
  ) {
    this.position = this.fetchOffset = restored.position;
    this.outputWatermark = restored.watermark;
  }

  /** Processes the next record. */
  abstract step(): void;
  /** Updates what depends on the wall clock, such as idleness and periodic watermarks. */
  abstract tick(ends: ObservedEndOffsets | undefined): void;
  /** Whether nothing more can come, given that the run is ending. */
  abstract get exhausted(): boolean;
  /** The source positions that this input's idleness depends on. It is idle only while those partitions end there. */
  abstract sourceEnds(): readonly SourceEnd[];

  get hasBacklog(): boolean {
    return this.cursor !== undefined || this.bounds === undefined || this.fetchOffset < this.bounds.stable;
  }

  get wantsFetch(): boolean {
    return this.chunks.length < 2 || this.bufferedBytes < PREFETCH_BYTES;
  }

  /**
   * When the latest fetch was sent, if it found nothing more to read and no open transaction, and all records have been
   * processed. Otherwise it is `-Infinity`.
   */
  get caughtUpAt(): number {
    return this.cursor === undefined && !this.expectsMore ? this.endSeenAt : -Infinity;
  }

  /**
   * Notes a fetch whose records cannot be accepted yet, as while their schemas are looked up. They count as a backlog
   * meanwhile, so that event time does not move on without them.
   */
  notePendingFetch({ batches, start, stable, end }: Fetched): void {
    if (batches.length === 0) return;
    this.bounds = { start, stable, end };
    this.endSeenAt = -Infinity;
    this.idle = false;
  }

  /** Buffers the records of a fetch that was sent at `askedAt`. */
  accept(fetched: Fetched, askedAt: number): void {
    const { batches, nextOffset, start, stable, end } = fetched;
    this.bounds = { start, stable, end };
    this.endSeenAt = nextOffset >= end ? askedAt : -Infinity;
    if (batches.length > 0) {
      const bytes = batches.reduce((sum, { records }) => sum + records.length, 0);
      this.enqueue(new RecordCursor(batches, this.fetchOffset), bytes, nextOffset);
    } else if (this.chunks.length > 0) this.chunks[this.chunks.length - 1].nextOffset = nextOffset;
    else this.position = nextOffset;
    this.fetchOffset = nextOffset;
    if (this.caughtUpAt === -Infinity) this.idle = false;
  }

  checkpoint(): InputCheckpoint {
    return { position: this.position, watermark: this.outputWatermark };
  }

  protected enqueue(cursor: RecordCursor, bytes: number, nextOffset: number): void {
    this.chunks.push({ cursor, bytes, nextOffset });
    this.bufferedBytes += bytes;
    if (this.chunks.length === 1) this.nextRecord();
  }

  /** Removes queued records that take up no offsets, if they are still there. */
  protected dequeue(cursor: RecordCursor): void {
    const index = this.chunks.findIndex((chunk) => chunk.cursor === cursor);
    if (index < 0) return;
    const [{ nextOffset }] = this.chunks.splice(index, 1);
    if (index > 0) this.chunks[index - 1].nextOffset = nextOffset;
    else {
      this.position = nextOffset;
      this.nextRecord();
    }
  }

  protected nextRecord(): void {
    for (const { chunks } = this; chunks.length > 0;) {
      const { cursor, bytes, nextOffset } = chunks[0];
      if (cursor.next()) {
        this.cursor = cursor;
        this.position = cursor.offset;
        return;
      }
      chunks.shift();
      this.bufferedBytes -= bytes;
      this.position = nextOffset;
    }
    this.cursor = undefined;
  }

  protected raise(watermark: number): void {
    if (watermark <= this.outputWatermark) return;
    this.outputWatermark = watermark;
    this.listener.watermarkRose();
  }
}

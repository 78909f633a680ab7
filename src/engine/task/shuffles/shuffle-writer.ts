import { type Partitioner, nearestName } from '../../plan/graph';
import type { Shuffle } from '../../plan/plan';
import { partitionHash } from '../../../base/serde/keys/keys';
import type { RecordCodec } from '../../state/ownership/record-codec';
import { TwoPhaseReceiver } from '../chain/two-phase-receiver';
import { keyReader } from '../chain/operator-port';
import { FrameWriter, type SourceEnd } from './shuffle-format';
import type { TaskScope } from '../task-scope';

const FRAME_BYTES = 64 * 1024;
/**
 * The rate of markers that a whole shuffle aims to stay under. A marker is a frame with no rows, which only carries a
 * watermark or a change of idleness. Every sender writes them to every partition, so a wider shuffle sends less often.
 */
const MARKERS_PER_SECOND = 2000;
const LONGEST_MARKER_INTERVAL = 5000;

/**
 * Writes rows to a shuffle topic. Each row follows the watermark that was current when it was emitted, and every
 * partition gets the watermark, whether or not it gets rows.
 */
export class ShuffleWriter extends TwoPhaseReceiver<number> {
  /** The watermark to send. The task's watermark valve raises it. */
  watermark = -Infinity;
  /** The next sequence number for each partition. */
  readonly sequences: number[];
  /** Whether the latest `flush` held a marker back because of the rate limit. */
  hasPendingMarkers = false;
  private readonly frames: FrameWriter[];
  /** What each partition was last told about idleness: the source positions as JSON, or undefined for "active". */
  private readonly sentIdleStatus: (string | undefined)[];
  private readonly partitionOf: Partitioner;
  private readonly markerInterval: number;
  private nextMarkersAt = -Infinity;

  constructor(
    private readonly scope: TaskScope,
    readonly shuffle: Shuffle,
    private readonly records: RecordCodec,
    sequences: readonly number[] | undefined,
  ) {
    const target = nearestName(shuffle.edge.to);
    super(
      scope.delivery,
      `The ${shuffle.edge.routing.kind === 'key' ? 'key selector' : 'partitioner'} of '${target}'`,
      `The shuffle to '${target}'`,
    );
    const { partitions } = shuffle;
    this.sequences = Array.from({ length: partitions }, (_, partition) => sequences?.[partition] ?? 0);
    this.frames = this.sequences.map(() => new FrameWriter());
    // What an earlier owner of the task said is unknown, so each partition is told anew.
    this.sentIdleStatus = this.sequences.map(() => (sequences === undefined ? undefined : 'unknown'));
    this.partitionOf = partitionerFor(shuffle, scope.partition);
    this.markerInterval = Math.min(
      (1000 * shuffle.from.tasks * partitions) / MARKERS_PER_SECOND,
      LONGEST_MARKER_INTERVAL,
    );
  }

  /** A writer has no timers, so it has always caught up with its watermark. */
  get firedUpTo(): number {
    return this.watermark;
  }

  catchUp(): boolean {
    return true;
  }

  /**
   * Ends the open frames before a commit, and writes the markers that are due. `idleAt` holds the task's source
   * positions if it is idle. With `promptly`, markers ignore the rate limit.
   */
  flush(idleAt: readonly SourceEnd[] | undefined, promptly: boolean): void {
    const { scope, watermark } = this;
    const idleText = idleAt && JSON.stringify(idleAt);
    const markersDue = promptly || scope.now >= this.nextMarkersAt || watermark === Infinity;
    this.hasPendingMarkers = false;
    for (const [partition, frame] of this.frames.entries()) {
      const woke = idleText === undefined && this.sentIdleStatus[partition] !== undefined;
      const changed = frame.watermark !== watermark || this.sentIdleStatus[partition] !== idleText;
      if (!frame.isOpen) {
        this.hasPendingMarkers ||= changed && !woke && !markersDue;
        if (!woke && !(changed && markersDue)) continue;
        this.open(partition);
        if (markersDue) this.nextMarkersAt = scope.now + this.markerInterval;
      }
      frame.addWatermark(watermark);
      if (idleAt !== undefined) frame.addIdle(idleAt);
      this.close(partition);
      this.sentIdleStatus[partition] = idleText;
    }
  }

  protected prepare(value: unknown): number {
    return this.partitionOf(value);
  }

  protected accept(value: unknown, timestamp: number, partition: number): void {
    const encoded = this.records.encode(value);
    this.scope.turn.wrote(encoded.end - encoded.start);
    const frame = this.frames[partition];
    if (!frame.isOpen) this.open(partition);
    frame.addWatermark(this.watermark);
    frame.addEntry(timestamp, encoded);
    if (frame.out.length < FRAME_BYTES) return;
    this.close(partition);
    this.sentIdleStatus[partition] = undefined;
  }

  private open(partition: number): void {
    const { job, stage, partition: sender } = this.scope;
    this.frames[partition].open({
      stageId: job.stageId(stage),
      partition: sender,
      sequence: this.sequences[partition]++,
    });
  }

  private close(partition: number): void {
    this.frames[partition].close();
    const { out } = this.frames[partition];
    this.scope.collector.writer(this.shuffle.topic, partition).add(this.scope.now, null, 0, out.buffer, out.length);
    out.reset();
  }
}

function partitionerFor({ edge, partitions, from }: Shuffle, task: number): Partitioner {
  const { routing } = edge;
  if (routing.kind === 'spread') return routing.partitioner({ task, tasks: from.tasks, partitions });
  if (routing.kind !== 'key') return () => task;
  const keyOf = keyReader(routing);
  return (value) => partitionHash(keyOf(value)) % partitions;
}

import { type Partitioner, nearestName } from '../../plan/graph';
import type { Shuffle } from '../../plan/plan';
import { partitionHash } from '../../../base/serde/keys/keys';
import type { RecordCodec } from '../../state/ownership/record-codec';
import { TwoPhaseReceiver } from '../chain/two-phase-receiver';
import { keyReader } from '../chain/operator-port';
import { OpenFrames } from './open-frames';
import type { SharedOutbox } from './shared-outbox';
import { type SourceEnd, sealFrame } from './shuffle-format';
import type { TaskScope } from '../task-scope';

/**
 * The rate of markers that a whole shuffle aims to stay under while its tasks each write their own frames. Every task
 * then writes them to every partition, so a wider shuffle sends less often.
 */
const MARKERS_PER_SECOND = 2000;
const LONGEST_MARKER_INTERVAL = 5000;

/**
 * When a task writes markers, which are frames with no rows that only carry a watermark or a change of idleness: at
 * once, within the limit on their rate, or not at all because a `SharedOutbox` speaks for it.
 */
export type MarkerTiming = 'now' | 'when due' | 'never';

/**
 * Writes a task's rows to a shuffle, in frames of its own or in an outbox that it shares. Each row follows the
 * watermark that was current when it was emitted, and every partition gets the watermark, whether or not it gets rows.
 */
export class ShuffleWriter extends TwoPhaseReceiver<number> {
  /** The watermark to send. The task's watermark valve raises it. */
  watermark = -Infinity;
  /** The task's source positions, if it was idle at the latest `flush`. */
  idleAt: readonly SourceEnd[] | undefined = undefined;
  /** Where rows go in place of the task's own frames. It may change only straight after a `flush`. */
  outbox: SharedOutbox | undefined = undefined;
  /** How many bytes of rows have gone to the outbox since the latest `flush`. */
  sharedBytes = 0;
  /** Whether the latest `flush` held a marker back because of the rate limit. */
  hasPendingMarkers = false;
  private readonly nextSequences: number[];
  private sequencesCopy: readonly number[] | undefined;
  private readonly frames: OpenFrames;
  private readonly partitionOf: Partitioner;
  private readonly markerInterval: number;
  private nextMarkersAt = -Infinity;

  constructor(
    readonly scope: TaskScope,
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
    this.nextSequences = Array.from({ length: partitions }, (_, partition) => sequences?.[partition] ?? 0);
    this.frames = new OpenFrames(partitions, sequences !== undefined, (partition, items) =>
      this.write(partition, items),
    );
    this.partitionOf = partitionerFor(shuffle, scope.partition);
    this.markerInterval = Math.min(
      (1000 * shuffle.from.tasks * partitions) / MARKERS_PER_SECOND,
      LONGEST_MARKER_INTERVAL,
    );
  }

  /**
   * The sequence number of the task's next frame of its own, for each partition. It is the same array until one
   * changes.
   */
  get sequences(): readonly number[] {
    return (this.sequencesCopy ??= [...this.nextSequences]);
  }

  /** A writer has no timers, so it has always caught up with its watermark. */
  get firedUpTo(): number {
    return this.watermark;
  }

  catchUp(): boolean {
    return true;
  }

  /** Ends the task's own frames before a commit. `idleAt` holds the task's source positions if it is idle. */
  flush(idleAt: readonly SourceEnd[] | undefined, markers: MarkerTiming): void {
    const { scope, watermark, frames } = this;
    this.idleAt = idleAt;
    this.sharedBytes = 0;
    this.hasPendingMarkers = false;
    if (this.outbox !== undefined) return;
    const untold = frames.finish(watermark, idleAt);
    if (markers === 'never' || untold.length === 0) return;
    const areDue = markers === 'now' || scope.now >= this.nextMarkersAt || watermark === Infinity;
    if (areDue) this.nextMarkersAt = scope.now + this.markerInterval;
    for (const partition of untold) {
      if (areDue || frames.isMisled(partition)) frames.tell(partition);
      else this.hasPendingMarkers = true;
    }
  }

  protected prepare(value: unknown): number {
    return this.partitionOf(value);
  }

  protected accept(value: unknown, timestamp: number, partition: number): void {
    const encoded = this.records.encode(value);
    const bytes = encoded.end - encoded.start;
    this.scope.turn.wrote(bytes);
    if (this.outbox === undefined) return this.frames.add(partition, this.watermark, timestamp, encoded);
    this.sharedBytes += bytes + 1;
    this.outbox.add(this, partition, timestamp, encoded);
  }

  private write(partition: number, items: Buffer): void {
    const { job, stage, partition: sender, collector, now } = this.scope;
    const frame = sealFrame({ stageId: job.stageId(stage), sender, sequence: this.nextSequences[partition]++ }, items);
    this.sequencesCopy = undefined;
    collector.writer(this.shuffle.topic, partition).add(now, null, 0, frame, frame.length);
  }
}

function partitionerFor({ edge, partitions, from }: Shuffle, task: number): Partitioner {
  const { routing } = edge;
  if (routing.kind === 'spread') return routing.partitioner({ task, tasks: from.tasks, partitions });
  if (routing.kind !== 'key') return () => task;
  const keyOf = keyReader(routing);
  return (value) => partitionHash(keyOf(value)) % partitions;
}

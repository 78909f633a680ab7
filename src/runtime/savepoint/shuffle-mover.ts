import type { Job } from '../../engine/plan/job';
import type { Shuffle } from '../../engine/plan/plan';
import { partitionHash } from '../../base/serde/keys/keys';
import type { ByteFormat } from '../../base/serde/serde';
import { StoredValue } from '../../engine/state/stored-value';
import { keyReader } from '../../engine/task/chain/operator-port';
import { FrameWriter } from '../../engine/task/shuffles/shuffle-format';
import type { JobWriter } from './job-writer';

const FRAME_BYTES = 64 * 1024;

/** Writes a shuffle's saved rows to their new partitions, as if upstream task 0 had sent them. */
export class ShuffleMover {
  private readonly frames: readonly FrameWriter[];
  private readonly sequences: number[];
  private readonly value = new StoredValue();
  private readonly partitionOf: (row: unknown, savedPartition: number) => number;

  constructor(
    private readonly job: Job,
    private readonly shuffle: Shuffle,
    private readonly out: JobWriter,
  ) {
    const { partitions, edge } = shuffle;
    const { routing } = edge;
    const keyOf = keyReader(routing);
    this.frames = Array.from({ length: partitions }, () => new FrameWriter());
    this.sequences = this.frames.map(() => 0);
    if (routing.kind === 'spread') this.partitionOf = routing.partitioner({ task: 0, tasks: 1, partitions });
    else this.partitionOf = (row, saved) => (routing.kind === 'key' ? partitionHash(keyOf(row)) : saved) % partitions;
  }

  move(savedPartition: number, watermark: number, timestamp: number, format: ByteFormat, bytes: Buffer): void {
    const partition = this.partitionOf(format.decode(bytes, 0, bytes.length), savedPartition);
    const frame = this.open(partition);
    frame.addWatermark(watermark);
    frame.addEntry(timestamp, this.value.set(format, bytes, 0, bytes.length));
    if (frame.out.length >= FRAME_BYTES) this.close(partition);
  }

  /** Brings every partition to the same watermark before the job's own rows come. */
  finish(watermark: number): void {
    for (const partition of this.frames.keys()) {
      this.open(partition).addWatermark(watermark);
      this.close(partition);
    }
  }

  private open(partition: number): FrameWriter {
    const frame = this.frames[partition];
    if (!frame.isOpen)
      frame.open({ stageId: this.job.stageId(this.shuffle.from), partition: 0, sequence: this.sequences[partition]++ });
    return frame;
  }

  private close(partition: number): void {
    const frame = this.frames[partition];
    frame.close();
    this.out.addFrame(this.shuffle.topic, partition, frame.out.written());
    frame.out.reset();
  }
}

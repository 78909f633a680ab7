import type { Job } from '../../engine/plan/job';
import type { Shuffle } from '../../engine/plan/plan';
import { partitionHash } from '../../base/serde/keys/keys';
import type { ByteFormat } from '../../base/serde/serde';
import { StoredValue } from '../../engine/state/stored-value';
import { keyReader } from '../../engine/task/chain/operator-port';
import { OpenFrames } from '../../engine/task/shuffles/open-frames';
import { sealFrame } from '../../engine/task/shuffles/shuffle-format';
import type { JobWriter } from './job-writer';

/** Writes a shuffle's saved rows to their new partitions, as if upstream task 0 had sent them. */
export class ShuffleMover {
  private readonly frames: OpenFrames;
  private readonly value = new StoredValue();
  private readonly partitionOf: (row: unknown, savedPartition: number) => number;

  constructor(job: Job, shuffle: Shuffle, out: JobWriter) {
    const { partitions, edge } = shuffle;
    const { routing } = edge;
    const keyOf = keyReader(routing);
    const stageId = job.stageId(shuffle.from);
    const sequences = new Array<number>(partitions).fill(0);
    this.frames = new OpenFrames(partitions, true, (partition, items) =>
      out.addFrame(
        shuffle.topic,
        partition,
        sealFrame({ stageId, sender: 0, sequence: sequences[partition]++ }, items),
      ),
    );
    if (routing.kind === 'spread') this.partitionOf = routing.partitioner({ task: 0, tasks: 1, partitions });
    else this.partitionOf = (row, saved) => (routing.kind === 'key' ? partitionHash(keyOf(row)) : saved) % partitions;
  }

  move(savedPartition: number, watermark: number, timestamp: number, format: ByteFormat, bytes: Buffer): void {
    const partition = this.partitionOf(format.decode(bytes, 0, bytes.length), savedPartition);
    this.frames.add(partition, watermark, timestamp, this.value.set(format, bytes, 0, bytes.length));
  }

  /** Brings every partition to the same watermark before the job's own rows come. */
  finish(watermark: number): void {
    for (const partition of this.frames.finish(watermark, undefined)) this.frames.tell(partition);
  }
}

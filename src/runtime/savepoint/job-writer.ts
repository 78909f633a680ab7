import { BatchWriter } from '../../base/log/batch-writer';
import type { PartitionWrite } from '../../base/log/log';
import type { Job } from '../../engine/plan/job';
import type { Stage } from '../../engine/plan/plan';
import { ChangelogWriter } from '../../engine/state/changelog/changelog-format';

/** A value is split beyond this share of the topic's limit, which leaves room for its key. */
const VALUE_SHARE = 0.75;

/** Buffers the records that a restore writes to a job's changelogs and shuffle topics. */
export class JobWriter {
  /** The size of the keys and values buffered since the last `take`. */
  bytes = 0;
  private readonly batches = new Map<string, { topic: string; partition: number; batch: BatchWriter }>();
  private readonly changelogs = new Map<Stage, ChangelogWriter[]>();

  constructor(
    private readonly job: Job,
    private readonly now: number,
  ) {
    for (const stage of job.plan.stages) {
      const topic = job.changelogOf(stage);
      const maxValueBytes = Math.floor(job.limitsOf(topic).maxMessageBytes * VALUE_SHARE);
      const writers = Array.from({ length: stage.tasks }, (_, partition) => {
        const batch = this.batchFor(topic, partition);
        return new ChangelogWriter(
          (key, keyLength, value, valueLength) => {
            batch.add(now, key, keyLength, value, valueLength);
            this.bytes += keyLength + valueLength;
          },
          maxValueBytes,
          new Map(),
        );
      });
      this.changelogs.set(stage, writers);
    }
  }

  changelog(stage: Stage, partition: number): ChangelogWriter {
    return this.changelogs.get(stage)![partition];
  }

  addFrame(topic: string, partition: number, frame: Buffer): void {
    this.batchFor(topic, partition).add(this.now, null, 0, frame, frame.length);
    this.bytes += frame.length;
  }

  take(): PartitionWrite[] {
    this.bytes = 0;
    return [...this.batches.values()]
      .filter(({ batch }) => batch.bytes > 0)
      .map(({ topic, partition, batch }) => ({ topic, partition, batches: batch.take() }));
  }

  private batchFor(topic: string, partition: number): BatchWriter {
    const id = `${partition} ${topic}`;
    if (!this.batches.has(id))
      this.batches.set(id, {
        topic,
        partition,
        batch: new BatchWriter(this.job.limitsOf(topic).maxMessageBytes, topic),
      });
    return this.batches.get(id)!.batch;
  }
}

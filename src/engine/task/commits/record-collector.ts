import { BatchWriter } from '../../../base/log/batch-writer';
import type { PartitionWrite } from '../../../base/log/log';
import type { Job } from '../../plan/job';

/** What a task has written since its last commit, as record batches. */
export class RecordCollector {
  private readonly topics = new Map<string, (BatchWriter | undefined)[]>();
  private readonly writers: { topic: string; partition: number; writer: BatchWriter }[] = [];

  constructor(private readonly job: Job) {}

  get bytes(): number {
    let bytes = 0;
    for (const { writer } of this.writers) bytes += writer.bytes;
    return bytes;
  }

  writer(topic: string, partition: number): BatchWriter {
    let partitions = this.topics.get(topic);
    if (partitions === undefined) this.topics.set(topic, (partitions = []));
    let writer = partitions[partition];
    if (writer === undefined) {
      writer = partitions[partition] = new BatchWriter(this.job.limitsOf(topic).maxMessageBytes, topic);
      this.writers.push({ topic, partition, writer });
    }
    return writer;
  }

  take(): PartitionWrite[] {
    return this.writers
      .filter(({ writer }) => writer.bytes > 0)
      .map(({ topic, partition, writer }) => ({ topic, partition, batches: writer.take() }));
  }
}

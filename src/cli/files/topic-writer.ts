import { randomUUID } from 'node:crypto';
import { TidemarkError } from '../../base/basics/errors';
import { murmur2 } from '../../base/basics/murmur2';
import { showTime } from '../../base/basics/show';
import type { RecordToWrite } from '../../connectors/files/envelope';
import { BatchWriter } from '../../base/log/batch-writer';
import { writeHeaders } from '../../base/log/headers';
import type { Log, PartitionWrite, TopicDescription, Transactor } from '../../base/log/log';
import type { TopicLimits } from '../../engine/plan/job';
import { limitsOf } from '../../runtime/worker/setup/topic-setup';

/** Puts records into batches for a topic, and refuses those that its broker would. */
export class TopicBatches {
  /** The earliest timestamp so far. */
  oldest = Infinity;
  private readonly limits: TopicLimits;
  private readonly writers: BatchWriter[];
  private turn = 0;

  constructor(private readonly topic: TopicDescription) {
    const { partitions, maxMessageBytes } = (this.limits = limitsOf(topic));
    this.writers = Array.from({ length: partitions }, () => new BatchWriter(maxMessageBytes, topic.name));
  }

  get bytes(): number {
    return this.writers.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  accepts(timestamp: number, now: number): boolean {
    return timestamp >= 0 && timestamp - now <= this.limits.maxAhead && now - timestamp <= this.limits.maxBehind;
  }

  add({ key, value, headers, partition, timestamp: given }: RecordToWrite, now: number): void {
    const { partitions } = this.limits;
    const { name, config } = this.topic;
    const timestamp = given ?? now;
    if (!this.accepts(timestamp, now)) {
      throw new TidemarkError(
        `Topic '${name}' does not take the Kafka timestamp ${showTime(timestamp)}, which is too far in the ` +
          `${timestamp > now ? 'future' : 'past'}. Correct it, or have records stamped with the present time.`,
      );
    }
    if (key === null && config['cleanup.policy']?.includes('compact'))
      throw new TidemarkError(`Topic '${name}' is compacted, so each record needs a key. Pass --key FIELD.`);
    const home = key === null ? (partition ?? this.turn++) : murmur2(key, 0, key.length);
    this.writers[home % partitions].add(
      timestamp,
      key,
      key?.length ?? 0,
      value,
      value?.length ?? 0,
      writeHeaders(headers),
    );
    this.oldest = Math.min(this.oldest, timestamp);
  }

  take(): PartitionWrite[] {
    const all = this.writers.map((writer, partition) => ({
      topic: this.topic.name,
      partition,
      batches: writer.take(),
    }));
    return all.filter(({ batches }) => batches.length > 0);
  }
}

/** Writes batches to topics in transactions, so that after a failure it is known which records were written. */
export class TopicWriter {
  /** True while a commit has been requested and not confirmed. */
  isInDoubt = false;
  private transactor: Transactor | undefined;

  constructor(
    private readonly log: Log,
    private readonly job: string,
  ) {}

  async commit(writes: readonly PartitionWrite[]): Promise<void> {
    if (writes.length === 0) return;
    // The job's name comes first, so that the permissions of its workers cover this too.
    const id = `${this.job}-produce-${randomUUID()}`;
    const transactor = (this.transactor ??= await this.log.fence(id));
    try {
      await transactor.write(writes);
    } catch (error) {
      // An open transaction would hold up the topic's readers until it timed out.
      await transactor.abort().catch(() => {});
      throw error;
    }
    this.isInDoubt = true;
    await transactor.commit();
    this.isInDoubt = false;
  }
}

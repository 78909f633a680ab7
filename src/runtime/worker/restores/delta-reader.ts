import { TidemarkError } from '../../../base/basics/errors';
import { BatchWriter } from '../../../base/log/batch-writer';
import { type Log, OffsetOutOfRangeError, type TopicPartition, type Transactor } from '../../../base/log/log';
import { RecordCursor } from '../../../base/log/record-cursor';
import { deltaTopic } from '../../../engine/plan/topic-names';
import type { Checkpoint } from '../../../engine/task/commits/checkpoint';
import { applyDelta } from '../../../engine/task/commits/checkpoint-delta';
import { START_AFRESH } from '../setup/lost-topics';

const BARRIER_KEY = Buffer.from('barrier');

/** A task's latest delta is missing, or belongs to another base. */
export class MissingDeltaError extends TidemarkError {}

/** Reads the job's checkpoint deltas when a restore needs one, and keeps the latest of each task. */
export class DeltaReader {
  private readonly place: TopicPartition;
  private readonly latest = new Map<string, Buffer>();
  private offset = 0;
  private isCaughtUp = false;
  /** The fetch that is under way, which all restores share. */
  private reading: Promise<void> | undefined;

  constructor(
    private readonly log: Log,
    job: string,
  ) {
    this.place = { topic: deltaTopic(job), partition: 0 };
  }

  /**
   * The checkpoint of a task that this worker is taking over. To read up to a record that it has just written itself
   * waits for every earlier transaction, and cannot be done on a partition leader that has been replaced.
   */
  async ofTask(
    task: string,
    base: Buffer,
    transactor: Transactor,
    now: number,
    signal: AbortSignal,
  ): Promise<Checkpoint> {
    const barrier = new BatchWriter(Infinity);
    barrier.add(now, BARRIER_KEY, BARRIER_KEY.length, null, 0);
    const [end] = await transactor.write([{ ...this.place, batches: barrier.take() }]);
    await transactor.commit();
    return this.checkpointAt(end, task, base, signal);
  }

  /** The checkpoint of a task of a job that has stopped, and whose tasks have all been fenced. */
  async ofStoppedTask(task: string, base: Buffer): Promise<Checkpoint> {
    const exists = (await this.log.describeTopics([this.place.topic])).size > 0;
    return this.checkpointAt(exists ? (await this.log.bounds([this.place]))[0].end : 0, task, base);
  }

  private async checkpointAt(end: number, task: string, base: Buffer, signal?: AbortSignal): Promise<Checkpoint> {
    while (this.offset < end) {
      signal?.throwIfAborted();
      await (this.reading ??= this.read().finally(() => (this.reading = undefined)));
    }
    const delta = this.latest.get(task);
    const checkpoint = delta && applyDelta(base, delta);
    if (checkpoint !== undefined) return checkpoint;
    throw new MissingDeltaError(
      `Topic '${this.place.topic}' lacks the latest checkpoint of task ${task}, which did not stop cleanly. ` +
        `The topic was deleted, recreated or written to, and the task's positions are lost. ${START_AFRESH}`,
    );
  }

  private async read(): Promise<void> {
    const { offset } = this;
    try {
      const { batches, nextOffset, stable } = await this.log.fetch(
        { ...this.place, offset },
        { wait: this.isCaughtUp },
      );
      for (const cursor = new RecordCursor(batches, offset); cursor.next();) {
        const [task, delta] = [cursor.key()?.toString() ?? '', cursor.value()];
        if (delta === null) this.latest.delete(task);
        else this.latest.set(task, Buffer.from(delta));
      }
      this.offset = nextOffset;
      this.isCaughtUp = nextOffset >= stable;
    } catch (error) {
      if (!(error instanceof OffsetOutOfRangeError)) throw error;
      this.latest.clear();
      this.offset = error.bounds.start;
    }
  }
}

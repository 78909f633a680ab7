import { type JobOverview, overviewOf } from '../../inspect/overview';
import { type FetchOptions, type Log, OffsetOutOfRangeError } from '../../../base/log/log';
import { RecordCursor } from '../../../base/log/record-cursor';
import type { Job } from '../../../engine/plan/job';
import { ProgressBoard } from '../../../engine/task/progress/progress-board';

/** Reads the job's progress topic into a `ProgressBoard`, which holds the latest report of every task. */
export class ProgressReader {
  readonly board: ProgressBoard;
  private offset = 0;
  private latestOverview: JobOverview | undefined;
  private readonly place: { topic: string; partition: number };

  constructor(
    private readonly log: Log,
    private readonly job: Job,
  ) {
    this.board = new ProgressBoard(job);
    this.place = { topic: job.progressTopic, partition: 0 };
  }

  overview(): JobOverview {
    return (this.latestOverview ??= overviewOf(this.job.manifest, this.board.records.get));
  }

  /** Fetches once, and resolves with whether there is more to read right away. Calls may overlap. */
  async poll(options: FetchOptions): Promise<boolean> {
    const { offset } = this;
    try {
      const { batches, nextOffset, stable } = await this.log.fetch({ ...this.place, offset }, options);
      if (nextOffset > this.offset) {
        for (const cursor = new RecordCursor(batches, this.offset); cursor.next();) this.board.add(cursor);
        this.offset = nextOffset;
        this.latestOverview = undefined;
      }
      return nextOffset < stable;
    } catch (error) {
      if (!(error instanceof OffsetOutOfRangeError)) throw error;
      // Only the latest record of each task matters, and every task writes one as it starts.
      if (this.offset === offset) this.offset = error.bounds.start;
      return true;
    }
  }

  async catchUp(): Promise<void> {
    while (await this.poll({ wait: false }));
  }
}

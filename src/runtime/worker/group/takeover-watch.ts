import type { Log } from '../../../base/log/log';
import { revisionOf } from '../../../engine/plan/history';
import type { Job } from '../../../engine/plan/job';
import { manifestTopic } from '../../../engine/plan/topic-names';
import { readManifest } from '../setup/job-setup';
import { OutdatedError } from '../restores/task-start';

/**
 * Stops a worker that has no tasks because a newer version of the job has taken them, and leaves alone one that is only
 * a spare. A newer manifest alone is no takeover: the worker that wrote it may never join, and the job must then go on.
 */
export class TakeoverWatch {
  private readUpTo = 0;

  constructor(
    private readonly log: Log,
    private readonly job: Job,
    private readonly hasNoTasks: () => boolean,
  ) {}

  /** Rejects if the job has been taken over. */
  async check(): Promise<void> {
    if (!this.hasNoTasks()) return;
    const { log, job } = this;
    const topic = manifestTopic(job.name);
    const [{ stable }] = await log.bounds([{ topic, partition: 0 }]);
    if (stable === this.readUpTo) return;
    const stored = await readManifest(log, topic, false);
    if (stored === undefined || stored.generation <= job.manifest.generation) this.readUpTo = stable;
    else if (this.hasNoTasks()) {
      throw new OutdatedError(
        `A newer version of job '${job.name}', revision ${revisionOf(stored)}, has taken over from this worker's, ` +
          `${revisionOf(job.manifest)}. The worker is outdated, so it stops. Nothing is lost. Replace it with the new version.`,
      );
    }
  }
}

import type { PartitionOffset } from '../../base/log/log';
import type { Feeds } from './embedded-sources';
import type { LocalCluster } from './local-cluster';
import type { LockstepRun } from './lockstep-run';

/**
 * Keeps an endless local run's log from growing. Such a run never restarts, so a record that has been read is never
 * needed again.
 */
export class LocalLogCleaner {
  constructor(
    private readonly local: LocalCluster,
    private readonly run: LockstepRun,
    private readonly feeds: Feeds,
  ) {}

  /**
   * Discards the records that every reader has passed. The run must be between rounds, with its output already read.
   */
  async clean(): Promise<void> {
    const { log, job, progress } = this.run.context;
    await progress.catchUp();
    const inputs = this.run.tasks.flatMap((task) => task.inputs);
    const names = [
      ...this.local.topicNames,
      job.progressTopic,
      ...job.plan.stages.map((stage) => job.changelogOf(stage)),
      ...inputs.map(({ spec }) => spec.topic),
    ];
    const places = [...new Set(names)].flatMap((topic) =>
      Array.from({ length: this.local.cluster.partitionsOf(topic)! }, (_, partition) => ({ topic, partition })),
    );
    const bounds = await log.bounds(places);
    const before = places.map((place, index): PartitionOffset => {
      const readers = inputs.filter(({ spec }) => spec.topic === place.topic && spec.partition === place.partition);
      return { ...place, offset: Math.min(bounds[index].end, ...readers.map(({ position }) => position)) };
    });
    this.local.cluster.discard(before);
    for (const { topic, partition, offset } of before) this.feeds.release(topic, offset, partition);
  }
}

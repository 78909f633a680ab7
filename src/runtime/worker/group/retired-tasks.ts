import type { Log } from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import { changelogTopic, transactionalId } from '../../../engine/plan/topic-names';

/**
 * Fences the tasks of the stages that edits have removed. A worker of an earlier version may have died with a
 * transaction open under one of their ids, and those tasks get no next owner to end it.
 */
export async function fenceRetiredTasks(log: Log, { name, manifest }: Job): Promise<void> {
  const stageIdOf = (topic: string): number => Number(/\d+$/.exec(topic)?.[0]);
  const changelogs = manifest.retired?.filter((topic) => topic === changelogTopic(name, stageIdOf(topic))) ?? [];
  if (changelogs.length === 0) return;
  for (const { name: topic, partitions } of (await log.describeTopics(changelogs)).values()) {
    const ids = Array.from({ length: partitions }, (_, partition) =>
      transactionalId(name, stageIdOf(topic), partition),
    );
    await Promise.all(ids.map((id) => log.fence(id)));
  }
}

import { TidemarkError } from '../../base/basics/errors';
import type { Log } from '../../base/log/log';
import type { Manifest } from '../../engine/plan/manifest';
import { transactionalId } from '../../engine/plan/topic-names';

export async function refuseIfRunning(log: Log, job: string): Promise<void> {
  const members = (await log.describeGroup(job)).members.length;
  if (members === 0) return;
  throw new TidemarkError(
    `Job '${job}' is running on ${members} worker${members === 1 ? '' : 's'}. Stop all its workers first. ` +
      `One that was killed counts until its session times out.`,
  );
}

/**
 * Fences every task of a job. That ends the transactions that dead workers left open, and shuts out any worker that is
 * alive but has lost touch with its group.
 */
export async function fenceTasks(log: Log, job: string, { stages }: Manifest): Promise<void> {
  for (const { id, tasks } of stages)
    await Promise.all(Array.from({ length: tasks }, (_, partition) => log.fence(transactionalId(job, id, partition))));
}

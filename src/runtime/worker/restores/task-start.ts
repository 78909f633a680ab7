import { TidemarkError } from '../../../base/basics/errors';
import type { PartitionOffset, TopicPartition, Transactor } from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import type { Stage } from '../../../engine/plan/plan';
import { transactionalId } from '../../../engine/plan/topic-names';
import type { TaskStore } from '../../../engine/state/changelog/backend';
import { MemoryTaskStore } from '../../../engine/state/changelog/memory-backend';
import type { RestoredState } from '../../../engine/task/commits/checkpoint';
import { progressKey } from '../../../engine/task/progress/progress';
import { Task } from '../../../engine/task/task';
import { TaskScope } from '../../../engine/task/task-scope';
import { START_AFRESH, checkShuffles } from '../setup/lost-topics';
import { AsyncCallRunner } from '../tasks/async-call-runner';
import { type RestoreContext, damagedChangelog, runYielding, restore } from './restore';
import { MissingDeltaError } from './delta-reader';
import { checkSawEverything } from './foreign-writes';
import { startOffsets } from './start-offsets';
import { type RunContext, TaskRunner } from '../tasks/task-runner';

/** A newer version of the job has taken over, so this worker must stop. */
export class OutdatedError extends TidemarkError {}

/** Takes a task over from its previous owner, and restores it to its last commit. */
export async function startTask(
  context: RunContext & RestoreContext,
  stage: Stage,
  partition: number,
): Promise<TaskRunner> {
  const changelog = { topic: context.job.changelogOf(stage), partition };
  // A stage with no operators stores only its checkpoint, which is not worth keeping in the state backend.
  const store =
    stage.operators.length > 0 ? context.backend.storeFor(changelog.topic, partition) : new MemoryTaskStore();
  try {
    return await startOn(store, context, stage, changelog);
  } catch (error) {
    await store.close();
    throw error;
  }
}

/**
 * Fences the task, then finds its changelog's end, then restores. In any other order an earlier owner could still
 * commit unseen.
 */
async function startOn(
  store: TaskStore,
  context: RunContext & RestoreContext,
  stage: Stage,
  changelog: TopicPartition,
): Promise<TaskRunner> {
  const { log, job, clock, progress, signal } = context;
  const { partition } = changelog;
  const transactor = await log.fence(transactionalId(job.name, job.stageId(stage), partition));
  // A fence that was delayed may have come after the next owner's. Nobody would end a transaction begun under it.
  await context.confirmMembership?.();
  signal.throwIfAborted();
  // Progress is read before the restore: if the task has reported any by now, the restore must find a checkpoint.
  await progress.catchUp();
  const hasStartedBefore = progress.board.task(stage, partition) !== undefined;
  const { restored: logged, end } = await restore(context, changelog, store);
  if (lacksCheckpoint(logged, hasStartedBefore)) {
    // A partition leader that has been replaced may have kept the checkpoint from the restore.
    await checkSawEverything(context, { ...changelog, offset: end }, transactor);
    throw lostCheckpoint(changelog);
  }
  checkNotOutdated(logged, job);
  const restored = await withDelta(logged, context, stage, { ...changelog, offset: end }, transactor);
  await checkShuffles(log, job, stage, restored.checkpoint, progress.board);
  const offsets = await startOffsets(log, job, stage, partition, restored);
  signal.throwIfAborted();
  try {
    const requests = new AsyncCallRunner(context.requests);
    const host = { ...context.host, request: requests.start, keepsCopy: store.committed !== undefined };
    const task = new Task(new TaskScope(job, stage, partition, host, clock.now()), restored, offsets);
    await runYielding(task.restoreRows(), context);
    if (restored.checkpoint !== undefined) context.writer.expectRecordsIn(changelog);
    return new TaskRunner(context, task, transactor, end, store, requests);
  } catch (error) {
    throw damagedChangelog(changelog, error);
  }
}

/** Brings the restored checkpoint up to date, if the changelog holds only its base. */
async function withDelta(
  restored: RestoredState,
  context: RunContext & RestoreContext,
  stage: Stage,
  changelogEnd: PartitionOffset,
  transactor: Transactor,
): Promise<RestoredState> {
  if (restored.base === undefined) return restored;
  const { deltas, job, clock, signal } = context;
  const task = progressKey(job.stageId(stage), changelogEnd.partition);
  try {
    return { ...restored, checkpoint: await deltas.ofTask(task, restored.base, transactor, clock.now(), signal) };
  } catch (error) {
    // The delta may belong to a newer base than the one that was restored.
    if (error instanceof MissingDeltaError) await checkSawEverything(context, changelogEnd, transactor);
    throw damagedChangelog(changelogEnd, error);
  }
}

/** Whether the changelog has no checkpoint although the task has committed before. */
function lacksCheckpoint({ checkpoint, tables, cold }: RestoredState, hasStartedBefore: boolean): boolean {
  return checkpoint === undefined && (hasStartedBefore || tables.size > 0 || Boolean(cold?.tables().length));
}

function lostCheckpoint({ topic, partition }: TopicPartition): TidemarkError {
  return new TidemarkError(
    `Changelog '${topic}' partition ${partition} has no checkpoint, though its task has run before. ` +
      `The topic was recreated or emptied, and the task's state and positions are lost. ${START_AFRESH}`,
  );
}

/** Throws if the checkpoint was written by a newer version of the job. */
function checkNotOutdated({ checkpoint }: RestoredState, job: Job): void {
  if ((checkpoint?.generation ?? 0) > job.manifest.generation) {
    throw new OutdatedError(
      `A newer version of job '${job.name}' has run, so this worker gives its tasks up. Replace it with the new version.`,
    );
  }
}

import type { Clock } from '../../../base/basics/clock';
import { CorruptDataError, TidemarkError } from '../../../base/basics/errors';
import {
  type Log,
  type PartitionBounds,
  type PartitionOffset,
  type TopicPartition,
  TransactionLostError,
} from '../../../base/log/log';
import { readRange } from '../../../base/log/read-range';
import type { Job } from '../../../engine/plan/job';
import type { ChangelogSource, CopyStamp, TaskStore } from '../../../engine/state/changelog/backend';
import { checkedRecord } from '../../../engine/state/changelog/changelog-format';
import { type RestoredState, restoredState } from '../../../engine/task/commits/checkpoint';
import { sentence } from '../../../engine/task/chain/step-failure';
import type { RestoreProgress } from '../../../engine/task/progress/task-status';
import { START_AFRESH } from '../setup/lost-topics';
import { hasCommittedRecords } from './foreign-writes';
import { readChangelog } from './read-changelog';

const STEPS_BETWEEN_YIELDS = 4096;

/** What the restore of one task needs. Aborting `signal` cancels the restore. */
export interface RestoreContext {
  readonly log: Log;
  readonly job: Job;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  /** Resolves once the group has confirmed that `signal` is up to date. A local run has no group. */
  readonly confirmMembership?: () => Promise<void>;
  readonly onProgress?: (progress: RestoreProgress) => void;
}

/**
 * Replays a task's changelog into its store, and returns the state with the changelog's end offset. If the backend has
 * a usable copy of the changelog, only the records after that copy are read. A transaction that is open below the end
 * is waited for. The task must have been assigned and fenced first, or an earlier owner could still commit beyond the
 * end.
 */
export async function restore(
  restoring: RestoreContext,
  changelog: TopicPartition,
  store: TaskStore,
): Promise<{ restored: RestoredState; end: number }> {
  const { log, job, clock, signal, onProgress } = restoring;
  const { incarnation } = job.manifest;
  const [bounds] = await log.bounds([changelog]);
  const { end } = bounds;
  const source: ChangelogSource = {
    end,
    isUsable: async (stamp) => isUsable(stamp, restoring, changelog, (await log.bounds([changelog]))[0]),
    read: (copied, upTo) => readChangelog(log, changelog, incarnation, copied, upTo),
  };
  try {
    const copiedUpTo = await store.begin((stamp) => isUsable(stamp, restoring, changelog, bounds), signal, source);
    const from = copiedUpTo ?? bounds.start;
    const report = (position: number): void => onProgress?.({ from, position: Math.min(position, end), end });
    report(from);
    let asOf = -Infinity;
    for await (const { cursor, fetched } of readRange(log, { ...changelog, offset: from }, end)) {
      signal.throwIfAborted();
      const records = [];
      for (; cursor.next(); asOf = cursor.timestamp) records.push(checkedRecord(cursor));
      if (records.length > 0) store.replay(records, { incarnation, offset: fetched.nextOffset, asOf });
      report(fetched.nextOffset);
    }
    // If a newer owner wrote meanwhile, compaction may have removed records before they were read here.
    await checkStillEndsAt(restoring, { ...changelog, offset: end });
    const stored = store.finish({ incarnation, offset: end, asOf: clock.now() });
    return { restored: restoredState(stored), end };
  } catch (error) {
    throw damagedChangelog(changelog, error);
  }
}

/** Throws if anything has been committed to a changelog from this offset on. */
async function checkStillEndsAt(context: Pick<RestoreContext, 'log' | 'clock'>, place: PartitionOffset): Promise<void> {
  const [{ end }] = await context.log.bounds([{ topic: place.topic, partition: place.partition }]);
  if (end < place.offset || (await hasCommittedRecords(context, place, end)))
    throw new TransactionLostError('Its changelog was written to while it was restoring.');
}

/**
 * Whether a backend's copy of a changelog can be caught up by replaying the rest. The copy must be of this incarnation
 * of the job and within the changelog's offsets. Unless it is complete, it must also be newer than the retention of
 * tombstones: if it missed one that Kafka has since removed, it would keep the deleted entry for ever.
 */
function isUsable(
  stamp: CopyStamp,
  { job, clock }: RestoreContext,
  { topic }: TopicPartition,
  { start, end }: PartitionBounds,
): boolean {
  if (stamp.incarnation !== job.manifest.incarnation || stamp.offset < start || stamp.offset > end) return false;
  const lacksOnlyItsMarker = end - stamp.offset <= 1;
  return lacksOnlyItsMarker || clock.now() - stamp.asOf < job.limitsOf(topic).tombstoneRetention;
}

/**
 * Runs a generator to its end, yielding to the event loop now and then so that other tasks and heartbeats go on. Each
 * `yield` of the generator counts as one step, or as the number of steps that it yields.
 */
export async function runYielding<Result>(
  work: Generator<number | void, Result>,
  { clock, signal }: Pick<RestoreContext, 'clock' | 'signal'>,
): Promise<Result> {
  for (let steps = 0; ;) {
    const step = work.next();
    if (step.done) return step.value;
    if ((steps += step.value ?? 1) < STEPS_BETWEEN_YIELDS) continue;
    steps = 0;
    await clock.yield();
    signal.throwIfAborted();
  }
}

/** Turns a `CorruptDataError` into an error that names the changelog. Any other error is returned unchanged. */
export function damagedChangelog({ topic, partition }: TopicPartition, error: unknown): unknown {
  if (!(error instanceof CorruptDataError)) return error;
  return new TidemarkError(
    `Changelog '${topic}' partition ${partition} is damaged: ${sentence(error)} ${START_AFRESH}`,
    { cause: error },
  );
}

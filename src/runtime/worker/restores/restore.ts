import type { Clock } from '../../../base/basics/clock';
import { CorruptDataError, TidemarkError } from '../../../base/basics/errors';
import { type Log, type PartitionBounds, type TopicPartition, TransactionLostError } from '../../../base/log/log';
import { readRange } from '../../../base/log/read-range';
import type { Job } from '../../../engine/plan/job';
import type { ChangelogSource, CopyStamp, TaskStore } from '../../../engine/state/changelog/backend';
import { checkedRecord } from '../../../engine/state/changelog/changelog-format';
import { type RestoredState, restoredState } from '../../../engine/task/commits/checkpoint';
import { sentence } from '../../../engine/task/chain/step-failure';
import type { RestoreProgress } from '../../../engine/task/progress/task-status';
import { START_AFRESH } from '../setup/lost-topics';
import { readChangelog } from './read-changelog';

const STEPS_BETWEEN_YIELDS = 4096;

export interface RestoreContext {
  readonly log: Log;
  readonly job: Job;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  readonly onProgress?: (progress: RestoreProgress) => void;
}

/**
 * Brings a store up to the end of a task's changelog, from its own copy where that will do. The task must have been
 * fenced first, or the end could still move.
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
    // Had a newer owner written meanwhile, compaction could have taken records from under the reader.
    const [after] = await log.bounds([changelog]);
    if (after.end !== end) throw new TransactionLostError('Its changelog was written to while it was restoring.');
    const stored = store.finish({ incarnation, offset: end, asOf: clock.now() });
    return { restored: restoredState(stored), end };
  } catch (error) {
    throw damagedChangelog(changelog, error);
  }
}

/** A copy that has missed a tombstone which Kafka has since forgotten would keep the entry for ever. */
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

/** Runs long work a little at a time, so that the worker's running tasks and heartbeats go on. A pause may say how many steps it stands for. */
export async function inTurns<Result>(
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

export function damagedChangelog({ topic, partition }: TopicPartition, error: unknown): unknown {
  if (!(error instanceof CorruptDataError)) return error;
  return new TidemarkError(
    `Changelog '${topic}' partition ${partition} is damaged: ${sentence(error)} ${START_AFRESH}`,
    { cause: error },
  );
}

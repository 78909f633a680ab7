import { pause, systemClock } from '../../base/basics/clock';
import {
  type Fetched,
  type Log,
  OffsetOutOfRangeError,
  type PartitionBounds,
  type TopicPartition,
} from '../../base/log/log';
import { RecordCursor } from '../../base/log/record-cursor';
import type { TaskProgress } from '../../engine/task/progress/progress';
import type { InputStatus } from '../../engine/task/progress/task-status';
import { reportInterval } from '../worker/commits/report-schedule';
import type { FollowedProgress } from './stored-job';

/** A lag this small may be nothing but transaction markers and aborted records. */
const DOUBTFUL_LAG = 100;
/** How long a report that has fallen due may take to be committed. */
const COMMIT_ALLOWANCE = 2000;
const POLL_INTERVAL = 100;

/**
 * The progress of each of `tasks` that has reported any, with its lag counted up to where its inputs end now. `owned`
 * has the tasks of each worker.
 *
 * A task that keeps up reports only every few seconds, and all that it has read since would pass for lag. So its next
 * report is waited for. One that does not come in time leaves the lag standing, as it should for a stuck worker.
 */
export async function withCurrentLag(
  log: Log,
  { records, catchUp }: FollowedProgress,
  tasks: readonly string[],
  owned: readonly (readonly string[])[],
): Promise<Map<string, TaskProgress>> {
  const lagOf = lagMeter(log);
  const measure = async (id: string): Promise<[string, TaskProgress]> => {
    const progress = records.get(id)!;
    const inputs = await Promise.all(progress.inputs.map(async (input) => ({ ...input, lag: await lagOf(input) })));
    return [id, { ...progress, inputs }];
  };
  const reported = new Map(tasks.map((id) => [id, records.get(id)] as const).filter(([, progress]) => progress));
  const measureAll = async (): Promise<Map<string, TaskProgress>> =>
    new Map(await Promise.all([...reported.keys()].map(measure)));
  const first = await measureAll();
  const doubtful = owned.flat().filter((id) => {
    const progress = first.get(id);
    // A task with a backlog reports at every commit.
    return progress !== undefined && !progress.backlog && progress.inputs.some(({ lag }) => lag > 0);
  });
  if (doubtful.length === 0) return first;
  const deadline =
    systemClock.now() + reportInterval(Math.max(...owned.map(({ length }) => length))) + COMMIT_ALLOWANCE;
  while (systemClock.now() < deadline && doubtful.some((id) => records.get(id) === reported.get(id))) {
    await pause(systemClock, POLL_INTERVAL);
    await catchUp();
  }
  return measureAll();
}

/** Measures an input's lag up to where its partition ended when it was first measured. */
function lagMeter(log: Log): (input: InputStatus) => Promise<number> {
  const known = new Map<string, Promise<PartitionBounds[]>>();
  const boundsOf = (place: TopicPartition): Promise<PartitionBounds[]> => {
    const key = `${place.partition} ${place.topic}`;
    if (!known.has(key)) known.set(key, log.bounds([place]));
    return known.get(key)!;
  };
  return async ({ topic, partition, position, source }) => {
    const [{ start, stable }] = await boundsOf({ topic, partition });
    // A shuffle is purged only of what its task has committed.
    const offset = source === undefined ? Math.max(position, start) : position;
    const lag = Math.max(stable - offset, 0);
    if (lag === 0 || lag > DOUBTFUL_LAG || offset < start) return lag;
    try {
      const { batches, nextOffset } = await log.fetch({ topic, partition, offset }, { wait: false });
      return nextOffset >= stable && !hasRecordBelow(batches, offset, stable) ? 0 : lag;
    } catch (error) {
      // The records have been deleted since the bounds were taken.
      if (error instanceof OffsetOutOfRangeError) return lag;
      throw error;
    }
  };
}

function hasRecordBelow(batches: Fetched['batches'], from: number, end: number): boolean {
  const cursor = new RecordCursor(batches, from);
  return cursor.next() && cursor.offset < end;
}

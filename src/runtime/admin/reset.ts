import { checksum, hasValidChecksum } from '../../base/basics/checksum';
import type { Log } from '../../base/log/log';
import { readRange } from '../../base/log/read-range';
import type { RecordCursor } from '../../base/log/record-cursor';
import type { Manifest } from '../../engine/plan/manifest';
import { changelogTopic, deltaTopic, manifestTopic, progressTopic } from '../../engine/plan/topic-names';
import { fenceTasks, refuseIfRunning } from '../savepoint/stopped-job';
import { internalSpecs } from '../worker/setup/job-setup';
import { findManifest, readProgress } from './stored-job';

/** How many stage ids are tried when no manifest says which there are. */
const LIKELY_IDS = 100;

/** What `tidemark reset` would delete. */
export interface ResetPlan {
  readonly job: string;
  readonly manifest: Manifest | undefined;
  /** The job's internal topics that exist. */
  readonly topics: readonly string[];
}

/**
 * Finds the topics that a reset deletes. A topic is the job's if the manifest names it. A prefix is not enough, since
 * another job's topics may share it. If the manifest is lost, `likelyTopics` are also examined.
 */
export async function planReset(log: Log, job: string, likelyTopics: readonly string[] = []): Promise<ResetPlan> {
  await refuseIfRunning(log, job);
  const manifest = await findManifest(log, job);
  if (manifest === undefined) return { job, manifest, topics: await leftovers(log, job, likelyTopics) };
  const { restoring = [], retired = [] } = manifest;
  const named = [manifestTopic(job), ...internalSpecs(job, manifest).map(({ name }) => name), ...restoring, ...retired];
  return { job, manifest, topics: [...(await log.describeTopics([...new Set(named)])).keys()].sort() };
}

export async function reset(log: Log, { job, manifest, topics }: ResetPlan): Promise<void> {
  await refuseIfRunning(log, job);
  if (manifest !== undefined) await fenceTasks(log, job, manifest);
  // The manifest goes last, so that an interrupted reset can be run again.
  await log.deleteTopics(topics.filter((topic) => topic !== manifestTopic(job)));
  await log.deleteTopics(topics.filter((topic) => topic === manifestTopic(job)));
}

/**
 * Finds the job's topics when there is no manifest. A topic counts if the job's progress names it, or if it has a name
 * that the job would use and its first value ends in Tidemark's checksum.
 */
async function leftovers(log: Log, job: string, likelyTopics: readonly string[]): Promise<string[]> {
  const changelogs = Array.from({ length: LIKELY_IDS }, (_, index) => changelogTopic(job, index + 1));
  const own = new Set(await sealedAmong(log, [...new Set([progressTopic(job), ...changelogs, ...likelyTopics])]));
  if (own.has(progressTopic(job))) {
    const { tasks, get } = await readProgress(log, job);
    for (const task of tasks) {
      own.add(changelogTopic(job, Number.parseInt(task)));
      for (const { topic, source } of get(task)!.inputs) if (source === undefined) own.add(topic);
    }
  }
  // A delta's checksum also covers its base, so that topic cannot be told by its own records.
  if (own.size > 0) own.add(deltaTopic(job));
  return [...(await log.describeTopics([...own])).keys()].sort();
}

/** The topics among `names` whose first value is sealed, that is, ends in Tidemark's checksum. */
async function sealedAmong(log: Log, names: readonly string[]): Promise<string[]> {
  const sealed = [];
  for (const { name, partitions } of (await log.describeTopics(names)).values()) {
    let verdict: boolean | undefined;
    for (let partition = 0; partition < partitions && verdict === undefined; partition++)
      verdict = await beginsSealed(log, name, partition);
    if (verdict) sealed.push(name);
  }
  return sealed;
}

/** Whether the partition's first value is sealed, or undefined if it has no value. */
async function beginsSealed(log: Log, topic: string, partition: number): Promise<boolean | undefined> {
  const [{ start, stable }] = await log.bounds([{ topic, partition }]);
  for await (const { cursor } of readRange(log, { topic, partition, offset: start }, stable)) {
    while (cursor.next()) if (cursor.value() !== null) return hasSeal(cursor);
  }
  return undefined;
}

function hasSeal(cursor: RecordCursor): boolean {
  const [key, value] = [cursor.key(), cursor.value()!];
  return value.length > 4 && hasValidChecksum(value, 0, value.length, key === null ? 0 : checksum(key));
}

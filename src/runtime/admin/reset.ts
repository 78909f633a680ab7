import { checksum, isSealed } from '../../base/basics/checksum';
import type { Log } from '../../base/log/log';
import { readRange } from '../../base/log/read-range';
import type { RecordCursor } from '../../base/log/record-cursor';
import type { Manifest } from '../../engine/plan/manifest';
import { changelogTopic, manifestTopic, progressTopic } from '../../engine/plan/topic-names';
import { fenceTasks, refuseIfRunning } from '../savepoint/stopped-job';
import { internalSpecs } from '../worker/setup/job-setup';
import { findManifest, readProgress } from './stored-job';

/** How many stage ids are tried when no manifest says which there are. */
const LIKELY_IDS = 100;

export interface ResetPlan {
  readonly job: string;
  readonly manifest: Manifest | undefined;
  /** Those that exist. */
  readonly topics: readonly string[];
}

/**
 * A topic is the job's if its manifest names it, and never for its prefix, which another job's may share.
 * `likelyTopics` are also looked into if the manifest is lost.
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

/** With no manifest, a topic must be named by the job's progress, or have one of its names and a record that it sealed. */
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
  return [...(await log.describeTopics([...own])).keys()].sort();
}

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

/** Gives nothing for a partition with no value in it. */
async function beginsSealed(log: Log, topic: string, partition: number): Promise<boolean | undefined> {
  const [{ start, stable }] = await log.bounds([{ topic, partition }]);
  for await (const { cursor } of readRange(log, { topic, partition, offset: start }, stable)) {
    while (cursor.next()) if (cursor.value() !== null) return hasSeal(cursor);
  }
  return undefined;
}

function hasSeal(cursor: RecordCursor): boolean {
  const [key, value] = [cursor.key(), cursor.value()!];
  return value.length > 4 && isSealed(value, 0, value.length, key === null ? 0 : checksum(key));
}

import { TidemarkError } from '../../base/basics/errors';
import type { Log } from '../../base/log/log';
import { readRange } from '../../base/log/read-range';
import type { Manifest } from '../../engine/plan/manifest';
import { manifestTopic, progressTopic } from '../../engine/plan/topic-names';
import { ProgressRecords } from '../../engine/task/progress/progress-format';
import { readManifest } from '../worker/setup/job-setup';

// These functions read what a job has stored in Kafka. They neither fence nor wait, so a running job is undisturbed.

export async function findManifest(log: Log, job: string): Promise<Manifest | undefined> {
  const topic = manifestTopic(job);
  return (await log.describeTopics([topic])).has(topic) ? readManifest(log, topic, false) : undefined;
}

export async function requireManifest(log: Log, job: string): Promise<Manifest> {
  const manifest = await findManifest(log, job);
  if (manifest !== undefined) return manifest;
  throw new TidemarkError(
    `Job '${job}' has not run on these brokers: there is no manifest in topic '${manifestTopic(job)}'. ` +
      `Check its name and the brokers, or start it with tidemark run.`,
  );
}

export async function readProgress(log: Log, job: string): Promise<ProgressRecords> {
  return (await followProgress(log, job)).records;
}

/** The tasks' latest progress records. `catchUp` adds those that have been committed since. */
export interface FollowedProgress {
  readonly records: ProgressRecords;
  readonly catchUp: () => Promise<void>;
}

export async function followProgress(log: Log, job: string): Promise<FollowedProgress> {
  const place = { topic: progressTopic(job), partition: 0 };
  const records = new ProgressRecords(place.topic);
  const exists = (await log.describeTopics([place.topic])).has(place.topic);
  let offset = 0;
  const catchUp = async (): Promise<void> => {
    if (!exists) return;
    const [{ start, stable }] = await log.bounds([place]);
    for await (const { cursor, fetched } of readRange(log, { ...place, offset: Math.max(offset, start) }, stable)) {
      while (cursor.next()) records.add(cursor);
      offset = fetched.nextOffset;
    }
  };
  await catchUp();
  return { records, catchUp };
}

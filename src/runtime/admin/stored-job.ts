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
  const place = { topic: progressTopic(job), partition: 0 };
  const records = new ProgressRecords(place.topic);
  if (!(await log.describeTopics([place.topic])).has(place.topic)) return records;
  const [{ start, stable }] = await log.bounds([place]);
  for await (const { cursor } of readRange(log, { ...place, offset: start }, stable)) {
    while (cursor.next()) records.add(cursor);
  }
  return records;
}

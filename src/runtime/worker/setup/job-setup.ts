import { type Clock, pause } from '../../../base/basics/clock';
import { TidemarkError } from '../../../base/basics/errors';
import type { Logger } from '../../../base/basics/logger';
import { BatchWriter } from '../../../base/log/batch-writer';
import { type Log, type TopicSpec, TransactionLostError, type Transactor } from '../../../base/log/log';
import { readRange } from '../../../base/log/read-range';
import { type Permissions, deploy } from '../../../engine/plan/deploy';
import type { Graph } from '../../../engine/plan/graph';
import { inferHistory } from '../../../engine/plan/history';
import { Job } from '../../../engine/plan/job';
import { type Manifest, decodeManifest, encodeManifest } from '../../../engine/plan/manifest';
import { planJob } from '../../../engine/plan/planner';
import { changelogTopic, deltaTopic, manifestTopic, progressTopic } from '../../../engine/plan/topic-names';
import { userTopics } from '../../../engine/plan/user-topics';
import { START_AFRESH } from './lost-topics';
import { INTERNAL_CONFIG, limitsOf, setUpInternalTopics, setUpUserTopics } from './topic-setup';

export interface JobSettings extends Permissions {
  readonly replicationFactor?: number;
  readonly logger: Logger;
  readonly clock: Clock;
}

const MANIFEST_KEY = Buffer.from('manifest');

/** Plans a job, checks it against what it has stored, and makes its topics. Any number of workers may do so at once. */
export async function setUpJob(log: Log, graph: Graph, settings: JobSettings): Promise<Job> {
  const { replicationFactor, logger, clock } = settings;
  const topics = await setUpUserTopics(log, graph, replicationFactor);
  const partitionsOf = (topic: string): number => topics.get(topic)!.partitions;
  const plan = planJob(graph, partitionsOf);
  const topic = manifestTopic(graph.name);
  const manifestSpec = { name: topic, partitions: 1, replicationFactor, config: INTERNAL_CONFIG.manifest };
  const { maxMessageBytes } = limitsOf((await setUpInternalTopics(log, graph.name, [manifestSpec])).get(topic)!);

  /**
   * One try at the setup, at first with no lock. To change the manifest, a worker locks it by fencing its transactional
   * id and reads it again. The commit then succeeds only if nobody has fenced that id since.
   */
  const attempt = async (locking: boolean): Promise<Job> => {
    const lock = locking ? await log.fence(topic) : undefined;
    const stored = await readManifestWithHistory(log, topic, locking);
    refuseHalfRestored(graph.name, stored);
    const { manifest, changed, dropped } = deploy(
      plan,
      partitionsOf,
      stored,
      settings,
      await resolveStarts(log, graph, stored, partitionsOf),
    );
    const mustWrite = changed || JSON.stringify(manifest.history) !== JSON.stringify(stored?.history);
    if (mustWrite && lock === undefined) return attempt(true);
    const used = stored ? essentialTopics(graph.name, stored) : [];
    const specs = internalSpecs(graph.name, manifest).map((spec) => ({ ...spec, replicationFactor }));
    const internal = await setUpInternalTopics(log, graph.name, specs, used);
    const unchecked = [...internal.values()].filter(({ config }) => !('cleanup.policy' in config));
    if (unchecked.length > 0) {
      logger.warn(
        `The settings of ${unchecked.map(({ name }) => `'${name}'`).join(', ')} cannot be checked. ` +
          `Add an ACL that allows this user DescribeConfigs on the job's internal topics.`,
      );
    }
    if (mustWrite) {
      // Topics that are new to the job must be empty. Shuffle topics are exempt after an edit: one is named after its
      // operator, and may return with it. A stage's id, which names its changelog, is never used again. A leftover
      // delta does no harm, since it fits only its own base.
      const fresh = specs.filter(
        ({ name, config }) =>
          !used.includes(name) && name !== deltaTopic(graph.name) && !(stored && config === INTERNAL_CONFIG.shuffle),
      );
      await refuseLeftovers(log, topic, stored, fresh);
      const retired = [...new Set([...(stored?.retired ?? []), ...used])].filter((name) => !internal.has(name));
      await commitManifest(
        lock!,
        topic,
        retired.length > 0 ? { ...manifest, retired } : manifest,
        maxMessageBytes,
        clock,
      );
      if (dropped.length > 0)
        logger.warn(`As dropState allows, job '${graph.name}' gives up the state of ${dropped.join(', ')}.`);
      if (retired.some((name) => used.includes(name)))
        logger.info(`Once its older workers have stopped, the job no longer needs ${retired.join(', ')}.`);
    }
    return new Job(plan, manifest, new Map([...topics, ...internal].map(([name, found]) => [name, limitsOf(found)])));
  };

  for (let tries = 1; ; tries++) {
    try {
      return await attempt(false);
    } catch (error) {
      if (!(error instanceof TransactionLostError)) throw error;
      await pause(clock, Math.min(100 * tries, 1000));
    }
  }
}

/** Writes the manifest in a transaction of `lock`, which holds the manifest's transactional id. */
export async function commitManifest(
  lock: Transactor,
  topic: string,
  manifest: Manifest,
  maxMessageBytes: number,
  clock: Clock,
): Promise<void> {
  const bytes = encodeManifest(manifest);
  const batch = new BatchWriter(maxMessageBytes);
  batch.add(clock.now(), MANIFEST_KEY, MANIFEST_KEY.length, bytes, bytes.length);
  await lock.write([{ topic, partition: 0, batches: batch.take() }]);
  await lock.commit();
}

/** Throws if a restore from a savepoint has begun and not finished. */
export function refuseHalfRestored(job: string, stored: Manifest | undefined): void {
  if (stored?.restoring === undefined) return;
  throw new TidemarkError(
    `Job '${job}' is only partly restored from a savepoint. Let tidemark restore finish, or run it again if it was interrupted.`,
  );
}

/**
 * Throws if a topic that should be new has records, which means that the manifest was lost. A new manifest would give
 * out ids under which other state is already stored.
 */
async function refuseLeftovers(
  log: Log,
  topic: string,
  stored: Manifest | undefined,
  fresh: readonly TopicSpec[],
): Promise<void> {
  const places = fresh.flatMap(({ name, partitions: length }) =>
    Array.from({ length }, (_, partition) => ({ topic: name, partition })),
  );
  const filled = (await log.bounds(places)).findIndex(({ start, end }) => start < end);
  if (filled < 0) return;
  if ((await readManifest(log, topic, true))?.generation !== stored?.generation)
    throw new TransactionLostError('Another worker has changed the manifest meanwhile.');
  throw new TidemarkError(
    `Topic '${places[filled].topic}' has records of an earlier run, but the manifest that says what they mean is lost: ` +
      `topic '${topic}' was deleted or recreated. ${START_AFRESH}`,
  );
}

/**
 * Reads the latest manifest. With `toTheEnd` it also waits for open transactions. Only the holder of the manifest's
 * lock may ask for that, since anyone else could wait for a writer that has died.
 */
export async function readManifest(log: Log, topic: string, toTheEnd: boolean): Promise<Manifest | undefined> {
  const latest = (await readRecords(log, topic, toTheEnd)).at(-1);
  return latest && decodeManifest(latest, topic);
}

/**
 * Like `readManifest`, but a manifest that has no history gets one, inferred from the earlier manifests that compaction
 * has left.
 */
export async function readManifestWithHistory(
  log: Log,
  topic: string,
  toTheEnd: boolean,
): Promise<Manifest | undefined> {
  const records = await readRecords(log, topic, toTheEnd);
  let manifest: Manifest | undefined;
  for (const record of records) {
    try {
      manifest = inferHistory(manifest, decodeManifest(record, topic));
    } catch (error) {
      // Only the last record must be readable, so that writing a good manifest repairs a damaged one.
      if (record === records.at(-1)) throw error;
    }
  }
  return manifest;
}

async function readRecords(log: Log, topic: string, toTheEnd: boolean): Promise<Buffer[]> {
  const [{ start, stable, end }] = await log.bounds([{ topic, partition: 0 }]);
  const records: Buffer[] = [];
  for await (const { cursor } of readRange(log, { topic, partition: 0, offset: start }, toTheEnd ? end : stable)) {
    // A tombstone becomes an empty record, which fails to decode. Otherwise the job would seem new, and would store its
    // state under other ids.
    while (cursor.next()) records.push(cursor.value() ?? Buffer.alloc(0));
  }
  return records;
}

/**
 * Finds the start offsets of the sources that start from `'latest'`. They are fixed once for the whole job, so that no
 * record is missed while its tasks start.
 */
export async function resolveStarts(
  log: Log,
  graph: Graph,
  stored: Manifest | undefined,
  partitionsOf: (topic: string) => number,
): Promise<Manifest['starts']> {
  const fromLatest = userTopics(graph).sources.filter(({ startFrom }) => startFrom === 'latest');
  return Promise.all(
    fromLatest.map(async ({ name: source, topic: { name: topic } }) => {
      const known = stored?.starts.find((start) => start.source === source && start.topic === topic);
      if (known !== undefined) return known;
      const bounds = await log.bounds(
        Array.from({ length: partitionsOf(topic) }, (_, partition) => ({ topic, partition })),
      );
      return { source, topic, offsets: bounds.map(({ stable }) => stable) };
    }),
  );
}

/** The progress, changelog and shuffle topics that a manifest calls for. */
export function internalSpecs(job: string, { stages }: Manifest): TopicSpec[] {
  return [
    { name: progressTopic(job), partitions: 1, config: INTERNAL_CONFIG.progress },
    { name: deltaTopic(job), partitions: 1, config: INTERNAL_CONFIG.deltas },
    ...stages.flatMap(({ id, tasks, shuffles }) => [
      { name: changelogTopic(job, id), partitions: tasks, config: INTERNAL_CONFIG.changelog },
      ...shuffles.map(({ topic, partitions }) => ({ name: topic, partitions, config: INTERNAL_CONFIG.shuffle })),
    ]),
  ];
}

/**
 * The internal topics that a job which has run must have. The topic of checkpoint deltas is not among them: the first
 * release had none, and a task that needs a delta notices for itself that it is gone.
 */
export function essentialTopics(job: string, manifest: Manifest): string[] {
  return internalSpecs(job, manifest).flatMap(({ name }) => (name === deltaTopic(job) ? [] : [name]));
}

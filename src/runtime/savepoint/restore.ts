import { randomUUID } from 'node:crypto';
import { TidemarkError } from '../../base/basics/errors';
import { type Log, TransactionLostError } from '../../base/log/log';
import type { Graph } from '../../engine/plan/graph';
import { historyAfter, withHistory } from '../../engine/plan/history';
import { Job } from '../../engine/plan/job';
import { MANIFEST_VERSION, type Manifest } from '../../engine/plan/manifest';
import { planJob } from '../../engine/plan/planner';
import { reconcile } from '../../engine/plan/reconcile';
import { manifestTopic } from '../../engine/plan/topic-names';
import {
  type JobSettings,
  commitManifest,
  internalSpecs,
  readManifest,
  readManifestWithHistory,
  resolveStarts,
} from '../worker/setup/job-setup';
import {
  type Descriptions,
  INTERNAL_CONFIG,
  limitsOf,
  setUpInternalTopics,
  setUpUserTopics,
} from '../worker/setup/topic-setup';
import type { RestorePlan } from './checkpoints';
import { distribute } from './distribute';
import { repartitionsKeys, refuseStrandedRecords } from './grown-sources';
import { type SavepointMetadata, readMetadata } from './savepoint-metadata';
import { SavepointFile } from './savepoint-file';
import { fenceTasks, refuseIfRunning } from './stopped-job';
import { mapSavepoint } from './savepoint-mapping';

export interface RestoreSettings extends JobSettings {
  /** Whether a job of the same name may be replaced. */
  readonly replace: boolean;
}

interface RestoreContext extends RestoreSettings {
  readonly log: Log;
  readonly graph: Graph;
  readonly file: SavepointFile;
}

/**
 * Loads a savepoint file into the internal topics of `graph`'s job. What the job has stored is untouched until every
 * check has passed.
 */
export async function restoreJob(log: Log, graph: Graph, path: string, settings: RestoreSettings): Promise<void> {
  const file = await SavepointFile.open(path);
  try {
    const restoring = { ...settings, log, graph, file };
    const metadata = await readMetadata(file);
    await refuseIfRunning(log, graph.name);
    const topic = manifestTopic(graph.name);
    const stored = (await log.describeTopics([topic])).has(topic) ? await readManifest(log, topic, false) : undefined;
    if (stored !== undefined && stored.restoring === undefined && !settings.replace) throw jobExists(graph.name, topic);
    const userTopics = await setUpUserTopics(log, graph, settings.replicationFactor);
    const restorePlan = await dryRun(restoring, metadata, stored, userTopics);
    await load(restoring, restorePlan, stored, userTopics);
    const { dropped } = restorePlan.mappings;
    if (dropped.length > 0)
      settings.logger.warn(`As dropState allows, job '${graph.name}' gives up the state of ${dropped.join(', ')}.`);
  } catch (cause) {
    if (!(cause instanceof TransactionLostError)) throw cause;
    throw new TidemarkError(`The restore of job '${graph.name}' was cut short. Run it again. ${cause.message}`, {
      cause,
    });
  } finally {
    await file.close();
  }
}

function jobExists(job: string, topic: string): TidemarkError {
  return new TidemarkError(
    `Job '${job}' already exists, with topic '${topic}'. To discard all that it has stored, pass --replace. ` +
      `To keep it, give the topology another name.`,
  );
}

function limits(...all: Descriptions[]): ConstructorParameters<typeof Job>[2] {
  return new Map(all.flatMap((topics) => [...topics].map(([name, found]) => [name, limitsOf(found)] as const)));
}

/**
 * Plans the restore and runs it once without writing, so that a key selector or a schema that fails destroys nothing.
 */
async function dryRun(
  { log, graph, file, dropState, clock, replace }: RestoreContext,
  metadata: SavepointMetadata,
  stored: Manifest | undefined,
  userTopics: Descriptions,
): Promise<RestorePlan> {
  const partitionsOf = (topic: string): number => userTopics.get(topic)!.partitions;
  const plan = planJob(graph, partitionsOf);
  // Ids go on from those of the job that is replaced, so that none of its workers can take up a restored task.
  const { generation = 0, nextId = 1 } = stored ?? {};
  const blank = { version: MANIFEST_VERSION, incarnation: randomUUID(), generation, nextId, stages: [], starts: [] };
  const starts = await resolveStarts(log, graph, metadata.manifest, partitionsOf);
  const { manifest: fresh } = reconcile(plan, partitionsOf, blank, [], starts);
  // The history also goes on, so that an outdated worker cannot drop what was restored, nor dropState apply twice.
  const replaced = stored && (await readManifestWithHistory(log, manifestTopic(graph.name), false));
  const spent = [...dropState, ...(replaced?.history?.spent ?? [])];
  const manifest = withHistory(fresh, historyAfter(replaced, fresh, spent, spent));
  const specs = internalSpecs(graph.name, manifest);
  const [leftover] = (await log.describeTopics(specs.map(({ name }) => name))).keys();
  if (stored === undefined && leftover !== undefined && !replace) throw jobExists(graph.name, leftover);

  const mappings = mapSavepoint(metadata, plan, manifest, dropState);
  for (const mapping of mappings.sources)
    if (repartitionsKeys(plan, mapping, true))
      await refuseStrandedRecords(log, mapping, metadata.checkpoints.get(mapping.savedStage.id)!);
  const planned = new Map(specs.map((spec) => [spec.name, { config: {}, ...spec }]));
  const restorePlan = { metadata, mappings, job: new Job(plan, manifest, limits(userTopics, planned)) };
  for (const writes = distribute(log, file, restorePlan, clock.now()); !(await writes.next()).done;);
  return restorePlan;
}

/**
 * Replaces the job's internal topics with the savepoint's contents. The manifest says `restoring` from before the first
 * deletion until after the last write. Everything is written under the manifest's transactional id, so a second restore
 * fences the first.
 */
async function load(
  { log, graph: { name }, file, replicationFactor, clock }: RestoreContext,
  restorePlan: RestorePlan,
  stored: Manifest | undefined,
  userTopics: Descriptions,
): Promise<void> {
  const { plan, manifest } = restorePlan.job;
  const topic = manifestTopic(name);
  const manifestSpec = { name: topic, partitions: 1, replicationFactor, config: INTERNAL_CONFIG.manifest };
  const { maxMessageBytes } = limitsOf((await setUpInternalTopics(log, name, [manifestSpec])).get(topic)!);
  await refuseIfRunning(log, name);
  const lock = await log.fence(topic);
  if (JSON.stringify(await readManifest(log, topic, true)) !== JSON.stringify(stored))
    throw new TransactionLostError('The job was changed meanwhile.');
  const publish = async (version: Manifest): Promise<void> => {
    await commitManifest(lock, topic, version, maxMessageBytes, clock);
    // Kafka answers a commit before readers can see it.
    await readManifest(log, topic, true);
  };

  const specs = internalSpecs(name, manifest).map((spec) => ({ ...spec, replicationFactor }));
  const old = stored ? internalSpecs(name, stored) : [];
  const doomed = [
    ...new Set([
      ...(stored?.restoring ?? []),
      ...(stored?.retired ?? []),
      ...[...old, ...specs].map((spec) => spec.name),
    ]),
  ];
  await publish({ ...manifest, restoring: doomed });
  if (stored !== undefined) await fenceTasks(log, name, stored);
  await log.deleteTopics(doomed);
  const job = new Job(plan, manifest, limits(userTopics, await setUpInternalTopics(log, name, specs)));
  for await (const writes of distribute(log, file, { ...restorePlan, job }, clock.now())) {
    await lock.write(writes);
    await lock.commit();
  }
  await publish(manifest);
}

import { TidemarkError } from '../../base/basics/errors';
import type { Log, TopicPartition } from '../../base/log/log';
import { readRange } from '../../base/log/read-range';
import { type Manifest, encodeManifest } from '../../engine/plan/manifest';
import { changelogTopic, manifestTopic, progressTopic } from '../../engine/plan/topic-names';
import { type ChangelogEntry, checkedRecord } from '../../engine/state/changelog/changelog-format';
import { ChangelogReader, type RestoredTable } from '../../engine/state/changelog/changelog-reader';
import { holdsRows, readRowHead } from '../../engine/state/tables/state-row';
import {
  type Checkpoint,
  type RestoredState,
  restoredState,
  selfContained,
} from '../../engine/task/commits/checkpoint';
import { progressKey } from '../../engine/task/progress/progress';
import { essentialTopics, readManifest, refuseHalfRestored } from '../worker/setup/job-setup';
import { START_AFRESH, deletedTopicError } from '../worker/setup/lost-topics';
import { damagedChangelog } from '../worker/restores/restore';
import { type Item, writeSavepoint } from './savepoint-file';
import { DeltaReader } from '../worker/restores/delta-reader';
import { shuffleBacklog } from './shuffle-backlog';
import { fenceTasks, refuseIfRunning } from './stopped-job';

export interface SavepointSize {
  /** How many entries of state were saved. */
  readonly entries: number;
  /** How many unprocessed rows were saved from shuffle topics. */
  readonly rows: number;
}

/** Writes all that a stopped job has stored to a file. It goes by the stored manifest alone, and writes to no topic. */
export async function saveJob(log: Log, job: string, path: string): Promise<SavepointSize> {
  await refuseIfRunning(log, job);
  const manifest = await storedManifest(log, job);
  await fenceTasks(log, job, manifest);
  const size = { entries: 0, rows: 0 };
  async function* items(): AsyncGenerator<Item> {
    const before = await endsOf(log, job, manifest);
    for await (const item of itemsOf(log, job, manifest)) {
      if (item[0] === 'entry') size.entries++;
      if (item[0] === 'row') size.rows++;
      yield item;
    }
    const { generation } = (await readManifest(log, manifestTopic(job), false)) ?? {};
    if (generation === manifest.generation && before === (await endsOf(log, job, manifest))) return;
    throw new TidemarkError(`Job '${job}' was started while it was being saved. Stop all its workers, and try again.`);
  }
  await writeSavepoint(path, items());
  return size;
}

async function storedManifest(log: Log, job: string): Promise<Manifest> {
  const topic = manifestTopic(job);
  let manifest: Manifest | undefined;
  if ((await log.describeTopics([topic])).has(topic)) {
    refuseHalfRestored(job, await readManifest(log, topic, false));
    await log.fence(topic);
    manifest = await readManifest(log, topic, true);
  }
  if (manifest === undefined)
    throw new TidemarkError(`Job '${job}' has never run on this cluster. Check the topology's name and the brokers.`);
  refuseHalfRestored(job, manifest);
  const names = essentialTopics(job, manifest);
  const found = await log.describeTopics(names);
  const missing = names.find((name) => !found.has(name));
  if (missing !== undefined) throw deletedTopicError(job, missing);
  return manifest;
}

/** The end offsets of all changelogs, as one string to compare. A task that starts changes it. */
async function endsOf(log: Log, job: string, { stages }: Manifest): Promise<string> {
  const places = stages.flatMap(({ id, tasks: length }) =>
    Array.from({ length }, (_, partition) => ({ topic: changelogTopic(job, id), partition })),
  );
  return (await log.bounds(places)).map(({ end }) => end).join();
}

async function* itemsOf(log: Log, job: string, manifest: Manifest): AsyncGenerator<Item> {
  yield ['job', job, encodeManifest(manifest).toString()];
  const started = await startedTasks(log, job);
  const deltas = new DeltaReader(log, job);
  for (const { id, tasks, members, shuffles } of manifest.stages) {
    const topic = changelogTopic(job, id);
    const checkpoints: (Checkpoint | undefined)[] = [];
    for (let partition = 0; partition < tasks; partition++) {
      const restored = await readChangelog(log, { topic, partition });
      const { base, tables } = restored;
      const checkpoint = base
        ? selfContained(await deltas.ofStoppedTask(progressKey(id, partition), base))
        : restored.checkpoint;
      if (checkpoint === undefined && (tables.size > 0 || started.has(progressKey(id, partition)))) {
        throw new TidemarkError(
          `Changelog '${topic}' partition ${partition} has no checkpoint, though its task has run before. ${START_AFRESH}`,
        );
      }
      checkpoints.push(checkpoint);
      yield ['task', id, partition, checkpoint];
      for (const member of members)
        for (const { owner, table, key, value } of inFileOrder(tables.get(member.id) ?? []))
          yield ['entry', owner, table, key, value];
    }
    for (const { topic, partitions, from } of shuffles) {
      const inputs = checkpoints.slice(0, partitions).map((checkpoint) => checkpoint?.inputs.get(`shuffle ${topic}`));
      yield* shuffleBacklog(
        log,
        topic,
        manifest.stages.find((stage) => stage.id === from)!,
        inputs,
      );
    }
  }
}

async function startedTasks(log: Log, job: string): Promise<Set<string | undefined>> {
  const place = { topic: progressTopic(job), partition: 0 };
  const [{ start, stable }] = await log.bounds([place]);
  const keys = new Set<string | undefined>();
  for await (const { cursor } of readRange(log, { ...place, offset: start }, stable))
    while (cursor.next()) keys.add(cursor.key()?.toString());
  return keys;
}

async function readChangelog(log: Log, place: TopicPartition): Promise<RestoredState> {
  const [{ start, end }] = await log.bounds([place]);
  const reader = new ChangelogReader();
  try {
    for await (const { cursor } of readRange(log, { ...place, offset: start }, end)) {
      while (cursor.next()) {
        const { key, value } = checkedRecord(cursor);
        reader.add(key, value);
      }
    }
    // The entries are read inside this `try`, so that a damaged one gets an error that names the changelog.
    const tables = reader.tables().map((table) => ({ ...table, entries: [...table.entries] }));
    return restoredState({ tables, pieceCounts: reader.pieceCounts });
  } catch (error) {
    throw damagedChangelog(place, error);
  }
}

/**
 * Sorts an operator's entries for the file. Rows come last, oldest first. Other state comes before them, longest table
 * name first, which puts a join's formats and flags before its segments.
 */
function inFileOrder(tables: readonly RestoredTable[]): ChangelogEntry[] {
  const rankOf = ({ table, value }: ChangelogEntry): number =>
    holdsRows(table) ? readRowHead(value).order : -table.length;
  return tables
    .flatMap(({ entries }) => [...entries])
    .map((entry) => ({ entry, rank: rankOf(entry) }))
    .sort((a, b) => a.rank - b.rank || a.entry.key.compare(b.entry.key))
    .map(({ entry }) => entry);
}

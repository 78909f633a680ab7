import type { Log } from '../../base/log/log';
import { type InheritedTime, type OperatorCheckpoint, UNSTARTED } from '../../engine/operators/operator';
import { type OperatorNode, ancestry } from '../../engine/plan/graph';
import type { Job } from '../../engine/plan/job';
import type { ManifestStage } from '../../engine/plan/manifest';
import type { Stage } from '../../engine/plan/plan';
import type { Checkpoint, InputCheckpoint, SenderCheckpoint } from '../../engine/task/commits/checkpoint';
import { type InputSpec, inputSpecs } from '../../engine/task/inputs/input-specs';
import { type Counters, NO_COUNTS } from '../../engine/task/task-scope';
import { repartitionsKeys } from './grown-sources';
import type { SavepointMetadata } from './savepoint-metadata';
import type { MemberMapping, ShuffleMapping, SavepointMapping } from './savepoint-mapping';

/** A savepoint, the job that it goes to, and how their parts match. */
export interface RestorePlan {
  readonly metadata: SavepointMetadata;
  readonly job: Job;
  readonly mappings: SavepointMapping;
}

/** An operator's saved checkpoints, one for each saved task. */
export function savedOperatorCheckpoints(
  metadata: SavepointMetadata,
  { saved, savedStage }: MemberMapping<OperatorNode>,
): OperatorCheckpoint[] {
  return metadata.checkpoints.get(savedStage.id)!.map((checkpoint) => checkpoint?.operators.get(saved.id) ?? UNSTARTED);
}

/**
 * An operator's checkpoint for one new task. A task that takes keys from several saved tasks starts at the lowest of
 * their watermarks. Its inputs then bring it up to each one's time.
 */
export function newOperatorCheckpoint(
  restorePlan: RestorePlan,
  mapping: MemberMapping<OperatorNode>,
  partition: number,
): OperatorCheckpoint {
  const all = savedOperatorCheckpoints(restorePlan.metadata, mapping);
  if (mapping.keepsPartitioning) return all[partition];
  const lowest = (field: 'watermark' | 'firedUpTo' | 'outputWatermark'): number =>
    Math.min(...all.map((time) => time[field]));
  return {
    watermark: lowest('watermark'),
    firedUpTo: lowest('firedUpTo'),
    outputWatermark: lowest('outputWatermark'),
    late: all.reduce((sum, { late }, task) => sum + (task % mapping.stage.tasks === partition ? late : 0), 0),
    inherited: timesToInherit(restorePlan, mapping, all),
    ttls: Object.fromEntries(all.flatMap(({ ttls }) => Object.entries(ttls ?? {}))),
  };
}

/**
 * The saved tasks' own watermarks, for a keyed operator that read a source directly, where each task had its own event
 * time. Behind a shuffle none are added, because the restored shuffle records bring all tasks to one watermark.
 */
function timesToInherit(
  { mappings }: RestorePlan,
  { node, saved, savedStage }: MemberMapping<OperatorNode>,
  all: readonly OperatorCheckpoint[],
): InheritedTime[] {
  const times = all.flatMap(({ inherited }) => inherited ?? []);
  const behind = ancestry(node, ({ routing }) => routing.kind !== 'broadcast');
  const source = mappings.sources.find((mapping) => mapping.savedStage === savedStage && behind.has(mapping.node));
  if (source !== undefined && !saved.signature.shuffled && node.inputs.some(({ routing }) => routing.kind === 'key')) {
    const readers = all.slice(0, Number(source.saved.signature.partitions));
    times.push({ source: source.node.name, watermarks: readers.map(({ watermark }) => watermark) });
  }
  return [...new Map(times.map((time) => [`${time.watermarks.join()} ${time.source}`, time])).values()];
}

/** Builds the checkpoint from which one task of the restored job starts. */
export async function newCheckpoint(
  log: Log,
  restorePlan: RestorePlan,
  stage: Stage,
  partition: number,
): Promise<Checkpoint> {
  const { metadata, job, mappings } = restorePlan;
  const inputs = new Map<string, InputCheckpoint>();
  for (const spec of inputSpecs(job, stage, partition)) {
    const input = spec.shuffle
      ? shuffleInput(restorePlan, spec)
      : await sourceInput(log, restorePlan, spec, stage, partition);
    if (input !== undefined) inputs.set(spec.id, input);
  }
  const operators = mappings.operators.filter((mapping) => mapping.stage === stage);
  const before = predecessors(restorePlan, stage).map(({ id }) => metadata.checkpoints.get(id)!);
  const counters: Counters = { ...NO_COUNTS };
  for (const checkpoint of before.flatMap((all) => all.filter((_, task) => task % stage.tasks === partition)))
    for (const name of Object.keys(counters) as (keyof Counters)[]) counters[name] += checkpoint?.counters[name] ?? 0;
  return {
    generation: job.manifest.generation,
    starts: 0,
    inputs,
    operators: new Map(
      operators.map((mapping) => [mapping.member.id, newOperatorCheckpoint(restorePlan, mapping, partition)]),
    ),
    sequences: new Map(),
    counters,
    anchor: before.at(0)?.at(partition)?.anchor ?? { watermark: -Infinity, at: -Infinity },
  };
}

/** The saved stages whose counters this stage takes over. Each saved stage goes to only one new stage. */
function predecessors({ metadata, mappings }: RestorePlan, stage: Stage): ManifestStage[] {
  const links = [
    ...mappings.sources,
    ...mappings.operators,
    ...mappings.shuffles.map(({ savedStage, shuffle }) => ({ savedStage, stage: shuffle.to })),
  ];
  return metadata.manifest.stages.filter((saved) => links.find((link) => link.savedStage === saved)?.stage === stage);
}

/**
 * The checkpoint of a shuffle input. The savepoint's unprocessed rows are written as if sender 0 had sent them. The
 * other senders start at the final watermark, so that those rows' watermarks alone move time.
 */
function shuffleInput({ metadata, job, mappings }: RestorePlan, spec: InputSpec): InputCheckpoint | undefined {
  const mapping = mappings.shuffles.find(({ shuffle }) => shuffle === spec.shuffle);
  if (mapping === undefined) return undefined;
  const watermark = lowestShuffleWatermark(metadata, mapping);
  const { reached } = metadata.shuffles.get(mapping.savedTopic)!;
  const { from } = mapping.shuffle;
  const senders = Array.from({ length: from.tasks }, (_, task): SenderCheckpoint => {
    return [task === 0 ? watermark : reached, 0, undefined];
  });
  return { position: 0, watermark, entriesDone: 0, senderStageId: job.stageId(from), senders };
}

function lowestShuffleWatermark(metadata: SavepointMetadata, { savedStage, savedTopic }: ShuffleMapping): number {
  const { partitions } = savedStage.shuffles.find(({ topic }) => topic === savedTopic)!;
  const readers = metadata.checkpoints.get(savedStage.id)!.slice(0, partitions);
  return Math.min(...readers.map((reader) => reader?.inputs.get(`shuffle ${savedTopic}`)?.watermark ?? -Infinity));
}

/** The checkpoint of a source input. A partition that was added after the savepoint is read from its start. */
async function sourceInput(
  log: Log,
  restorePlan: RestorePlan,
  spec: InputSpec,
  stage: Stage,
  task: number,
): Promise<InputCheckpoint | undefined> {
  const { topic, partition } = spec;
  const saved = spec.broadcast ? savedBroadcast(restorePlan, spec, stage, task) : savedSource(restorePlan, spec);
  if (partition < saved.length || saved.length === 0) return saved.at(partition);
  const [{ start }] = await log.bounds([{ topic, partition }]);
  return { position: start, watermark: -Infinity };
}

/** A source's saved positions and watermarks, by partition. The list is empty for a new source. */
function savedSource(
  { metadata, job, mappings }: RestorePlan,
  { id, source }: InputSpec,
): (InputCheckpoint | undefined)[] {
  const mapping = mappings.sources.find(({ node }) => node === source);
  if (mapping === undefined) return [];
  const inputs = metadata.checkpoints
    .get(mapping.savedStage.id)!
    .slice(0, Number(mapping.saved.signature.partitions))
    .map((checkpoint) => checkpoint?.inputs.get(id));
  if (!repartitionsKeys(job.plan, mapping)) return inputs;
  // All partitions get the lowest watermark, or a key that moves from a slow partition to a fast one would be late.
  const watermark = Math.min(...inputs.map((input) => input?.watermark ?? -Infinity));
  return inputs.map((input) => input && { ...input, watermark });
}

/**
 * A broadcast input's saved positions, by partition. They come from the saved task whose broadcast state this task
 * copies.
 */
function savedBroadcast(restorePlan: RestorePlan, spec: InputSpec, stage: Stage, task: number): InputCheckpoint[] {
  const { edge, id } = spec.broadcast!;
  const mapping = restorePlan.mappings.operators.find(({ node }) => node === edge.to);
  const savedStage = edge.to.kind === 'operator' ? mapping?.savedStage : predecessors(restorePlan, stage).at(0);
  if (savedStage === undefined) return [];
  const checkpoint = restorePlan.metadata.checkpoints.get(savedStage.id)![task % savedStage.tasks];
  const inputs: InputCheckpoint[] = [];
  for (;;) {
    const input = checkpoint?.inputs.get(
      `broadcast ${mapping?.saved.id ?? id} ${spec.topic} ${inputs.length} ${spec.source!.name}`,
    );
    if (input === undefined) return inputs;
    inputs.push(input);
  }
}

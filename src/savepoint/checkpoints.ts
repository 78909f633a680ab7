import type { Log } from '../log/log';
import { type InheritedTime, type OperatorCheckpoint, UNSTARTED } from '../operators/operator';
import { type OperatorNode, ancestry } from '../plan/graph';
import type { Job } from '../plan/job';
import type { ManifestStage } from '../plan/manifest';
import type { Stage } from '../plan/plan';
import type { Checkpoint, InputCheckpoint, SenderCheckpoint } from '../task/checkpoint';
import { type InputSpec, inputSpecs } from '../task/input-specs';
import { type Counters, NO_COUNTS } from '../task/task-scope';
import { movesKeys } from './grown-sources';
import type { Outline } from './outline';
import type { Heir, ShuffleHeir, Succession } from './succession';

/** A savepoint, the job that it goes to, and how their parts match. */
export interface Transfer {
  readonly outline: Outline;
  readonly job: Job;
  readonly heirs: Succession;
}

/** By saved task. */
export function savedTimes(outline: Outline, { saved, savedStage }: Heir<OperatorNode>): OperatorCheckpoint[] {
  return outline.checkpoints.get(savedStage.id)!.map((checkpoint) => checkpoint?.operators.get(saved.id) ?? UNSTARTED);
}

/** A task that takes keys from several claims only what all had reached. Its inputs then bring it up to each one's time. */
export function claimedTime(transfer: Transfer, heir: Heir<OperatorNode>, partition: number): OperatorCheckpoint {
  const all = savedTimes(transfer.outline, heir);
  if (heir.stays) return all[partition];
  const lowest = (field: 'watermark' | 'firedUpTo' | 'outputWatermark'): number =>
    Math.min(...all.map((time) => time[field]));
  return {
    watermark: lowest('watermark'),
    firedUpTo: lowest('firedUpTo'),
    outputWatermark: lowest('outputWatermark'),
    late: all.reduce((sum, { late }, task) => sum + (task % heir.stage.tasks === partition ? late : 0), 0),
    inherited: timesToInherit(transfer, heir, all),
    ttls: Object.fromEntries(all.flatMap(({ ttls }) => Object.entries(ttls ?? {}))),
  };
}

/** Behind a shuffle the carried frames even time out. Tasks that read a source each had a time of their own. */
function timesToInherit(
  { heirs }: Transfer,
  { node, saved, savedStage }: Heir<OperatorNode>,
  all: readonly OperatorCheckpoint[],
): InheritedTime[] {
  const times = all.flatMap(({ inherited }) => inherited ?? []);
  const behind = ancestry(node, ({ routing }) => routing.kind !== 'broadcast');
  const source = heirs.sources.find((heir) => heir.savedStage === savedStage && behind.has(heir.node));
  if (source !== undefined && !saved.signature.shuffled && node.inputs.some(({ routing }) => routing.kind === 'key')) {
    const readers = all.slice(0, Number(source.saved.signature.partitions));
    times.push({ source: source.node.name, watermarks: readers.map(({ watermark }) => watermark) });
  }
  return [...new Map(times.map((time) => [`${time.watermarks.join()} ${time.source}`, time])).values()];
}

export async function newCheckpoint(
  log: Log,
  transfer: Transfer,
  stage: Stage,
  partition: number,
): Promise<Checkpoint> {
  const { outline, job, heirs } = transfer;
  const inputs = new Map<string, InputCheckpoint>();
  for (const spec of inputSpecs(job, stage, partition)) {
    const input = spec.shuffle
      ? shuffleInput(transfer, spec)
      : await sourceInput(log, transfer, spec, stage, partition);
    if (input !== undefined) inputs.set(spec.id, input);
  }
  const operators = heirs.operators.filter((heir) => heir.stage === stage);
  const before = predecessors(transfer, stage).map(({ id }) => outline.checkpoints.get(id)!);
  const counters: Counters = { ...NO_COUNTS };
  for (const checkpoint of before.flatMap((all) => all.filter((_, task) => task % stage.tasks === partition)))
    for (const name of Object.keys(counters) as (keyof Counters)[]) counters[name] += checkpoint?.counters[name] ?? 0;
  return {
    generation: job.manifest.generation,
    starts: 0,
    inputs,
    operators: new Map(operators.map((heir) => [heir.member.id, claimedTime(transfer, heir, partition)])),
    sequences: new Map(),
    counters,
    anchor: before.at(0)?.at(partition)?.anchor ?? { watermark: -Infinity, at: -Infinity },
  };
}

/** The saved stages whose counters go to this one. Each goes to one stage alone. */
function predecessors({ outline, heirs }: Transfer, stage: Stage): ManifestStage[] {
  const links = [
    ...heirs.sources,
    ...heirs.operators,
    ...heirs.shuffles.map(({ savedStage, shuffle }) => ({ savedStage, stage: shuffle.to })),
  ];
  return outline.manifest.stages.filter((saved) => links.find((link) => link.savedStage === saved)?.stage === stage);
}

/** The carried rows come as sender 0's. The other senders stand at the end already, so those frames alone move time. */
function shuffleInput({ outline, job, heirs }: Transfer, spec: InputSpec): InputCheckpoint | undefined {
  const heir = heirs.shuffles.find(({ shuffle }) => shuffle === spec.shuffle);
  if (heir === undefined) return undefined;
  const watermark = lowestShuffleWatermark(outline, heir);
  const { reached } = outline.shuffles.get(heir.savedTopic)!;
  const { from } = heir.shuffle;
  const senders = Array.from({ length: from.tasks }, (_, task): SenderCheckpoint => {
    return [task === 0 ? watermark : reached, 0, undefined];
  });
  return { position: 0, watermark, entriesDone: 0, senderStageId: job.stageId(from), senders };
}

function lowestShuffleWatermark(outline: Outline, { savedStage, savedTopic }: ShuffleHeir): number {
  const { partitions } = savedStage.shuffles.find(({ topic }) => topic === savedTopic)!;
  const readers = outline.checkpoints.get(savedStage.id)!.slice(0, partitions);
  return Math.min(...readers.map((reader) => reader?.inputs.get(`shuffle ${savedTopic}`)?.watermark ?? -Infinity));
}

async function sourceInput(
  log: Log,
  transfer: Transfer,
  spec: InputSpec,
  stage: Stage,
  task: number,
): Promise<InputCheckpoint | undefined> {
  const { topic, partition } = spec;
  const saved = spec.broadcast ? savedBroadcast(transfer, spec, stage, task) : savedSource(transfer, spec);
  if (partition < saved.length || saved.length === 0) return saved.at(partition);
  const [{ start }] = await log.bounds([{ topic, partition }]);
  return { position: start, watermark: -Infinity };
}

/** By saved partition. */
function savedSource({ outline, job, heirs }: Transfer, { id, source }: InputSpec): (InputCheckpoint | undefined)[] {
  const heir = heirs.sources.find(({ node }) => node === source);
  if (heir === undefined) return [];
  const inputs = outline.checkpoints
    .get(heir.savedStage.id)!
    .slice(0, Number(heir.saved.signature.partitions))
    .map((checkpoint) => checkpoint?.inputs.get(id));
  if (!movesKeys(job.plan, heir)) return inputs;
  // A key from a partition that was behind must not find its new one ahead.
  const watermark = Math.min(...inputs.map((input) => input?.watermark ?? -Infinity));
  return inputs.map((input) => input && { ...input, watermark });
}

/** By partition, from the saved task whose broadcast state this one copies. */
function savedBroadcast(transfer: Transfer, spec: InputSpec, stage: Stage, task: number): InputCheckpoint[] {
  const { edge, id } = spec.broadcast!;
  const heir = transfer.heirs.operators.find(({ node }) => node === edge.to);
  const savedStage = edge.to.kind === 'operator' ? heir?.savedStage : predecessors(transfer, stage).at(0);
  if (savedStage === undefined) return [];
  const checkpoint = transfer.outline.checkpoints.get(savedStage.id)![task % savedStage.tasks];
  const inputs: InputCheckpoint[] = [];
  for (;;) {
    const input = checkpoint?.inputs.get(
      `broadcast ${heir?.saved.id ?? id} ${spec.topic} ${inputs.length} ${spec.source!.name}`,
    );
    if (input === undefined) return inputs;
    inputs.push(input);
  }
}

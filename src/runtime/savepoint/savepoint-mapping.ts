import { TidemarkError } from '../../base/basics/errors';
import type { OperatorNode, SourceNode } from '../../engine/plan/graph';
import type { Manifest, ManifestStage, Member } from '../../engine/plan/manifest';
import type { Plan, Shuffle, Stage } from '../../engine/plan/plan';
import { differences, explainLoss } from '../../engine/plan/reconcile';
import { shuffleTopic } from '../../engine/plan/topic-names';
import type { SavepointMetadata } from './savepoint-metadata';

/**
 * Pairs a saved source or operator (`saved`, in `savedStage`) with the one in the new job that takes over its state
 * (`node` in the graph, `member` in the manifest).
 */
export interface MemberMapping<Node> {
  readonly node: Node;
  readonly stage: Stage;
  readonly member: Member;
  readonly saved: Member;
  readonly savedStage: ManifestStage;
  /** Whether each task gets the same records as the saved task of its number did. */
  readonly keepsPartitioning: boolean;
}

/** Pairs a saved shuffle topic with the new job's shuffle that takes over its unprocessed rows. */
export interface ShuffleMapping {
  readonly shuffle: Shuffle;
  readonly savedTopic: string;
  readonly savedStage: ManifestStage;
}

/** Which parts of a savepoint go to which parts of a job. */
export interface SavepointMapping {
  readonly sources: readonly MemberMapping<SourceNode>[];
  readonly operators: readonly MemberMapping<OperatorNode>[];
  readonly shuffles: readonly ShuffleMapping[];
  /** What `dropState` gives up, as in "operator 'totals'". */
  readonly dropped: readonly string[];
}

/**
 * Whether `now` can take over the state of `saved`. Adding or removing a shuffle, or adding partitions, only moves
 * state. A topic with fewer partitions must have been recreated, and does not fit.
 */
function fits(saved: Member, now: Member): boolean {
  const { shuffled, partitions } = now.signature;
  return (
    saved.role === now.role &&
    saved.name === now.name &&
    !(saved.signature.partitions > partitions) &&
    differences({ ...saved, signature: { ...saved.signature, shuffled, partitions } }, now).length === 0
  );
}

/**
 * Matches saved sources, operators and shuffles to the new job's by name and signature. Throws if state would be lost
 * that `dropState` does not name.
 */
export function mapSavepoint(
  metadata: SavepointMetadata,
  plan: Plan,
  manifest: Manifest,
  dropState: readonly string[],
): SavepointMapping {
  const renamed = (topic: string): string => plan.graph.name + topic.slice(metadata.job.length);
  const all = manifest.stages.flatMap(({ members }) => members);
  const sources: MemberMapping<SourceNode>[] = [];
  const operators: MemberMapping<OperatorNode>[] = [];
  const shuffles: ShuffleMapping[] = [];
  const dropped: string[] = [];
  const problems: string[] = [];

  for (const savedStage of metadata.manifest.stages) {
    const lostShuffles: string[] = [];
    for (const saved of savedStage.members) {
      const member = all.find((now) => fits(saved, now));
      if (member === undefined) {
        if (!dropState.includes(saved.name)) problems.push(explain(saved, all));
        dropped.push(`${saved.role} '${saved.name}'`);
        lostShuffles.push(shuffleTopic(metadata.job, saved.name));
        continue;
      }
      const index = manifest.stages.findIndex(({ members }) => members.includes(member));
      const stage = plan.stages[index];
      const keepsPartitioning =
        saved.signature.shuffled === member.signature.shuffled &&
        haveSamePartitionCounts(savedStage, manifest.stages[index], renamed);
      const mapping = { stage, member, saved, savedStage, keepsPartitioning };
      const isIt = ({ name }: SourceNode | OperatorNode): boolean => name === saved.name;
      if (saved.role === 'source') sources.push({ ...mapping, node: stage.sources.find(isIt)! });
      else operators.push({ ...mapping, node: stage.operators.find(isIt)! });
    }
    for (const { topic: savedTopic } of savedStage.shuffles) {
      const shuffle = plan.stages
        .flatMap(({ incoming }) => incoming)
        .find(({ topic }) => topic === renamed(savedTopic));
      const { rows } = metadata.shuffles.get(savedTopic)!;
      if (shuffle !== undefined) shuffles.push({ shuffle, savedTopic, savedStage });
      else if (rows === 0 || lostShuffles.some((lost) => savedTopic.replace(/\.(left|right)$/, '') === lost)) continue;
      else if (dropState.includes(savedTopic)) dropped.push(`shuffle '${savedTopic}'`);
      else {
        problems.push(
          `The shuffle through topic '${savedTopic}' was removed or renamed, which would lose the ${rows} records that were ` +
            `still in it. Let the unedited job catch up and take another savepoint, or give them up with dropState: ['${savedTopic}'].`,
        );
      }
    }
  }
  if (problems.length === 0) return { sources, operators, shuffles, dropped };
  const list = problems.map((problem) => `\n- ${problem}`).join('');
  throw new TidemarkError(`Job '${plan.graph.name}' does not fit the savepoint, so nothing was restored:${list}`);
}

function explain(saved: Member, all: readonly Member[]): string {
  const now = all.find(({ role, name }) => role === saved.role && name === saved.name);
  if (saved.role === 'operator' || now?.signature.topic !== saved.signature.topic) return explainLoss(saved, all);
  return (
    `Topic '${saved.signature.topic}' went from ${saved.signature.partitions} to ${now.signature.partitions} partitions, so it ` +
    `was recreated, and the saved positions mean nothing in it. Give them up with dropState: ['${saved.name}'].`
  );
}

/** Whether the stage has as many tasks as before, and each input that it kept has as many partitions. */
function haveSamePartitionCounts(
  saved: ManifestStage,
  now: ManifestStage,
  renamed: (topic: string) => string,
): boolean {
  const widths = new Map([
    ...now.members.map(({ role, name, signature }) => [`${role} ${name}`, signature.partitions] as const),
    ...now.shuffles.map(({ topic, partitions }) => [topic, partitions] as const),
  ]);
  const isKept = (input: string, width: unknown): boolean => (widths.get(input) ?? width) === width;
  return (
    saved.tasks === now.tasks &&
    saved.shuffles.length > 0 === now.shuffles.length > 0 &&
    saved.members.every(({ role, name, signature }) => isKept(`${role} ${name}`, signature.partitions)) &&
    saved.shuffles.every(({ topic, partitions }) => isKept(renamed(topic), partitions))
  );
}

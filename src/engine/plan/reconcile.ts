import { randomUUID } from 'node:crypto';
import { TidemarkError } from '../../base/basics/errors';
import { MANIFEST_VERSION, type Manifest, type ManifestStage, type Member } from './manifest';
import type { Plan, Stage } from './plan';

/** A source or operator of the plan, before it has been given an id. */
type PlannedMember = Omit<Member, 'id'>;

/** The result of fitting a plan to what the job has stored. */
export interface Reconciled {
  /** The manifest to run under. Its stages are in the plan's order. */
  readonly manifest: Manifest;
  /** Whether the stages or start offsets are new or differ from those stored, which starts a new generation. */
  readonly changed: boolean;
  /** The members and shuffles whose state, position or records are given up, as in "operator 'totals'". */
  readonly dropped: readonly string[];
  /** What is in `dropped`, by the names that `dropState` uses. */
  readonly droppedNames: readonly string[];
}

/** The advice in errors about an edit that needs its state moved. */
export const BY_SAVEPOINT = 'stop the job and move its state with tidemark savepoint and tidemark restore --replace';

const label = ({ role, name }: PlannedMember): string => `${role} '${name}'`;
const isSame = (a: PlannedMember, b: PlannedMember): boolean => a.role === b.role && a.name === b.name;

/**
 * Finds each planned stage in the stored manifest by the names of its members, which are its sources and operators. It
 * refuses an edit that would orphan or misread state. `dropState` names the members whose state may be dropped.
 */
export function reconcile(
  plan: Plan,
  partitionsOf: (topic: string) => number,
  stored: Manifest | undefined,
  dropState: readonly string[],
  starts: Manifest['starts'],
): Reconciled {
  const problems: string[] = [];
  const wanted = new Map(plan.stages.map((stage) => [stage, membersOf(stage, partitionsOf)]));
  const matches = matchStages(wanted, stored?.stages ?? [], dropState, problems);
  let nextId = stored?.nextId ?? 1;
  const ids = new Map(plan.stages.map((stage) => [stage, matches.get(stage)?.id ?? nextId++]));

  const kept = new Set<Member>();
  const stages = plan.stages.map((stage): ManifestStage => {
    const old = matches.get(stage);
    const members = wanted.get(stage)!.map((member) => {
      const before = old?.members.find((other) => isSame(other, member) && differences(other, member).length === 0);
      if (before !== undefined) kept.add(before);
      return before ?? { ...member, id: nextId++ };
    });
    const shuffles = stage.incoming.map(({ topic, partitions, from }) => ({ topic, partitions, from: ids.get(from)! }));
    return { id: ids.get(stage)!, tasks: stage.tasks, members, shuffles };
  });

  const lost = (stored?.stages ?? []).flatMap(({ members }) => members).filter((member) => !kept.has(member));
  if (problems.length === 0) {
    const all = [...wanted.values()].flat();
    for (const member of lost) if (!dropState.includes(member.name)) problems.push(explainLoss(member, all));
  }
  const abandoned = abandonedShuffles(stages, stored?.stages ?? [], lost);
  if (problems.length === 0)
    problems.push(...abandoned.filter((topic) => !dropState.includes(topic)).map(explainAbandoned));
  if (problems.length === 0) problems.push(...sizeChanges(stages, stored?.stages ?? []));
  if (problems.length > 0) {
    const list = problems.map((problem) => `\n- ${problem}`).join('');
    throw new TidemarkError(`Job '${plan.graph.name}' does not fit what it has stored, so it was not started:${list}`);
  }

  const changed = stored === undefined || canonical(stages, starts) !== canonical(stored.stages, stored.starts);
  const generation = (stored?.generation ?? 0) + Number(changed);
  return {
    manifest: {
      version: MANIFEST_VERSION,
      incarnation: stored?.incarnation ?? randomUUID(),
      generation,
      nextId,
      stages,
      starts,
    },
    changed,
    dropped: [...lost.map(label), ...abandoned.map((topic) => `shuffle '${topic}'`)],
    droppedNames: [...new Set([...lost.map(({ name }) => name), ...abandoned])],
  };
}

function membersOf(stage: Stage, partitionsOf: (topic: string) => number): PlannedMember[] {
  return [
    ...stage.sources.map(({ name, topic }): PlannedMember => {
      return { role: 'source', name, signature: { topic: topic.name, partitions: partitionsOf(topic.name) } };
    }),
    ...stage.operators.map(({ name, type, parameters, inputs }): PlannedMember => {
      const shuffled = stage.incoming.some(({ edge }) => edge.to.kind === 'operator' && edge.to.name === name);
      return { role: 'operator', name, signature: { type, inputs: inputs.length, shuffled, ...parameters } };
    }),
  ];
}

/**
 * Pairs each planned stage with the stored stage that has its members, and adds to `problems` if stages would be split
 * or merged. Members in `dropState` never count as a split or merge. Like shuffle topics, they only serve to match a
 * stage that nothing else has matched.
 */
function matchStages(
  wanted: ReadonlyMap<Stage, readonly PlannedMember[]>,
  stored: readonly ManifestStage[],
  dropState: readonly string[],
  problems: string[],
): Map<Stage, ManifestStage> {
  const matches = new Map<Stage, ManifestStage>();
  const matchedBy = new Map<ManifestStage, PlannedMember>();
  const homeOf = (member: PlannedMember): ManifestStage | undefined =>
    stored.find(({ members }) => members.some((other) => isSame(other, member)));
  const advice = (a: PlannedMember, b: PlannedMember): string =>
    `Undo the edit, such as a change of alreadyPartitioned or a new union; or give up the state of one of them with ` +
    `dropState: ['${a.name}'] or ['${b.name}']; or ${BY_SAVEPOINT}.`;

  for (const [stage, members] of wanted) {
    for (const member of members.filter(({ name }) => !dropState.includes(name))) {
      const home = homeOf(member);
      const match = matches.get(stage);
      if (home === undefined || home === match) continue;
      const other = matchedBy.get(match ?? home);
      if (other === undefined) {
        matches.set(stage, home);
        matchedBy.set(home, member);
      } else {
        const change = match
          ? 'were in different stages, and would now share one'
          : 'shared a stage, which would now be split';
        problems.push(`${label(other)} and ${label(member)} ${change}. ${advice(other, member)}`);
      }
    }
  }
  for (const [stage, members] of wanted) {
    if (matches.has(stage)) continue;
    const byShuffle = stored.filter(({ shuffles }) =>
      shuffles.some(({ topic }) => stage.incoming.some((s) => s.topic === topic)),
    );
    const home = [...members.map(homeOf), ...byShuffle].find(
      (candidate) => candidate?.tasks === stage.tasks && ![...matches.values()].includes(candidate),
    );
    if (home !== undefined) matches.set(stage, home);
  }
  return matches;
}

/** Describes each change in a member's signature, as in "partitions from 4 to 8". */
export function differences(before: PlannedMember, now: PlannedMember): string[] {
  return Object.keys({ ...before.signature, ...now.signature })
    .filter((name) => before.signature[name] !== now.signature[name])
    .map((name) => `${name} from ${before.signature[name] ?? 'none'} to ${now.signature[name] ?? 'none'}`);
}

/** Says why a stored member's state or position does not fit the plan, and what the user can do. */
export function explainLoss(member: Member, wanted: readonly PlannedMember[]): string {
  const now = wanted.find((other) => isSame(other, member));
  const what = member.role === 'source' ? 'position' : 'state';
  const drop = `give up its ${what} with dropState: ['${member.name}']`;
  if (now === undefined)
    return `${label(member)} was removed or renamed, which would orphan its ${what}. Put it back, or ${drop}.`;
  const changes = differences(member, now).join(', ');
  if (member.role === 'source' && member.signature.topic === now.signature.topic) {
    return `Topic '${now.signature.topic}' changed its ${changes}, which moves keys away from their state. To go on, ${BY_SAVEPOINT}.`;
  }
  return `${label(member)} changed its ${changes}, so its stored ${what} would be misread. Undo that, or ${drop}.`;
}

/**
 * The stored shuffle topics that nothing would read any more. A shuffle is left out if its reading stage loses a member
 * or its writing stage loses them all, since it is then dropped along with them.
 */
function abandonedShuffles(
  stages: readonly ManifestStage[],
  stored: readonly ManifestStage[],
  lost: readonly Member[],
): string[] {
  const read = stages.flatMap(({ shuffles }) => shuffles.map(({ topic }) => topic));
  const isDropped = (id: number): boolean => {
    const { members } = stored.find((stage) => stage.id === id)!;
    return members.length > 0 && members.every((member) => lost.includes(member));
  };
  return stored
    .filter(({ members }) => !members.some((member) => lost.includes(member)))
    .flatMap(({ shuffles }) => shuffles)
    .filter(({ topic, from }) => !read.includes(topic) && !isDropped(from))
    .map(({ topic }) => topic);
}

function explainAbandoned(topic: string): string {
  return (
    `The shuffle through topic '${topic}' was removed or renamed, which would lose the records that are still in it. ` +
    `Put it back; or let the job catch up, stop it, and start the edited one with dropState: ['${topic}'].`
  );
}

/** A problem for each stage whose number of tasks, or whose shuffles' partition counts, would change. */
function sizeChanges(stages: readonly ManifestStage[], stored: readonly ManifestStage[]): string[] {
  const storedShuffles = stored.flatMap(({ shuffles }) => shuffles);
  return stages.flatMap(({ id, tasks, members, shuffles }) => {
    for (const { topic, partitions } of shuffles) {
      const before = storedShuffles.find((other) => other.topic === topic)?.partitions ?? partitions;
      if (before === partitions) continue;
      return [
        `Shuffle topic '${topic}' has ${before} partitions, and would now need ${partitions}, which moves keys away from ` +
          `their state. Set the topology's parallelism to ${before}, or ${BY_SAVEPOINT}.`,
      ];
    }
    const before = stored.find((other) => other.id === id)?.tasks ?? tasks;
    if (before === tasks) return [];
    return [
      `The stage of ${members.map(label).join(', ')} has ${before} tasks, and would now need ${tasks}. Undo the edit, or ${BY_SAVEPOINT}.`,
    ];
  });
}

/** A text for comparing manifests. It is sorted, so that building the same job in another order is not a change. */
function canonical(stages: readonly ManifestStage[], starts: Manifest['starts']): string {
  const parts = stages.flatMap(({ id, members, shuffles }) => [
    `stage ${id}`,
    ...members.map((member) => `${id} ${member.id}`),
    ...shuffles.map(({ topic, from }) => `${id} ${topic} ${from}`),
  ]);
  return [...parts, ...starts.map((start) => JSON.stringify(start))].sort().join('\n');
}

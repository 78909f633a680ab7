import { checkFormatVersion } from '../../../base/basics/errors';
import type { Assignment, GroupMember, TopicPartition } from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';

// What workers and their group's leader tell each other, as JSON. A task is named by its changelog partition.

export const MEMBER_INFO_VERSION = 1;
export const ASSIGNMENT_INFO_VERSION = 1;

/**
 * What a worker that writes the compact formats adds to its manifest's generation. A leader of the first release gives
 * tasks only to the highest generation, and so to none of that release's workers, which could not read them.
 */
const COMPACT_MARK = 0.5;

/** What a worker tells the leader. */
export interface MemberInfo {
  readonly version: number;
  readonly generation: number;
  readonly stages: readonly {
    readonly changelog: string;
    readonly tasks: number;
    readonly inputs: readonly (readonly [topic: string, partitions: number])[];
  }[];
  readonly owned: readonly TopicPartition[];
  /** The group's generation as of which it has `owned`, or -1. A worker of the first release does not say. */
  readonly ownedIn?: number;
}

/** What the leader tells a worker, besides its tasks. A leader of the first release says nothing. */
export interface AssignmentInfo {
  readonly version: number;
  /** The tasks that the worker must give up. Nobody else gets them until it has committed them and joined again. */
  readonly revoked: readonly TopicPartition[];
  /** Whether the worker is to get tasks that another has yet to give up. */
  readonly expectsMore: boolean;
  /** Whether every worker with tasks can read the compact formats: checkpoint deltas and shared frames. */
  readonly isCompact: boolean;
}

export function manifestGeneration({ generation }: MemberInfo): number {
  return Math.floor(generation);
}

export function writesCompactFormats({ generation }: MemberInfo): boolean {
  return generation % 1 === COMPACT_MARK;
}

function stagesOf(job: Job): MemberInfo['stages'] {
  return job.plan.stages.map((stage) => ({
    changelog: job.changelogOf(stage),
    tasks: stage.tasks,
    inputs: [
      ...new Set([...stage.sources.map(({ topic }) => topic.name), ...stage.incoming.map(({ topic }) => topic)]),
    ].map((topic) => [topic, job.limitsOf(topic).partitions] as const),
  }));
}

/** The topics that a worker subscribes to: every stage's changelog and inputs. */
export function groupTopics(job: Job): string[] {
  return [...new Set(stagesOf(job).flatMap(({ changelog, inputs }) => [changelog, ...inputs.map(([topic]) => topic)]))];
}

/** Encodes the user data that a worker sends when it joins the group. */
export function memberInfo(job: Job, owned: readonly TopicPartition[], ownedIn = -1, isCompact = false): Buffer {
  const info: MemberInfo = {
    version: MEMBER_INFO_VERSION,
    generation: job.manifest.generation + (isCompact ? COMPACT_MARK : 0),
    stages: stagesOf(job),
    owned,
    ownedIn,
  };
  return Buffer.from(JSON.stringify(info));
}

/**
 * Decodes a member's user data, or returns undefined if the member is not a Tidemark worker. It throws on a later
 * release's format, so that this leader stops and a worker of that release leads.
 */
export function parseMemberInfo({ id, userData }: GroupMember): MemberInfo | undefined {
  const info = parseVersioned<MemberInfo>(
    userData,
    `The data of member '${id}' of the job's group`,
    MEMBER_INFO_VERSION,
  );
  return Array.isArray(info?.stages) && Array.isArray(info.owned) ? info : undefined;
}

export function assignmentInfo(info: Omit<AssignmentInfo, 'version'>): Buffer {
  return Buffer.from(JSON.stringify({ version: ASSIGNMENT_INFO_VERSION, ...info }));
}

export function parseAssignmentInfo({ userData }: Assignment): Omit<AssignmentInfo, 'version'> {
  const info =
    userData &&
    parseVersioned<AssignmentInfo>(userData, "The assignment from the group's leader", ASSIGNMENT_INFO_VERSION);
  return Array.isArray(info?.revoked) ? info : { revoked: [], expectsMore: false, isCompact: false };
}

function parseVersioned<Info extends { version: number }>(
  bytes: Buffer,
  what: string,
  version: number,
): Info | undefined {
  let info: Info | null;
  try {
    info = JSON.parse(bytes.toString()) as Info | null;
  } catch {
    return undefined;
  }
  if (typeof info?.version !== 'number' || info.version < 1) return undefined;
  checkFormatVersion(what, info.version, version);
  return info;
}

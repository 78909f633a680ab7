import { checkFormatVersion } from '../../../base/basics/errors';
import type { GroupMember, TopicPartition } from '../../../base/log/log';
import type { Job } from '../../../engine/plan/job';
import { spreadTasks } from './spread-tasks';

export const MEMBER_INFO_VERSION = 1;

/** What a worker tells the group's leader. A task is named by its changelog partition. */
interface MemberInfo {
  readonly version: number;
  readonly generation: number;
  readonly stages: readonly {
    readonly changelog: string;
    readonly tasks: number;
    readonly inputs: readonly (readonly [topic: string, partitions: number])[];
  }[];
  readonly owned: readonly TopicPartition[];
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
export function memberInfo(job: Job, owned: readonly TopicPartition[]): Buffer {
  const info: MemberInfo = {
    version: MEMBER_INFO_VERSION,
    generation: job.manifest.generation,
    stages: stagesOf(job),
    owned,
  };
  return Buffer.from(JSON.stringify(info));
}

/**
 * Decodes a member's user data, or returns undefined if the member is not a Tidemark worker. It throws on a later
 * release's format, so that this leader stops and a worker of that release leads.
 */
function parseInfo({ id, userData }: GroupMember): MemberInfo | undefined {
  let info: MemberInfo | null;
  try {
    info = JSON.parse(userData.toString()) as MemberInfo | null;
  } catch {
    return undefined;
  }
  if (typeof info?.version !== 'number' || info.version < 1) return undefined;
  checkFormatVersion(`The data of member '${id}' of the job's group`, info.version, MEMBER_INFO_VERSION);
  return Array.isArray(info.stages) && Array.isArray(info.owned) ? info : undefined;
}

interface Candidate {
  readonly info: MemberInfo;
  readonly partitions: TopicPartition[];
}

/**
 * Gives out whole tasks, so that partition p of all a stage's inputs is on one worker. Each stage is spread evenly, and
 * within that a task stays where it is. Only the workers with the newest version of the job get any.
 */
export function assignTasks(members: readonly GroupMember[]): Map<string, TopicPartition[]> {
  const assignment = new Map(members.map(({ id }): [string, TopicPartition[]] => [id, []]));
  const known = [...members]
    .sort((a, b) => (a.id < b.id ? -1 : 1))
    .flatMap((member): Candidate[] => {
      const info = parseInfo(member);
      return info ? [{ info, partitions: assignment.get(member.id)! }] : [];
    });
  const newest = Math.max(...known.map(({ info }) => info.generation));
  const workers = known.filter(({ info }) => info.generation === newest);
  const stages = workers[0]?.info.stages ?? [];
  const ownedOf = (worker: Candidate, changelog: string): number[] =>
    worker.info.owned.filter(({ topic }) => topic === changelog).map(({ partition }) => partition);

  const counts = spreadTasks(
    stages.map(({ changelog, tasks }) => ({ tasks, held: workers.map((worker) => ownedOf(worker, changelog).length) })),
    workers.length,
  );

  for (const [stage, { changelog, tasks, inputs }] of stages.entries()) {
    const room = new Map(workers.map((worker, index) => [worker, counts[stage][index]]));
    const unplaced = new Set(Array.from({ length: tasks }, (_, partition) => partition));
    const place = (worker: Candidate, partition: number): void => {
      if (room.get(worker) === 0 || !unplaced.delete(partition)) return;
      room.set(worker, room.get(worker)! - 1);
      // The inputs are listed for the sake of Kafka's tools, which then show who reads them.
      const read = inputs.filter(([, partitions]) => partition < partitions).map(([topic]) => topic);
      for (const topic of [changelog, ...read]) {
        if (!worker.partitions.some((held) => held.topic === topic && held.partition === partition))
          worker.partitions.push({ topic, partition });
      }
    };
    for (const worker of workers) for (const partition of ownedOf(worker, changelog)) place(worker, partition);
    for (const worker of workers) for (const partition of [...unplaced]) place(worker, partition);
  }
  return assignment;
}

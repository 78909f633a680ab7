import type { Assignment, GroupMember, TopicPartition } from '../../../base/log/log';
import {
  type MemberInfo,
  assignmentInfo,
  manifestGeneration,
  parseMemberInfo,
  writesCompactFormats,
} from './group-messages';
import { spreadTasks } from './spread-tasks';

interface Candidate {
  readonly id: string;
  readonly info: MemberInfo;
}

function keyOf({ topic, partition }: TopicPartition): string {
  return `${partition} ${topic}`;
}

/**
 * Whether the worker hands a task over by itself. One of the first release is fenced by the task's next owner instead.
 */
function cooperates({ info }: Candidate): boolean {
  return info.ownedIn !== undefined;
}

/**
 * Gives out whole tasks, so that partition p of all a stage's inputs is on one worker. A task that must move is first
 * revoked, and is given to nobody until its owner has committed it and joined again.
 */
export function assignTasks(members: readonly GroupMember[]): Map<string, Assignment> {
  const known = [...members]
    .sort((a, b) => (a.id < b.id ? -1 : 1))
    .flatMap((member): Candidate[] => {
      const info = parseMemberInfo(member);
      return info ? [{ id: member.id, info }] : [];
    });
  const workers = eligible(known);
  const owners = currentOwners(known);
  const targets = placeTasks(workers, owners);
  const isHeldBack = (task: TopicPartition): boolean => {
    const owner = owners.get(keyOf(task));
    return owner !== undefined && cooperates(owner) && owner !== targets.get(keyOf(task))?.worker;
  };

  const assignments = new Map(members.map(({ id }): [string, Assignment] => [id, { partitions: [] }]));
  const isCompact = workers.every(cooperates);
  for (const member of known) {
    const planned = [...targets.values()].filter(({ worker }) => worker === member);
    const given = planned.filter(({ task }) => !isHeldBack(task));
    const partitions = new Map(
      given.flatMap(({ task, inputs }) => [task, ...inputs]).map((place) => [keyOf(place), place]),
    );
    const revoked = member.info.owned.filter((task) => owners.get(keyOf(task)) === member && isHeldBack(task));
    const userData = assignmentInfo({ revoked, expectsMore: given.length < planned.length, isCompact });
    assignments.set(member.id, { partitions: [...partitions.values()], userData });
  }
  return assignments;
}

/**
 * The workers that may have tasks: those with the newest version of the job. Once one of them writes the compact
 * formats, workers of the first release are only spares.
 */
function eligible(known: readonly Candidate[]): Candidate[] {
  const newest = Math.max(...known.map(({ info }) => manifestGeneration(info)));
  const current = known.filter(({ info }) => manifestGeneration(info) === newest);
  return current.some(({ info }) => writesCompactFormats(info)) ? current.filter(cooperates) : current;
}

/**
 * Who has each task now. A worker that was out of the group may claim one that has moved on, so the latest claim wins.
 */
function currentOwners(known: readonly Candidate[]): Map<string, Candidate> {
  const owners = new Map<string, Candidate>();
  const asOf = ({ info }: Candidate): number => info.ownedIn ?? Infinity;
  for (const member of known) {
    for (const task of member.info.owned) {
      const rival = owners.get(keyOf(task));
      if (rival === undefined || asOf(member) > asOf(rival)) owners.set(keyOf(task), member);
    }
  }
  return owners;
}

interface Placement {
  readonly task: TopicPartition;
  /** They are listed for the sake of Kafka's tools, which then show who reads them. */
  readonly inputs: readonly TopicPartition[];
  readonly worker: Candidate;
}

/** Where each task should end up. Each stage is spread evenly, and within that a task stays where it is. */
function placeTasks(workers: readonly Candidate[], owners: ReadonlyMap<string, Candidate>): Map<string, Placement> {
  const stages = workers[0]?.info.stages ?? [];
  const ownedOf = (worker: Candidate, changelog: string): number[] =>
    worker.info.owned
      .filter((task) => task.topic === changelog && owners.get(keyOf(task)) === worker)
      .map(({ partition }) => partition);
  const counts = spreadTasks(
    stages.map(({ changelog, tasks }) => ({ tasks, held: workers.map((worker) => ownedOf(worker, changelog).length) })),
    workers.length,
  );

  const placements = new Map<string, Placement>();
  for (const [stage, { changelog, tasks, inputs }] of stages.entries()) {
    const room = new Map(workers.map((worker, index) => [worker, counts[stage][index]]));
    const unplaced = new Set(Array.from({ length: tasks }, (_, partition) => partition));
    const place = (worker: Candidate, partition: number): void => {
      if (room.get(worker) === 0 || !unplaced.delete(partition)) return;
      room.set(worker, room.get(worker)! - 1);
      const task = { topic: changelog, partition };
      const read = inputs.filter(([, partitions]) => partition < partitions).map(([topic]) => ({ topic, partition }));
      placements.set(keyOf(task), { task, inputs: read, worker });
    };
    for (const worker of workers) for (const partition of ownedOf(worker, changelog)) place(worker, partition);
    for (const worker of workers) for (const partition of [...unplaced]) place(worker, partition);
  }
  return placements;
}

import { TidemarkError } from '../base/basics/errors';
import { show } from '../base/basics/show';
import { checkFunction, synchronous } from '../base/basics/user-function';
import type { Partitioner, PartitionerPlace } from '../engine/plan/graph';

type PartitionerFactory = (place: PartitionerPlace) => Partitioner;

/** Cycles through `count` partitions from `first`, beginning `startAt` places in. */
function inTurn(first: number, count: number, startAt: number): Partitioner {
  let turn = startAt % count;
  return () => {
    const partition = first + turn;
    turn = (turn + 1) % count;
    return partition;
  };
}

export const roundRobin: PartitionerFactory = ({ task, partitions }) => inTurn(0, partitions, task);

/** The partitioner of `rescale`: each task cycles through its own share of the partitions. */
export const withinShare: PartitionerFactory = ({ task, tasks, partitions }) => {
  const first = Math.floor((task * partitions) / tasks);
  return inTurn(first, Math.max(Math.floor(((task + 1) * partitions) / tasks) - first, 1), 0);
};

/** The partitioner of `shuffle`. It picks at random by xorshift, seeded by the task so that a run can be repeated. */
export const scattered: PartitionerFactory = ({ task, partitions }) => {
  let state = Math.imul(task + 1, 0x9e3779b1);
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % partitions;
  };
};

/** The partitioner of `partitionCustom`, which checks what the user's function returns. */
export function chosenBy<T>(choose: (value: T, partitions: number) => number): PartitionerFactory {
  checkFunction(choose, 'The partitioner');
  return ({ partitions }) =>
    (value) => {
      const partition = synchronous(choose(value as T, partitions));
      if (Number.isInteger(partition) && partition >= 0 && partition < partitions) return partition;
      throw new TidemarkError(
        `The partition must be a whole number from 0 to ${partitions - 1}, but it is ${show(partition)}.`,
      );
    };
}

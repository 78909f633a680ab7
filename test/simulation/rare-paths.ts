import { ShuffleInput } from '../../src/engine/task/shuffles/shuffle-input';
import { OvertakenError, TransactionWriter } from '../../src/runtime/worker/commits/transaction-writer';

/** Puts `around` in place of a method until Jest restores its mocks. Its first argument calls the original. */
export function wrap(prototype, method: string, around) {
  const original = prototype[method];
  jest.spyOn(prototype, method).mockImplementation(function (...args) {
    return around.call(this, original.bind(this), ...args);
  });
}

/** Counts from now on how often workers take those paths of a commit that only some schedules reach. */
export function countRarePaths() {
  const counts = { handOvers: 0, partlyReadFrames: 0, resends: 0, resendsInNewGeneration: 0, overtaken: 0 };
  wrap(ShuffleInput.prototype, 'handOver', (handOver, ...args) => (counts.handOvers++, handOver(...args)));
  wrap(ShuffleInput.prototype, 'takeBack', function (takeBack) {
    if (this.local !== undefined && this.cursor === this.local && this.entriesDone > 0) counts.partlyReadFrames++;
    return takeBack();
  });
  const sentIn = new WeakMap();
  wrap(TransactionWriter.prototype, 'commit', async (commit, holder, transaction) => {
    const { commits, generation } = transaction;
    const earlier = commits.map((part) => sentIn.get(part)).find(Boolean);
    for (const part of commits) sentIn.set(part, generation);
    try {
      await commit(holder, transaction);
    } catch (error) {
      if (error instanceof OvertakenError) counts.overtaken++;
      throw error;
    }
    if (earlier !== undefined) counts[earlier === generation ? 'resends' : 'resendsInNewGeneration']++;
  });
  return counts;
}

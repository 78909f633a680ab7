// A simulation that cannot fail proves nothing: each of these bugs must be caught.
import { TransactionAbortedError, TransactionLostError } from '../../src/base/log/log';
import { ChangelogWriter } from '../../src/engine/state/changelog/changelog-format';
import { decodeCheckpoint } from '../../src/engine/task/commits/checkpoint';
import { ShuffleInput } from '../../src/engine/task/shuffles/shuffle-input';
import { TaskInput } from '../../src/engine/task/inputs/task-input';
import { Task } from '../../src/engine/task/task';
import { IdlenessTimer } from '../../src/base/time/idleness-timer';
import { PendingCommit } from '../../src/runtime/worker/commits/pending-commit';
import { ShuffleExchange } from '../../src/runtime/worker/commits/shuffle-exchange';
import { TransactionWriter } from '../../src/runtime/worker/commits/transaction-writer';
import { DeltaReader } from '../../src/runtime/worker/restores/delta-reader';
import { TaskSlot } from '../../src/runtime/worker/tasks/task-slot';
import { wrap } from './rare-paths';
import { check, referenceOf } from './simulate';
import { WORKLOADS } from './workloads';

/** Any change to the schedule moves the first seed that catches a bug. Most show within a few. */
const MOST_SEEDS = 300;
const IN_ORDER = "each sender's order, twice in a row, through shuffles";

function changeResult(prototype, method, change) {
  wrap(prototype, method, (original, ...args) => change(original(...args)));
}

const isTask = (id) => id.includes('-task-');
const isChangelog = ({ topic }) => topic.includes('-changelog-');
const isUnknown = (error) => error instanceof TransactionLostError && !(error instanceof TransactionAbortedError);
let strangers = 0;

/** Replaces some methods of each task's transactor. */
const withTransactors = (log, change) => ({
  ...log,
  async fence(id) {
    const transactor = await log.fence(id);
    return isTask(id) ? { ...transactor, ...change(transactor) } : transactor;
  },
});

// The design's defences, each as a way to remove it.
const withoutFence = (log) => ({ ...log, fence: (id) => log.fence(isTask(id) ? `${id}-${strangers++}` : id) });
const withoutGroupCheck = (log) =>
  withTransactors(log, ({ commit }) => ({ commit: (group) => commit(group && { ...group, generation: undefined }) }));
/** A commit no longer looks for another owner's records in the gap before its own. */
const removeGapCheck = () =>
  wrap(TransactionWriter.prototype, 'write', (write, transactor, parts) => write(transactor, parts, new Set()));
/** Deltas are read as far as their partition's leader says that they are stable. */
const removeBarrier = () =>
  wrap(DeltaReader.prototype, 'ofTask', async function (_ofTask, task, base) {
    const [{ stable }] = await this.log.bounds([this.place]);
    return this.checkpointAt(stable, task, base);
  });

const BUGS = {
  // The group's check keeps the rows right, but nothing ends a dead worker's transaction.
  'the fence is skipped': { faults: ['crash after write'], tamper: withoutFence },

  'a task restores before it fences': {
    faults: ['crash after group check'],
    tamper: (log) => ({
      ...log,
      async fence(id) {
        if (!isTask(id)) return log.fence(id);
        let transactor;
        return {
          write: async (writes) => (transactor ??= await log.fence(id)).write(writes),
          commit: (group) => transactor.commit(group),
          abort: async () => transactor?.abort(),
        };
      },
    }),
  },

  'a zombie commits after its task has moved': {
    workload: IN_ORDER,
    faults: ['cut off from the group'],
    plant: removeGapCheck,
    tamper: (log) => withoutGroupCheck(withoutFence(log)),
  },

  "a task restores before the old owner's transaction has ended": {
    workload: 'timers, with no shuffle',
    faults: ['freeze after group check'],
    plant: () => (removeGapCheck(), removeBarrier()),
    tamper: (log) => ({
      ...log,
      bounds: async (places) =>
        (await log.bounds(places)).map((at, index) => (isChangelog(places[index]) ? { ...at, end: at.stable } : at)),
    }),
  },

  "a restore trusts a stale leader's end": {
    workload: 'timers, with no shuffle',
    faults: ['stale changelog leader'],
    plant: removeGapCheck,
  },

  "a stale leader's empty changelog is taken for a lost one": {
    workload: 'timers, with no shuffle',
    faults: undefined,
    script: [[100, 'stale changelog leader']],
    tamper: (log) =>
      withTransactors(log, ({ write }) => ({
        write: (writes) => write(writes).then((ends) => (writes[0].batches[0].includes('probe') ? [0] : ends)),
      })),
  },

  'a worker that comes back to the group does not fence its tasks again': {
    workload: 'timers, with no shuffle',
    faults: undefined,
    script: [
      [2000, 'cut off from the group'],
      [2000, 'crash after first write'],
    ],
    plant: () => jest.spyOn(TaskSlot.prototype, 'fenceAgain').mockResolvedValue(),
  },

  'a commit with an unknown outcome is taken for a success': {
    faults: ['lose before commit'],
    tamper: (log) =>
      withTransactors(log, ({ commit }) => ({
        commit: (group) => commit(group).catch((error) => (isUnknown(error) ? undefined : Promise.reject(error))),
      })),
  },

  'a commit with an unknown outcome is sent again': {
    faults: ['lose after commit'],
    plant: removeGapCheck,
    tamper: (log) =>
      withTransactors(log, ({ commit }) => ({
        commit: (group) =>
          commit(group).catch((error) =>
            Promise.reject(isUnknown(error) ? new TransactionAbortedError(error.message) : error),
          ),
      })),
  },

  'output is committed apart from the checkpoint': {
    faults: ['crash before group check'],
    plant: () =>
      wrap(TransactionWriter.prototype, 'commit', async (commit, holder, transaction) => {
        const output = transaction.writes.filter(({ topic }) => topic === 'out');
        if (output.length > 0) await commit(holder, { ...transaction, commits: [], writes: output });
        await commit(holder, { ...transaction, writes: transaction.writes.filter((write) => !output.includes(write)) });
      }),
  },

  "one task's part is missing from a commit that is sent again": {
    faults: ['fence the id in use'],
    plant: () =>
      wrap(PendingCommit.prototype, 'transaction', function (transaction, isRepeat) {
        const missing = this.parts.find((part) => part.commit?.writes.some(({ topic }) => topic === 'out'));
        if (isRepeat) this.parts = this.parts.filter((part) => part !== missing);
        return transaction(isRepeat);
      }),
  },

  'a restore ignores the delta': {
    faults: ['crash'],
    plant: () =>
      wrap(DeltaReader.prototype, 'ofTask', async (ofTask, task, base, ...rest) => {
        await ofTask(task, base, ...rest);
        return decodeCheckpoint(base);
      }),
  },

  'a delta is read without the barrier': { faults: ['stale deltas leader'], plant: removeBarrier },

  'a hand-over overtakes frames that are still in Kafka': {
    workload: IN_ORDER,
    faults: ['stall a partition', 'slow a worker'],
    plant() {
      const readyInputs = ShuffleExchange.prototype['readyInputs'];
      wrap(ShuffleExchange.prototype, 'readyInputs', function (_readyInputs, ...args) {
        return readyInputs.apply({ shuffle: this.shuffle, context: { writer: { endOf: () => 0 } } }, args);
      });
    },
  },

  'frames are taken back but not written': {
    workload: IN_ORDER,
    faults: ['slow a worker'],
    plant: () => changeResult(ShuffleInput.prototype, 'takeBack', () => []),
  },

  'the checkpoint forgets watermarks': {
    workload: 'late records, with no shuffle',
    plant() {
      changeResult(TaskInput.prototype, 'checkpoint', (input) => ({ ...input, watermark: -Infinity }));
      changeResult(Task.prototype, 'checkpoint', (checkpoint) => ({ ...checkpoint, operators: new Map() }));
    },
  },

  'the checkpoint forgets how far into a shuffle record the task was': {
    workload: 'timers, through shuffles',
    faults: ['slow a worker', 'slow a worker', 'lose after commit', 'add a worker', 'stop a worker'],
    plant: () => changeResult(ShuffleInput.prototype, 'checkpoint', (input) => ({ ...input, entriesDone: 0 })),
  },

  'a restore does not notice that the changelog grew, and was compacted, under it': {
    faults: ['freeze before restore', 'compact', 'compact'],
    plant: removeGapCheck,
    tamper(log) {
      const unconfirmed = new Map();
      async function bounds(places) {
        const place = JSON.stringify(places);
        if (!place.includes('-changelog-')) return log.bounds(places);
        const earlier = unconfirmed.get(place);
        if (unconfirmed.delete(place)) return earlier;
        return unconfirmed.set(place, await log.bounds(places)).get(place);
      }
      return { ...log, bounds };
    },
  },

  'removed state gets no tombstone': {
    workload: 'timers, with no shuffle',
    plant: () => jest.spyOn(ChangelogWriter.prototype, 'remove').mockImplementation(() => {}),
  },

  'a partition goes idle by a time-out alone': {
    faults: ['stall a partition'],
    plant() {
      const { isIdle } = IdlenessTimer.prototype;
      jest.spyOn(IdlenessTimer.prototype, 'isIdle').mockImplementation(function (_caughtUpAt, now) {
        return isIdle.call(this, now, now);
      });
    },
  },
};

afterEach(() => jest.restoreAllMocks());

test.each(Object.entries(BUGS))('the simulation catches it if %s', async (_bug, bug) => {
  const { workload: name = 'an outer join, with no shuffle', plant, ...scenario } = bug;
  const workload = WORKLOADS.find((candidate) => candidate.name === name);
  await referenceOf(workload);
  plant?.();
  let seed = 0;
  while (seed < MOST_SEEDS && (await check(workload, { seed, ...scenario })).problems.length === 0) seed++;
  expect(seed).toBeLessThan(MOST_SEEDS);

  jest.restoreAllMocks();
  expect((await check(workload, { seed, ...scenario, tamper: undefined })).problems).toEqual([]);
});

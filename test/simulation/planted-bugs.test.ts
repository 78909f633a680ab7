// A simulation that cannot fail proves nothing: each of these bugs must be caught.
import { TransactionLostError } from '../../src/base/log/log';
import { ChangelogWriter } from '../../src/engine/state/changelog/changelog-format';
import { ShuffleInput } from '../../src/engine/task/shuffles/shuffle-input';
import { TaskInput } from '../../src/engine/task/inputs/task-input';
import { Task } from '../../src/engine/task/task';
import { IdlenessTimer } from '../../src/base/time/idleness-timer';
import { check, referenceOf } from './simulate';
import { WORKLOADS } from './workloads';

/** Any change to the schedule moves the first seed that catches a bug, and the rarest shows about once in 40. */
const MOST_SEEDS = 300;

function changeResult(prototype, method, change) {
  const original = prototype[method];
  jest.spyOn(prototype, method).mockImplementation(function (...args) {
    return change(original.apply(this, args));
  });
}

const isTask = (id) => id.includes('-task-');
let strangers = 0;

const BUGS = {
  'the fence is skipped': {
    tamper: (log) => ({ ...log, fence: (id) => log.fence(isTask(id) ? `${id}-${strangers++}` : id) }),
  },

  'a task restores before it fences': {
    tamper: (log) => ({
      ...log,
      async fence(id) {
        if (!isTask(id)) return log.fence(id);
        let transactor;
        return {
          write: async (writes) => (transactor ??= await log.fence(id)).write(writes),
          commit: (group) => transactor.commit(group),
        };
      },
    }),
  },

  'a commit with an unknown outcome is taken for a success': {
    faults: ['lose before commit'],
    tamper: (log) => ({
      ...log,
      async fence(id) {
        const transactor = await log.fence(id);
        const hopeForTheBest = (error) =>
          error instanceof TransactionLostError && isTask(id) ? transactor.abort() : Promise.reject(error);
        return { ...transactor, commit: (group) => transactor.commit(group).catch(hopeForTheBest) };
      },
    }),
  },

  'output is committed apart from the checkpoint': {
    faults: ['crash before write', 'crash before commit'],
    tamper: (log) => ({
      ...log,
      async fence(id) {
        const transactor = await log.fence(id);
        async function write(writes) {
          await transactor.write(writes.filter(({ topic }) => topic === 'out'));
          await transactor.commit();
          return transactor.write(writes.filter(({ topic }) => topic !== 'out'));
        }
        return { ...transactor, write };
      },
    }),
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
    faults: ['lose after commit'],
    plant: () => changeResult(ShuffleInput.prototype, 'checkpoint', (input) => ({ ...input, entriesDone: 0 })),
  },

  'a restore does not notice that the changelog grew, and was compacted, under it': {
    faults: ['freeze before restore', 'compact', 'compact'],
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

import fc from 'fast-check';
import { assignTasks, memberInfo } from '../../../../src/runtime/worker/group/assignor';

const RUNS = { seed: 3, numRuns: 400 };

/** Stage s has `sizes[s]` tasks, and reads a source of that width, a narrower one and a shuffle. */
function jobOf(sizes: number[], generation = 1) {
  const stages = sizes.map((tasks, id) => ({
    id,
    tasks,
    sources: [{ topic: { name: `wide-${id}` } }, { topic: { name: `narrow-${id}` } }],
    incoming: [{ topic: `shuffle-${id}` }],
  }));
  return {
    manifest: { generation },
    plan: { stages },
    changelogOf: ({ id }) => `changelog-${id}`,
    limitsOf(topic: string) {
      const [kind, id] = topic.split('-');
      return { partitions: kind === 'narrow' ? Math.ceil(sizes[id] / 2) : sizes[id] };
    },
  } as never;
}

type Holdings = Map<string, { topic: string; partition: number }[]>;
const tasksIn = (partitions) => partitions.filter(({ topic }) => topic.startsWith('changelog'));
const named = (partitions): string[] => partitions.map(({ topic, partition }) => `${topic}/${partition}`).sort();
const spread = (counts: number[]) => Math.max(...counts) - Math.min(...counts);
const range = (length: number) => Array.from({ length }, (_, index) => index);

function rebalance(sizes: number[], ids: string[], before: Holdings = new Map()): Holdings {
  return assignTasks(ids.map((id) => ({ id, userData: memberInfo(jobOf(sizes), tasksIn(before.get(id) ?? [])) })));
}

function moves(before: Holdings, after: Holdings): number {
  return [...after].flatMap(([id, held]) =>
    named(tasksIn(held)).filter((task) => !named(before.get(id) ?? []).includes(task)),
  ).length;
}

/** By trying every way to give out the tasks that are left over from each stage's even share. */
function fewestMoves(sizes: number[], ids: string[], before: Holdings): number {
  const search = (stage: number, totals: number[]): number => {
    if (stage === sizes.length) return spread(totals) <= 1 ? 0 : Infinity;
    const owned = ids.map((id) => (before.get(id) ?? []).filter(({ topic }) => topic === `changelog-${stage}`).length);
    const costs = range(2 ** ids.length)
      .map((extras) => ids.map((_, worker) => Math.floor(sizes[stage] / ids.length) + ((extras >> worker) & 1)))
      .filter((counts) => counts.reduce((sum, count) => sum + count) === sizes[stage])
      .map((counts) => {
        const gained = counts.reduce((sum, count, worker) => sum + Math.max(count - owned[worker], 0), 0);
        const grown = totals.map((total, worker) => total + counts[worker]);
        return gained + search(stage + 1, grown);
      });
    return Math.min(...costs);
  };
  return search(0, Array(ids.length).fill(0));
}

const workerIds = (maxLength: number) => fc.shuffledSubarray([...'abcdefghi'], { minLength: 1, maxLength });
const stageSizes = (maxLength: number) => fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1, maxLength });
const groups = (maxLength: number) => fc.array(workerIds(maxLength), { minLength: 1, maxLength: 4 });
const after = (sizes: number[], history: string[][]) =>
  history.reduce((held: Holdings, ids) => rebalance(sizes, ids, held), new Map());

function forAnyHistory(check: (held: Holdings, sizes: number[]) => void) {
  fc.assert(
    fc.property(stageSizes(8), groups(9), (sizes, history) => check(after(sizes, history), sizes)),
    RUNS,
  );
}

test('every task has one worker, and each stage and the whole job are spread evenly', () => {
  forAnyHistory((held, sizes) => {
    sizes.forEach((size, stage) => {
      const shares = [...held.values()].map((all) => all.filter(({ topic }) => topic === `changelog-${stage}`));
      const partitions = shares.flat().map(({ partition }) => partition);
      expect(partitions.sort((a, b) => a - b)).toEqual(range(size));
      expect(spread(shares.map(({ length }) => length))).toBeLessThanOrEqual(1);
    });
    expect(spread([...held.values()].map((all) => tasksIn(all).length))).toBeLessThanOrEqual(1);
  });
});

test("a task's worker has that partition of all the task's inputs, and no others", () => {
  forAnyHistory((held, sizes) => {
    for (const partitions of held.values()) {
      const expected = tasksIn(partitions).flatMap(({ topic, partition }) => {
        const stage = topic.split('-')[1];
        const kinds = ['changelog', 'wide', 'shuffle', ...(partition < sizes[stage] / 2 ? ['narrow'] : [])];
        return kinds.map((kind) => ({ topic: `${kind}-${stage}`, partition }));
      });
      expect(named(partitions)).toEqual(named(expected));
    }
  });
});

test('a settled group moves nothing, in whatever order its members are listed', () => {
  forAnyHistory((held, sizes) => expect(moves(held, rebalance(sizes, [...held.keys()].reverse(), held))).toBe(0));
});

test('when workers come or go, no even spread would have moved fewer tasks', () => {
  const property = fc.property(stageSizes(5), groups(4), workerIds(4), (sizes, history, others) => {
    const held = after(sizes, history);
    for (const ids of [[...held.keys()].slice(-3).concat('new'), others])
      expect(moves(held, rebalance(sizes, ids, held))).toBe(fewestMoves(sizes, ids, held));
  });
  fc.assert(property, { ...RUNS, numRuns: 150 });
});

test('a task that two workers claim goes to one of them', () => {
  const all = rebalance([4], ['a']).get('a');
  const held = rebalance([4], ['a', 'b'], new Map(Object.entries({ a: all, b: all })));
  expect(named(tasksIn([...held.values()].flat()))).toEqual(named(tasksIn(all)));
  expect(tasksIn(held.get('a'))).toHaveLength(2);
});

test('only the workers with the newest generation get tasks, and those of their own plan', () => {
  const held = assignTasks([
    { id: 'a', userData: memberInfo(jobOf([2, 2], 1), rebalance([2, 2], ['a']).get('a')) },
    { id: 'b', userData: memberInfo(jobOf([3], 2), []) },
    { id: 'c', userData: Buffer.from('a consumer of another kind') },
    { id: 'd', userData: Buffer.from('null') },
  ]);
  expect(Object.fromEntries([...held].map(([id, all]) => [id, named(tasksIn(all))]))).toEqual({
    a: [],
    b: ['changelog-0/0', 'changelog-0/1', 'changelog-0/2'],
    c: [],
    d: [],
  });
});

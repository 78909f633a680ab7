import fc from 'fast-check';
import { assignTasks } from '../../../../src/runtime/worker/group/assignor';
import { memberInfo, parseAssignmentInfo } from '../../../../src/runtime/worker/group/group-messages';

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

function step(sizes: number[], ids: string[], before: Holdings): Holdings {
  const members = ids.map((id) => ({ id, userData: memberInfo(jobOf(sizes), tasksIn(before.get(id) ?? []), 1) }));
  return new Map([...assignTasks(members)].map(([id, { partitions }]) => [id, [...partitions]]));
}

/** The first step revokes the tasks that move, and the second gives them out. */
function rebalance(sizes: number[], ids: string[], before: Holdings = new Map()): Holdings {
  return step(sizes, ids, step(sizes, ids, before));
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
    { id: 'a', userData: memberInfo(jobOf([2, 2], 1), []) },
    { id: 'b', userData: memberInfo(jobOf([3], 2), []) },
    { id: 'c', userData: Buffer.from('a consumer of another kind') },
    { id: 'd', userData: Buffer.from('null') },
  ]);
  expect(Object.fromEntries([...held].map(([id, { partitions }]) => [id, named(tasksIn(partitions))]))).toEqual({
    a: [],
    b: ['changelog-0/0', 'changelog-0/1', 'changelog-0/2'],
    c: [],
    d: [],
  });
});

test('no step gives a worker a task that another member still has', () => {
  const property = fc.property(stageSizes(5), groups(5), workerIds(5), (sizes, history, ids) => {
    const before = after(sizes, history);
    for (const [id, given] of step(sizes, ids, before)) {
      const ofOthers = ids.flatMap((other) => (other === id ? [] : named(tasksIn(before.get(other) ?? []))));
      expect(named(tasksIn(given)).filter((task) => ofOthers.includes(task))).toEqual([]);
    }
  });
  fc.assert(property, RUNS);
});

describe('one step', () => {
  const worker = (owned: number[], { ownedIn = 1, isCompact = false, generation = 1 } = {}) =>
    memberInfo(
      jobOf([4], generation),
      owned.map((partition) => ({ topic: 'changelog-0', partition })),
      ownedIn,
      isCompact,
    );
  const ofFirstRelease = (owned: number[]) =>
    Buffer.from(JSON.stringify({ ...JSON.parse(`${worker(owned)}`), ownedIn: undefined }));
  const numbers = (places) => tasksIn(places).map(({ partition }) => partition);
  const assign = (members: Record<string, Buffer>) =>
    [...assignTasks(Object.entries(members).map(([id, userData]) => ({ id, userData }))).values()].map((assignment) => {
      const { revoked, expectsMore, isCompact } = parseAssignmentInfo(assignment);
      return { tasks: numbers(assignment.partitions), revoked: numbers(revoked), expectsMore, isCompact };
    });
  const gets = (tasks: number[], rest = {}) => ({ tasks, revoked: [], expectsMore: false, isCompact: true, ...rest });

  test('revokes the tasks that must move, and the next gives them out', () => {
    expect(assign({ a: worker([0, 1, 2, 3]), b: worker([]) })).toEqual([
      gets([0, 1], { revoked: [2, 3] }),
      gets([], { expectsMore: true }),
    ]);
    expect(assign({ a: worker([0, 1]), b: worker([]) })).toEqual([gets([0, 1]), gets([2, 3])]);
  });

  test('gives out at once the tasks of a worker that has gone', () => {
    expect(assign({ b: worker([2, 3]) })).toEqual([gets([2, 3, 0, 1])]);
  });

  test('believes the later of two claims, and asks no last commit of the loser', () => {
    const [stale, current] = [worker([0, 1], { ownedIn: 3 }), worker([0, 1, 2, 3], { ownedIn: 4 })];
    const expected = [gets([], { expectsMore: true }), gets([0, 1], { revoked: [2, 3] })];
    expect(assign({ a: stale, b: current })).toEqual(expected);
    expect(assign({ b: stale, a: current })).toEqual(expected);
  });

  test('revokes all tasks of an outdated worker before the new version gets them', () => {
    expect(assign({ a: worker([0, 1]), b: worker([], { generation: 2 }) })).toEqual([
      gets([], { revoked: [0, 1] }),
      gets([2, 3], { expectsMore: true }),
    ]);
  });

  test("moves a first-release worker's tasks at once, and keeps the old formats while it has any", () => {
    const old = { isCompact: false };
    expect(assign({ a: ofFirstRelease([0, 1, 2, 3]), b: worker([]) })).toEqual([gets([0, 1], old), gets([2, 3], old)]);
    expect(assign({ a: ofFirstRelease([]), b: worker([0, 1, 2, 3]) })).toEqual([
      gets([], { ...old, expectsMore: true }),
      gets([0, 1], { ...old, revoked: [2, 3] }),
    ]);
  });

  test('keeps a first-release worker as a spare once another writes the compact formats', () => {
    expect(assign({ a: ofFirstRelease([]), b: worker([0, 1], { isCompact: true }), c: worker([]) })).toEqual([
      gets([]),
      gets([0, 1]),
      gets([2, 3]),
    ]);
  });

  // Such a leader gives tasks only to the highest generation.
  test('is not needed for that under a first-release leader, which sees a compact worker as newer', () => {
    const generationOf = (data: Buffer) => JSON.parse(`${data}`).generation;
    expect(
      [ofFirstRelease([]), worker([]), worker([], { isCompact: true }), worker([], { generation: 2 })].map(
        generationOf,
      ),
    ).toEqual([1, 1, 1.5, 2]);
  });
});

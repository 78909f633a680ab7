// SIMULATION_SEED=7 replays one seed. SIMULATION_SEEDS=500 tries more than the usual few.
import { join } from 'node:path';
import { diskState } from 'tidemark';
import { tempFolder } from '../support/temp-folder';
import { isThorough, sample } from '../support/thorough';
import { countRarePaths } from './rare-paths';
import { BLOWS, check, referenceOf } from './simulate';
import { STEPS } from './simulated-log';
import { WORKLOADS } from './workloads';

const { SIMULATION_SEED, SIMULATION_SEEDS = 5 } = process.env;
const named = WORKLOADS.map((workload, index) => [workload.name, workload, index] as const);

/** The first seed, and at the thorough level those after it. */
function seedsFrom(first: number) {
  if (SIMULATION_SEED) return [Number(SIMULATION_SEED)];
  return isThorough ? Array.from({ length: Number(SIMULATION_SEEDS) - 1 }, (_, index) => first + 1 + index) : [first];
}

async function expectReferenceOutput(workload, scenario) {
  const { problems, trace } = await check(workload, scenario);
  if (problems.length > 0) {
    const replay = `SIMULATION_SEED=${scenario.seed} npx jest test/simulation -t '${expect.getState().currentTestName}'`;
    throw new Error(
      [`Seed ${scenario.seed} failed. Replay it: ${replay}`, ...problems.slice(0, 10), 'Faults:', ...trace].join('\n'),
    );
  }
  return trace;
}

describe('committed output equals the expected rows, or those of an undisturbed run', () => {
  test.each(named)(
    '%s',
    async (_name, workload, index) => {
      expect((await referenceOf(workload)).length).toBeGreaterThan(40);
      for (const seed of seedsFrom(index * 10_000 + 1)) {
        expect((await expectReferenceOutput(workload, { seed })).length).toBeGreaterThan(3);
      }
    },
    Number(SIMULATION_SEEDS) * 30_000,
  );

  test.each(sample(named, 12))('on disk: %s', async (_name, workload, index) => {
    const folder = tempFolder();
    const backend = (seat) => diskState({ directory: join(folder, String(seat)), cacheBytes: 2000 });
    await expectReferenceOutput(workload, { seed: Number(SIMULATION_SEED ?? index), backend });
  });

  // Faults hold time back, which can hide a row that is lost when time runs freely.
  if (!isThorough)
    test.each(WORKLOADS.filter(({ expected }) => expected).map((workload) => [workload.name, workload]))(
      'with no faults: %s',
      async (_name, workload) => {
        await expectReferenceOutput(workload, { seed: Number(SIMULATION_SEED ?? 0), faults: undefined });
      },
    );

  const faults = BLOWS.flatMap((blow) => STEPS.map((step) => `${blow} ${step}`));
  test.each(sample(faults, 25))('again and again: %s', async (fault) => {
    const index = faults.indexOf(fault);
    const seed = Number(SIMULATION_SEED ?? index);
    const trace = await expectReferenceOutput(WORKLOADS[index % 7], { seed, faults: [fault] });
    expect(trace.filter((line) => line.endsWith(fault)).length).toBeGreaterThan(2);
  });
});

afterEach(() => jest.restoreAllMocks());

const inOrder = WORKLOADS.at(-1);

if (isThorough)
  test('runs reach the rare paths of a commit', async () => {
    const counts = countRarePaths();
    const missed = () => Object.keys(counts).filter((path) => counts[path] === 0);
    const faults = ['slow a worker', 'fence the id in use', 'cut off from the group', 'stale changelog leader'];
    // A frame is left partly read only if its worker is slow for all the time that a commit waits for it.
    for (let seed = 0; seed < 60 && counts.partlyReadFrames === 0; seed++)
      await expectReferenceOutput(inOrder, { seed, faults: ['slow a worker'] });
    for (let seed = 0; seed < 20 && missed().length > 0; seed++) await expectReferenceOutput(inOrder, { seed, faults });
    expect(missed()).toEqual([]);
  }, 180_000);

if (isThorough)
  test.each(['after write', 'after group check'])(
    "the tasks of a worker that dies %s resume long before Kafka's transaction time-out",
    async (step) => {
      const { problems, takeovers } = await check(inOrder, { seed: 1, faults: [`crash ${step}`] });
      expect(problems).toEqual([]);
      expect(takeovers.length).toBeGreaterThan(1);
      // In simulated time, and with further deaths meanwhile.
      expect(Math.max(...takeovers)).toBeLessThan(10_000);
    },
  );

if (isThorough)
  test('a seed gives the same run every time, and another seed another', async () => {
    const [first, again, other] = [
      await check(WORKLOADS[1], { seed: 5 }),
      await check(WORKLOADS[1], { seed: 5 }),
      await check(WORKLOADS[1], { seed: 6 }),
    ];
    expect(again).toEqual(first);
    expect(other.trace).not.toEqual(first.trace);
  });

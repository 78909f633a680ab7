import { FAULT_KINDS, planFaults } from './plan';

describe("the chaos run's plan", () => {
  test.each([1, 2, 3])('begins with one fault of each kind, and has each five times in 1,000 (seed %i)', (seed) => {
    const plan = planFaults(seed, 1000);
    expect(plan).toHaveLength(1000);
    expect(plan.slice(0, FAULT_KINDS.length).sort()).toEqual(FAULT_KINDS.toSorted());
    expect(FAULT_KINDS.filter((kind) => plan.filter((planned) => planned === kind).length < 5)).toEqual([]);
  });
});

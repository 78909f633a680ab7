// For the files that jest.config.js lists as SAMPLED. Each runs twice, and these give the two runs different cases.

export const isThorough = (globalThis as { THOROUGH?: boolean }).THOROUGH === true;

/** Every `step`th case, and at the thorough level all the others. */
export function sample<T>(cases: readonly T[], step: number): T[] {
  return cases.filter((_, index) => (index % step === 0) !== isThorough);
}

/** fast-check's parameters. The thorough level makes five times as many runs, from another seed. */
export function seededRuns(numRuns: number, givenSeed?: string): { seed: number; numRuns: number } {
  return { seed: Number(givenSeed ?? (isThorough ? 2 : 1)), numRuns: isThorough ? numRuns * 5 : numRuns };
}

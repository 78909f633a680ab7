/** A deadline that passes after this many steps. A task looks at its deadline's clock once for each. */
export function afterSteps(limit: number) {
  let steps = 0;
  return { clock: { now: () => ++steps }, at: limit, hasSteps: () => steps < limit };
}

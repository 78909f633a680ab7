/** Limits on a script's size. A script past one is refused at once, before it can exhaust the stack or the memory. */
export const LIMITS = {
  characters: 500_000,
  statements: 200,
  /** The depth of brackets, CASE and subqueries. */
  nesting: 50,
  /** The height of an expression's tree of operators, as in a long sum. */
  height: 200,
  /** Names, literals and operators in all expressions. */
  terms: 50_000,
  /** Like `terms`, but a long literal counts as many, since CASE and BETWEEN repeat their first operand. */
  work: 1_000_000,
  columns: 2000,
  /** Tables, joins and queries, with a view counted each time that it is used. */
  steps: 300,
  windowsPerRow: 100_000,
} as const;

/** Runs `body` with `scope`'s properties as its variables, and gives the function that it returns. */
export function generateFunction<F>(body: string, scope: Record<string, unknown>): F {
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the one place where code is made from text
  const make = new Function(...Object.keys(scope), `'use strict'; ${body}`) as (...values: unknown[]) => F;
  return make(...Object.values(scope));
}

// A task that has just started must expire state before any function has used it, and so before it has seen the
// descriptor. Most descriptors are made while the job is built, so their times to live are noted here.

const longestTtls = new Map<string, number>();

/**
 * Says whether a user's function with state is running. A descriptor made during such a call is not noted, because the
 * next call may make one with another time to live.
 */
export const userCall = { isUnderWay: false };

export function noteTtl(kind: string, name: string, ttl: number): void {
  if (userCall.isUnderWay) return;
  const state = `${kind}:${name}`;
  longestTtls.set(state, Math.max(ttl, longestTtls.get(state) ?? 0));
}

/** The longest time to live among this process's descriptors with this `kind:name`. Any could be the operator's. */
export function longestDeclaredTtl(state: string): number | undefined {
  return longestTtls.get(state);
}

// A task that has just started must expire state before any function has used it, and so before it has seen the
// descriptor. Most descriptors are made while the job is built, so their times to live are noted here.

const longestTtls = new Map<string, number>();

/** Set while a function with state runs. A descriptor made there says nothing of what the next call will make. */
export const userCall = { isUnderWay: false };

export function noteTtl(kind: string, name: string, ttl: number): void {
  if (userCall.isUnderWay) return;
  const state = `${kind}:${name}`;
  longestTtls.set(state, Math.max(ttl, longestTtls.get(state) ?? 0));
}

/** Over all descriptors of this `kind:name` in the process, since any of them may be the operator's. */
export function longestDeclaredTtl(state: string): number | undefined {
  return longestTtls.get(state);
}

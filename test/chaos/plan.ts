import { createHash } from 'node:crypto';

/** A whole number below `limit`. */
export type Random = (limit: number) => number;

/** Each purpose has its own sequence, so that the timing of one cannot shift another's. */
export function seeded(seed: number, purpose: string): Random {
  let drawn = 0;
  return (limit) => createHash('sha256').update(`${seed} ${purpose} ${drawn++}`).digest().readUInt32BE() % limit;
}

/** How many of each are in a deck of 250. The slow ones are rare, so that four decks take about 25 minutes. */
const DECK = {
  'kill a worker': 5,
  'freeze a worker': 2,
  'freeze a worker before its EndTxn': 2,
  'add a worker': 2,
  'remove a worker': 2,
  'kill a partition leader': 1,
  'cut a leader off from its cluster': 2,
  'kill the group coordinator': 1,
  'kill a transaction coordinator': 1,
  'cut a reply in half': 80,
  'drop a Produce reply': 60,
  'drop a TxnOffsetCommit reply': 31,
  'drop an EndTxn reply': 60,
  'withhold a reply until the time-out': 1,
};

export type FaultKind = keyof typeof DECK;
export const FAULT_KINDS = Object.keys(DECK) as FaultKind[];

/** Whether it only closes one connection. Such faults may be under way together, each on another worker. */
export const isBrief = (kind: FaultKind): boolean => kind.startsWith('drop ') || kind === 'cut a reply in half';

/** How many brief faults may be under way at once: one for each worker. */
export const OVERLAP = 3;

const hitsBroker = (kind: FaultKind) => /leader|coordinator/.test(kind);

/**
 * A random order that wastes little time. Brief faults come in groups that can overlap. Those that hit a broker are
 * evenly spaced, since each has to wait until the last one's broker is back in sync.
 */
function arranged(kinds: FaultKind[], random: Random): FaultKind[] {
  const shuffled = <T>(items: T[]) => items.map(() => 0).map(() => items.splice(random(items.length), 1)[0]);
  const groups = kinds.filter((kind) => !isBrief(kind) && !hitsBroker(kind)).map((kind) => [kind]);
  for (const brief = shuffled(kinds.filter(isBrief)); brief.length > 0;) groups.push(brief.splice(0, OVERLAP));
  const between = shuffled(groups);
  return shuffled(kinds.filter(hitsBroker)).flatMap((kind, index, { length }) => [
    kind,
    ...between.splice(0, Math.ceil(between.length / (length - index))).flat(),
  ]);
}

/** One of every kind, and then deck after deck. */
export function planFaults(seed: number, count: number): FaultKind[] {
  const random = seeded(seed, 'plan');
  const deck = FAULT_KINDS.flatMap((kind) => Array<FaultKind>(DECK[kind]).fill(kind));
  const plan = arranged(FAULT_KINDS, random);
  while (plan.length < count) plan.push(...arranged(deck, random));
  // Adding and removing take turns, so there are three or four workers.
  let resizes = 0;
  return plan.slice(0, count).map((kind) => {
    if (kind !== 'add a worker' && kind !== 'remove a worker') return kind;
    return resizes++ % 2 === 0 ? 'add a worker' : 'remove a worker';
  });
}

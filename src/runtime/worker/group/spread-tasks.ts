/** A stage's number of tasks, and how many of them each worker has now. */
export interface HeldStage {
  readonly tasks: number;
  readonly held: readonly number[];
}

/**
 * The tasks of a stage that are left over once every worker has its even share. Each worker gets at most one of these
 * extras, and `holders` has the workers that do.
 */
interface Extras {
  readonly holders: Set<number>;
  /** By worker, the cost of giving it an extra: 0 if it would keep a task that it has, and 1 if a task would move. */
  readonly moves: readonly number[];
}

/**
 * The cheapest way found for a worker to gain an extra task. It takes one of `extras`, perhaps from the worker `from`,
 * which then gains another in turn. `moves` is the cost of the whole chain.
 */
interface Gain {
  readonly moves: number;
  readonly extras: Extras;
  readonly from: number | undefined;
}

/**
 * How many tasks of each stage each worker should have. Every stage is spread evenly, and so is the whole job. Of all
 * such spreads this is one that moves the fewest tasks: a minimum-cost flow, built one shortest path at a time.
 */
export function spreadTasks(stages: readonly HeldStage[], workers: number): number[][] {
  const shares = stages.map(({ tasks }) => Math.floor(tasks / workers));
  const all = stages.map(({ held }, stage): Extras => {
    return { holders: new Set(), moves: held.map((count) => Number(count <= shares[stage])) };
  });
  const loads = new Array<number>(workers).fill(0);
  all.forEach((extras, stage) => {
    while (extras.holders.size < stages[stage].tasks % workers) {
      const gains = cheapestGains(extras, all);
      const [[taker]] = [...gains].sort(([a, first], [b, second]) => loads[a] - loads[b] || first.moves - second.moves);
      loads[taker]++;
      for (let worker: number | undefined = taker; worker !== undefined;) {
        const gain: Gain = gains.get(worker)!;
        gain.extras.holders.add(worker);
        if (gain.from !== undefined) gain.extras.holders.delete(gain.from);
        worker = gain.from;
      }
    }
  });
  return all.map(({ holders }, stage) => loads.map((_, worker) => shares[stage] + Number(holders.has(worker))));
}

/**
 * Finds each worker's cheapest gain when one more extra of `spare` is given out. It uses Bellman-Ford, because undoing
 * an earlier move has a negative cost.
 */
function cheapestGains(spare: Extras, all: readonly Extras[]): Map<number, Gain> {
  const gains = new Map<number, Gain>();
  const offer = (extras: Extras, from: number | undefined, movesSoFar: number): boolean => {
    let improved = false;
    extras.moves.forEach((move, worker) => {
      const moves = movesSoFar + move;
      if (extras.holders.has(worker) || moves >= (gains.get(worker)?.moves ?? Infinity)) return;
      gains.set(worker, { moves, extras, from });
      improved = true;
    });
    return improved;
  };
  const offered = new Map([[spare, 0]]);
  for (let improved = offer(spare, undefined, 0); improved;) {
    improved = false;
    for (const extras of all) {
      for (const from of extras.holders) {
        const moves = (gains.get(from)?.moves ?? Infinity) - extras.moves[from];
        if (moves >= (offered.get(extras) ?? Infinity)) continue;
        offered.set(extras, moves);
        improved = offer(extras, from, moves) || improved;
      }
    }
  }
  return gains;
}

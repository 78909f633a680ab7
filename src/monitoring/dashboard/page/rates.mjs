/** @import { StatusDocument, TaskView } from '../../http/status-format' */
import { sumOf } from './lists.mjs';

/**
 * The milliseconds over which a rate is averaged. Counts change only at commits, so one poll's rate would jump about.
 */
const SMOOTHING = 5000;

/** Records a second through each node of the graph, from one status to the next. */
export class Rates {
  /** @type {StatusDocument | undefined} */
  #previous;
  /** @type {{ until: number, millis: number, records: Map<string, number> }[]} */
  #steps = [];

  /** @type {(status: StatusDocument) => void} */
  add(status) {
    const previous = this.#previous;
    this.#previous = status;
    if (!previous?.job || !status.job || previous.name !== status.name || status.now <= previous.now) {
      this.#steps = [];
      return;
    }
    const step = {
      until: status.now,
      millis: status.now - previous.now,
      records: recordsBetween(previous.job.tasks, status.job.tasks),
    };
    this.#steps = [...this.#steps.filter(({ until }) => status.now - until < SMOOTHING), step];
  }

  /**
   * The records a second through these nodes together. The rate is unknown until the second status.
   * @type {(nodes: readonly { id: string }[]) => number | undefined}
   */
  of(nodes) {
    if (this.#steps.length === 0) return undefined;
    const total = sumOf(this.#steps, ({ records }) => sumOf(nodes, ({ id }) => records.get(id) ?? 0));
    return (1000 * total) / sumOf(this.#steps, ({ millis }) => millis);
  }
}

/** @type {(before: readonly TaskView[], after: readonly TaskView[]) => Map<string, number>} */
function recordsBetween(before, after) {
  const earlierOf = new Map(before.map((task) => [task.id, task]));
  /** @type {Map<string, number>} */
  const records = new Map();
  for (const { id, starts, flow } of after) {
    const earlier = earlierOf.get(id);
    // The first that a worker hears of a task may be a count of many hours.
    if (earlier === undefined || earlier.starts === 0 || starts < earlier.starts) continue;
    for (const [node, count] of Object.entries(flow)) {
      // A task counts from zero again each time it starts.
      const baseline = starts === earlier.starts ? (earlier.flow[node] ?? 0) : 0;
      records.set(node, (records.get(node) ?? 0) + Math.max(count - baseline, 0));
    }
  }
  return records;
}

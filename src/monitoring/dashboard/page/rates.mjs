/** @import { StatusDocument, TaskView } from '../../http/status-format' */
import { sumOf } from './lists.mjs';

/**
 * A rate is averaged over at least this many milliseconds and steps, since a poll sees a report up to a second late.
 */
const SMOOTHING = 5000;
const FEWEST_STEPS = 3;
/** A worker's tasks report less often the more it has, as its `ReportSchedule` decides. */
const REPORT_MS_PER_TASK = 50;
const LONGEST_REPORT_INTERVAL = 5000;
/** How much later than that a report may be seen. */
const LATENESS = 2000;

/** @typedef {{ millis: number, records: Map<string, number> }} Step */

/** Records a second through each node of the graph, from one status to the next. */
export class Rates {
  /** @type {StatusDocument | undefined} */
  #previous;
  /** @type {Map<string, TaskRates>} */
  #tasks = new Map();
  #isKnown = false;

  /** @type {(status: StatusDocument) => void} */
  add(status) {
    const { job, name, now } = status;
    const previous = this.#previous;
    this.#previous = status;
    this.#isKnown = Boolean(previous?.job && job && previous.name === name && now > previous.now);
    if (!this.#isKnown) this.#tasks.clear();
    if (!job) return;
    const reportInterval = Math.min(job.tasks.length * REPORT_MS_PER_TASK, LONGEST_REPORT_INTERVAL);
    for (const task of job.tasks) {
      const known = this.#tasks.get(task.id);
      if (known) known.add(task, now, reportInterval);
      else this.#tasks.set(task.id, new TaskRates(task, now));
    }
  }

  /**
   * The records a second through these nodes together. The rate is unknown until the second status.
   * @type {(nodes: readonly { id: string }[]) => number | undefined}
   */
  of(nodes) {
    return this.#isKnown ? sumOf([...this.#tasks.values()], (task) => task.of(nodes)) : undefined;
  }
}

/** One task's rates. Its counts change only when it reports, so a step lasts from one change to the next. */
class TaskRates {
  /** @type {Step[]} */
  #steps = [];
  #latest;
  #stepFrom;

  /**
   * @param {TaskView} task
   * @param {number} now
   */
  constructor(task, now) {
    this.#latest = task;
    this.#stepFrom = now;
  }

  /** @type {(task: TaskView, now: number, reportInterval: number) => void} */
  add(task, now, reportInterval) {
    const records = recordsBetween(this.#latest, task);
    this.#latest = task;
    const millis = now - this.#stepFrom;
    const wasQuiet = this.#steps.at(-1)?.records.size === 0;
    if (records.size === 0 && !wasQuiet && millis < reportInterval + LATENESS) return;
    // The first report also counts records from before the page was opened.
    this.#steps.push({ millis: this.#steps.length === 0 ? Math.max(millis, reportInterval) : millis, records });
    this.#stepFrom = now;
    while (this.#steps.length > FEWEST_STEPS && lengthOf(this.#steps.slice(1)) >= SMOOTHING) this.#steps.shift();
  }

  /** @type {(nodes: readonly { id: string }[]) => number} */
  of(nodes) {
    const total = sumOf(this.#steps, ({ records }) => sumOf(nodes, ({ id }) => records.get(id) ?? 0));
    return total === 0 ? 0 : (1000 * total) / lengthOf(this.#steps);
  }
}

/** @type {(steps: readonly Step[]) => number} */
function lengthOf(steps) {
  return sumOf(steps, ({ millis }) => millis);
}

/**
 * The nodes that records have passed between two reports of a task, and how many.
 * @type {(earlier: TaskView, later: TaskView) => Map<string, number>}
 */
function recordsBetween(earlier, { starts, flow }) {
  /** @type {Map<string, number>} */
  const records = new Map();
  // The first that a worker hears of a task may be a count of many hours.
  if (earlier.starts === 0 || starts < earlier.starts) return records;
  for (const [node, count] of Object.entries(flow)) {
    // A task counts from zero again each time it starts.
    const baseline = starts === earlier.starts ? (earlier.flow[node] ?? 0) : 0;
    if (count > baseline) records.set(node, count - baseline);
  }
  return records;
}

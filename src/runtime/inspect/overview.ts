import type { Manifest } from '../../engine/plan/manifest';
import { type ClockReport, type TaskProgress, progressKey } from '../../engine/task/progress/progress';
import { NO_COUNTS } from '../../engine/task/task-scope';
import type { InputStatus, JobCounters, OperatorStatus } from '../../engine/task/progress/task-status';

/** One task as of its latest commit, on whichever worker it runs. */
export interface TaskOverview {
  readonly id: string;
  readonly stage: number;
  readonly partition: number;
  /** How often the task has been started. At 0 it has reported nothing yet, and the fields below are empty. */
  readonly starts: number;
  readonly watermark: number;
  readonly lag: number;
  readonly inputs: readonly InputStatus[];
  readonly operators: readonly OperatorStatus[];
  readonly counters: JobCounters;
  /** By node of the outline, how many records it has read, been given or written since the task's latest start. */
  readonly flow: Readonly<Record<string, number>>;
}

/**
 * A clock is a place where watermarks are generated: a source partition, or one task's watermark assigner. Event time
 * waits for the slowest active clock.
 */
export interface ClockOverview extends ClockReport {
  readonly task: string;
  readonly partition: number;
  /** The topic, if the clock is a source partition. */
  readonly topic?: string;
  readonly lag: number;
  /** Whether the clock has never had a record. */
  readonly empty: boolean;
  /** Whether the clock has the lowest watermark of the job's active clocks, and so holds event time back. */
  readonly holdsTime: boolean;
}

/** A whole job, on all its workers, as of each task's latest commit. */
export interface JobOverview {
  readonly tasks: readonly TaskOverview[];
  readonly clocks: readonly ClockOverview[];
  /** Each operator's figures summed over its tasks, with the lowest of their watermarks. */
  readonly operators: readonly OperatorStatus[];
  readonly lag: number;
  readonly counters: JobCounters;
}

/** A clock as `/status` and `tidemark status` show it: without what only the diagnosis needs. */
export type ClockStatus = Omit<ClockOverview, 'highest' | 'leap' | 'idleness'>;

/** A job's overview as `/status` and `tidemark status` show it. */
export interface ShownOverview extends Omit<JobOverview, 'clocks'> {
  readonly clocks: readonly ClockStatus[];
}

export function shownOverview(job: JobOverview): ShownOverview {
  return { ...job, clocks: job.clocks.map(({ highest, leap, idleness, ...shown }) => shown) };
}

export function sumOf<T>(items: readonly T[], read: (item: T) => number): number {
  return items.reduce((sum, item) => sum + read(item), 0);
}

export function totalCounters(tasks: readonly { readonly counters: JobCounters }[]): JobCounters {
  const total: JobCounters = { ...NO_COUNTS, late: 0 };
  for (const name of Object.keys(total) as (keyof JobCounters)[])
    total[name] = sumOf(tasks, ({ counters }) => counters[name]);
  return total;
}

/** Builds a job's overview from its manifest and each task's latest progress record. */
export function overviewOf(manifest: Manifest, progressOf: (task: string) => TaskProgress | undefined): JobOverview {
  const tasks = manifest.stages.flatMap(({ id: stage, tasks: length }) =>
    Array.from({ length }, (_, partition): TaskOverview => {
      const id = progressKey(stage, partition);
      const progress: Partial<TaskProgress> = progressOf(id) ?? {};
      const { starts = 0, watermark = -Infinity, inputs = [], operators = [], flow = {} } = progress;
      const lag = sumOf(inputs, (input) => input.lag);
      const counters = progress.counters ?? totalCounters([]);
      return { id, stage, partition, starts, watermark, lag, inputs, operators, counters, flow };
    }),
  );
  const clocks = tasks.flatMap((task) => (progressOf(task.id)?.clocks ?? []).map((clock) => placed(clock, task)));
  const isActive = ({ idle, watermark }: ClockReport): boolean => !idle && watermark < Infinity;
  const lowest = clocks.filter(isActive).reduce((least, { watermark }) => Math.min(least, watermark), Infinity);
  const isWhole = tasks.every(({ starts }) => starts > 0);
  return {
    tasks,
    clocks: clocks
      .map((clock) => ({ ...clock, holdsTime: isWhole && isActive(clock) && clock.watermark === lowest }))
      .sort((a, b) => a.name.localeCompare(b.name, 'en') || a.partition - b.partition),
    operators: totalOperators(tasks),
    lag: sumOf(tasks, ({ lag }) => lag),
    counters: totalCounters(tasks),
  };
}

function placed(clock: ClockReport, task: TaskOverview): Omit<ClockOverview, 'holdsTime'> {
  const place = { ...clock, task: task.id, partition: task.partition };
  const input = task.inputs.find(({ source, broadcast }) => source === clock.name && !broadcast);
  const empty = clock.highest === -Infinity;
  return clock.kind === 'source'
    ? { ...place, topic: input?.topic, lag: input?.lag ?? 0, empty }
    : { ...place, lag: task.lag, empty };
}

function totalOperators(tasks: readonly TaskOverview[]): OperatorStatus[] {
  const all = tasks.flatMap(({ operators }) => operators);
  return [...new Set(all.map(({ name }) => name))].map((name) => {
    const parts = all.filter((operator) => operator.name === name);
    return {
      name,
      watermark: Math.min(...parts.map(({ watermark }) => watermark)),
      late: sumOf(parts, ({ late }) => late),
      stateEntries: sumOf(parts, ({ stateEntries }) => stateEntries),
      stateBytes: sumOf(parts, ({ stateBytes }) => stateBytes),
      timers: sumOf(parts, ({ timers }) => timers),
    };
  });
}

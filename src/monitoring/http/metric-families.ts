import type { ClockOverview, TaskOverview } from '../../runtime/inspect/overview';
import type { JobCounters, OperatorStatus, RestoreProgress, TaskStatus } from '../../engine/task/progress/task-status';
import type { Snapshot } from './snapshot';

type Labels = Record<string, string | number>;
type Sample = readonly [labels: Labels, value: number];

/**
 * One Prometheus metric: a counter if its name ends in `_total`, and otherwise a gauge. All its samples have the same
 * label names.
 */
export interface MetricFamily {
  readonly name: string;
  readonly help: string;
  readonly samples: readonly Sample[];
}

const WORKER_STATES = ['starting', 'running', 'stopping'] as const;
const TASK_STATES = ['restoring', 'running'] as const;

/** A worker's metrics. Apart from the findings they cover only its own tasks, so that sums over workers are right. */
export function metricFamilies(snapshot: Snapshot): MetricFamily[] {
  const { tasks, job } = snapshot;
  const running = new Set(tasks.filter(({ state }) => state === 'running').map(({ id }) => id));
  // Committed counts are used. Live ones go back when a commit fails, which Prometheus would take for a reset to zero.
  const committed = job?.tasks.filter(({ id, starts }) => running.has(id) && starts > 0) ?? [];
  return [
    ...workerFamilies(snapshot),
    ...recordFamilies(committed),
    ...operatorFamilies(committed),
    ...clockFamilies(job?.clocks.filter(({ task }) => running.has(task)) ?? []),
    ...catchUpFamilies(tasks),
  ];
}

function family(name: string, help: string, samples: readonly Sample[]): MetricFamily {
  return { name, help, samples };
}

/** Makes families that each read one number from the same labelled things. */
function over<T>(
  things: readonly (readonly [Labels, T])[],
): (name: string, help: string, read: (thing: T) => number | boolean) => MetricFamily {
  return (name, help, read) =>
    family(
      name,
      help,
      things.map(([labels, thing]) => [labels, Number(read(thing))]),
    );
}

function workerFamilies({ state: current, ready, outage, tasks, findings }: Snapshot): MetricFamily[] {
  return [
    family(
      'worker_state',
      '1 for the state that the worker is in.',
      WORKER_STATES.map((state) => [{ state }, Number(state === current)]),
    ),
    family('worker_ready', '1 if the worker has joined and restored all its tasks.', [[{}, Number(ready)]]),
    family('worker_outage', '1 while the worker waits for something that is unavailable.', [
      [{}, Number(outage !== null)],
    ]),
    family(
      'worker_tasks',
      "The worker's tasks, by state.",
      TASK_STATES.map((state) => [{ state }, tasks.filter((task) => task.state === state).length]),
    ),
    family(
      'findings',
      'The findings of the diagnosis. They are of the whole job, and the same on every worker.',
      findings.map(({ code, level }) => [{ code, level }, 1]),
    ),
  ];
}

function recordFamilies(tasks: readonly TaskOverview[]): MetricFamily[] {
  const each = over<JobCounters>(tasks.map(({ id, counters }) => [{ task: id }, counters]));
  return [
    each('records_in_total', 'Records read from source topics.', (counters) => counters.recordsIn),
    each('records_out_total', 'Rows that reached the end of a stream.', (counters) => counters.recordsOut),
    each(
      'records_dead_lettered_total',
      'Bad records sent to a dead-letter topic.',
      (counters) => counters.deadLettered,
    ),
    each('records_skipped_total', 'Bad records that onError skipped.', (counters) => counters.skipped),
    each('tombstones_total', 'Tombstones that sources passed over.', (counters) => counters.tombstones),
    family(
      'node_records_total',
      'Records that a source read, an operator was given or a sink wrote, since the task started.',
      tasks.flatMap(({ id, flow }) => Object.entries(flow).map(([node, count]): Sample => [{ task: id, node }, count])),
    ),
    family(
      'task_starts_total',
      'How often the task has been started, on any worker.',
      tasks.map(({ id, starts }) => [{ task: id }, starts]),
    ),
  ];
}

function operatorFamilies(tasks: readonly TaskOverview[]): MetricFamily[] {
  const each = over<OperatorStatus>(
    tasks.flatMap(({ id, operators }) =>
      operators.map((operator) => [{ task: id, operator: operator.name }, operator] as const),
    ),
  );
  return [
    each('records_late_total', 'Records that came too late for the operator.', ({ late }) => late),
    each(
      'operator_watermark_seconds',
      'The Unix time up to which its timers have fired.',
      ({ watermark }) => watermark / 1000,
    ),
    each('state_entries', "Entries of the operator's state, timers included.", ({ stateEntries }) => stateEntries),
    each('state_bytes', "What the operator's state takes in the changelog.", ({ stateBytes }) => stateBytes),
    each('timers', "The operator's pending timers.", ({ timers }) => timers),
  ];
}

function clockFamilies(clocks: readonly ClockOverview[]): MetricFamily[] {
  const each = over<ClockOverview>(
    clocks.map((clock) => {
      const { task, name: source, topic = '', partition } = clock;
      return [{ task, source, topic, partition }, clock];
    }),
  );
  return [
    each(
      'partition_watermark_seconds',
      "The partition's watermark, as Unix time.",
      ({ watermark }) => watermark / 1000,
    ),
    each('partition_idle', '1 while the partition is idle.', ({ idle }) => idle),
    each(
      'partition_holds_time',
      "1 if it has the lowest watermark of the job's active partitions.",
      ({ holdsTime }) => holdsTime,
    ),
  ];
}

function catchUpFamilies(tasks: readonly TaskStatus[]): MetricFamily[] {
  const restores = over<RestoreProgress>(
    tasks.flatMap(({ id, restore }) => (restore === undefined ? [] : [[{ task: id }, restore] as const])),
  );
  return [
    family(
      'lag_offsets',
      'Committed offsets that lie ahead in a source or shuffle partition.',
      tasks
        .filter(({ state }) => state === 'running')
        .flatMap(({ id, inputs }) =>
          inputs.map(({ topic, partition, lag }): Sample => [{ task: id, topic, partition }, lag]),
        ),
    ),
    restores(
      'restore_remaining_offsets',
      'Changelog offsets that the task has yet to read.',
      ({ position, end }) => end - position,
    ),
    restores('restore_progress_ratio', 'The share of its restore that the task has read.', ({ from, position, end }) =>
      end > from ? (position - from) / (end - from) : 1,
    ),
  ];
}

import { diagnose, inWords } from '../inspect/diagnosis';
import { type JobOverview, sumOf, totalCounters } from '../inspect/overview';
import type { JobCounters, TaskStatus } from '../../engine/task/progress/task-status';

/** A source partition that event time is waiting for, on any worker. */
export interface TimeHolder {
  /** The source's topic. */
  readonly topic: string;
  /** The partition of that topic. */
  readonly partition: number;
  /** Its watermark, or `-Infinity` if it has none yet. */
  readonly watermark: number;
}

/** What `worker.status()` gives. */
export interface WorkerStatus {
  /** The job's name. */
  readonly name: string;
  /** Where the worker is in its life. It is `running` once it has joined the group. */
  readonly state: 'created' | 'starting' | 'running' | 'stopping' | 'stopped' | 'failed';
  /** This worker's tasks. `lag` and `counters` add them up. */
  readonly tasks: readonly TaskStatus[];
  /** The committed offsets that lie ahead of this worker's tasks. */
  readonly lag: number;
  /** The sums over this worker's tasks. */
  readonly counters: JobCounters;
  /** The active source partitions with the job's lowest watermark. */
  readonly timeHeldBy: readonly TimeHolder[];
  /** In plain words, for the whole job: where event time stands and why, and what looks wrong. */
  readonly diagnosis: string;
  /** Where the `http` option's server is bound, while it listens. */
  readonly http?: { readonly host: string; readonly port: number };
}

/** Builds a worker's status from its own tasks and, once there is one, the overview of the whole job. */
export function workerStatus(
  name: string,
  state: WorkerStatus['state'],
  tasks: readonly TaskStatus[] = [],
  job?: JobOverview,
): WorkerStatus {
  return {
    name,
    state,
    tasks,
    lag: sumOf(tasks, ({ inputs }) => sumOf(inputs, ({ lag }) => lag)),
    counters: totalCounters(tasks),
    timeHeldBy: (job?.clocks ?? []).flatMap(({ holdsTime, topic, partition, watermark }) =>
      holdsTime && topic !== undefined ? [{ topic, partition, watermark }] : [],
    ),
    diagnosis: job === undefined ? 'The job has not started.' : diagnosisOf(job),
  };
}

/** An overview stands until a task reports again, and probes may ask many times meanwhile. */
const diagnoses = new WeakMap<JobOverview, string>();

function diagnosisOf(job: JobOverview): string {
  if (!diagnoses.has(job)) diagnoses.set(job, inWords(diagnose(job)));
  return diagnoses.get(job)!;
}

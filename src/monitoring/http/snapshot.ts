import { diagnose } from '../../runtime/inspect/diagnosis';
import type { Finding } from '../../runtime/inspect/finding';
import type { JobOverview } from '../../runtime/inspect/overview';
import type { WorkerStatus } from '../../runtime/worker/status';
import type { RunContext } from '../../runtime/worker/tasks/task-runner';

/** A worker or a local run, as its server sees it. */
export interface Monitored {
  status(): WorkerStatus;
  /** The job and its progress. It is undefined until the job has been set up. */
  readonly context?: Pick<RunContext, 'job' | 'progress'>;
  /** The error message of the outage that is being waited out, if there is one. */
  readonly outage?: string;
}

/** The worker and its whole job at one moment. */
export interface Snapshot extends WorkerStatus {
  readonly ready: boolean;
  readonly outage: string | null;
  readonly findings: readonly Finding[];
  readonly job: JobOverview | null;
}

export function snapshotOf(monitored: Monitored): Snapshot {
  const status = monitored.status();
  const job = monitored.context?.progress.overview() ?? null;
  const findings = job === null ? [] : diagnose(job);
  return { ...status, ready: readinessOf(status).ready, outage: monitored.outage ?? null, findings, job };
}

/**
 * Whether the worker is ready, and why. The reason holds no names, since the probe needs no token. A worker with no
 * tasks is a spare, and is ready.
 */
export function readinessOf({ state, tasks }: WorkerStatus): { ready: boolean; reason: string } {
  if (state === 'created' || state === 'starting') return { ready: false, reason: 'it has not joined its group yet' };
  if (state !== 'running') return { ready: false, reason: 'it is stopping' };
  const restoring = tasks.filter((task) => task.state === 'restoring').length;
  if (restoring > 0) return { ready: false, reason: `it is restoring ${restoring} of its ${tasks.length} tasks` };
  return { ready: true, reason: tasks.length > 0 ? 'all its tasks are running' : 'it is a spare, with no tasks' };
}

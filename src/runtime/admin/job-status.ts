import { diagnose, inWords } from '../inspect/diagnosis';
import type { Finding } from '../inspect/finding';
import { type JobOverview, type ShownOverview, overviewOf, shownOverview } from '../inspect/overview';
import type { Log, MemberDescription } from '../../base/log/log';
import { revisionOf } from '../../engine/plan/history';
import { changelogTopic } from '../../engine/plan/topic-names';
import type { TaskProgress } from '../../engine/task/progress/progress';
import type { InputStatus } from '../../engine/task/progress/task-status';
import { refuseHalfRestored } from '../worker/setup/job-setup';
import { readProgress, requireManifest } from './stored-job';

/** One worker of a running job, and the ids of its tasks. */
export interface WorkerReport {
  /** Its id in the consumer group. */
  readonly id: string;
  readonly host: string;
  readonly tasks: readonly string[];
}

/** What `tidemark status --json` prints. */
export interface JobStatus extends ShownOverview {
  readonly name: string;
  /** Names the job's present stages and operators, for `rollBackFrom` and `dropState`. */
  readonly revision: string;
  readonly running: boolean;
  readonly workers: readonly WorkerReport[];
  readonly findings: readonly Finding[];
  readonly diagnosis: string;
}

/** A lag this small may be nothing but transaction markers and aborted records. */
const DOUBTFUL_LAG = 100;

/** Works out a job's status from Kafka alone: from each task's last commit, and from where its inputs end now. */
export async function jobStatus(log: Log, name: string): Promise<JobStatus> {
  const manifest = await requireManifest(log, name);
  refuseHalfRestored(name, manifest);
  const [records, { members }] = await Promise.all([readProgress(log, name), log.describeGroup(name)]);
  const current = new Map<string, TaskProgress>();
  await Promise.all(
    overviewOf(manifest, records.get).tasks.map(async ({ id, inputs, starts }) => {
      const lagged = await Promise.all(inputs.map(async (input) => ({ ...input, lag: await lagNow(log, input) })));
      if (starts > 0) current.set(id, { ...records.get(id)!, inputs: lagged });
    }),
  );
  const overview = overviewOf(manifest, (task) => current.get(task));
  const workers = members.map((member) => workerReport(name, member, overview)).sort((a, b) => (a.id < b.id ? -1 : 1));
  const running = workers.length > 0;
  const findings = diagnose(overview, running);
  return {
    name,
    revision: revisionOf(manifest),
    running,
    workers,
    ...shownOverview(overview),
    findings,
    diagnosis: inWords(findings),
  };
}

async function lagNow(log: Log, { topic, partition, position }: InputStatus): Promise<number> {
  const [{ start, stable }] = await log.bounds([{ topic, partition }]);
  const lag = Math.max(stable - position, 0);
  if (lag === 0 || lag > DOUBTFUL_LAG || position < start) return lag;
  const { batches, nextOffset } = await log.fetch({ topic, partition, offset: position }, { wait: false });
  return batches.length === 0 && nextOffset >= stable ? 0 : lag;
}

function workerReport(job: string, { id, host, partitions }: MemberDescription, { tasks }: JobOverview): WorkerReport {
  const held = new Set(partitions.map(({ topic, partition }) => `${partition} ${topic}`));
  const owned = tasks.filter(({ stage, partition }) => held.has(`${partition} ${changelogTopic(job, stage)}`));
  return { id, host, tasks: owned.map((task) => task.id) };
}

import { diagnose, inWords } from '../inspect/diagnosis';
import type { Finding } from '../inspect/finding';
import { type JobOverview, type ShownOverview, overviewOf, shownOverview } from '../inspect/overview';
import type { Log, MemberDescription } from '../../base/log/log';
import { revisionOf } from '../../engine/plan/history';
import { changelogTopic } from '../../engine/plan/topic-names';
import { refuseHalfRestored } from '../worker/setup/job-setup';
import { withCurrentLag } from './current-lag';
import { followProgress, requireManifest } from './stored-job';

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

/** Works out a job's status from Kafka alone: from each task's latest report, and from where its inputs end now. */
export async function jobStatus(log: Log, name: string): Promise<JobStatus> {
  const manifest = await requireManifest(log, name);
  refuseHalfRestored(name, manifest);
  const [progress, { members }] = await Promise.all([followProgress(log, name), log.describeGroup(name)]);
  const reported = overviewOf(manifest, progress.records.get);
  const workers = members.map((member) => workerReport(name, member, reported)).sort((a, b) => (a.id < b.id ? -1 : 1));
  const ids = reported.tasks.map(({ id }) => id);
  const owned = workers.map(({ tasks }) => tasks);
  const current = await withCurrentLag(log, progress, ids, owned);
  const overview = overviewOf(manifest, (task) => current.get(task));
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

function workerReport(job: string, { id, host, partitions }: MemberDescription, { tasks }: JobOverview): WorkerReport {
  const held = new Set(partitions.map(({ topic, partition }) => `${partition} ${topic}`));
  const owned = tasks.filter(({ stage, partition }) => held.has(`${partition} ${changelogTopic(job, stage)}`));
  return { id, host, tasks: owned.map((task) => task.id) };
}

import { type Finding, counted } from './finding';
import type { JobOverview } from './overview';
import { recordFindings } from './record-findings';
import { timeFindings } from './time-findings';

/** Lists the findings that answer "why has my window not fired?". One of them always says where event time stands. */
export function diagnose(job: JobOverview, isRunning = true): Finding[] {
  const waiting = job.lag > 0 ? ` Unread: ${counted(job.lag, 'offset')}.` : '';
  const message = `No worker is running, so nothing moves until one is started.${waiting}`;
  const stopped: Finding[] = isRunning ? [] : [{ code: 'not-running', level: 'warning', message }];
  return [...stopped, ...timeFindings(job), ...recordFindings(job)];
}

export function inWords(findings: readonly Finding[]): string {
  return findings.map(({ message }) => message).join(' ');
}

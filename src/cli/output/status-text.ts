import type { JobStatus } from '../../runtime/admin/job-status';
import { printable } from '../../base/basics/logger';
import { showTime } from '../../base/basics/show';
import { counted } from '../../runtime/inspect/finding';
import type { ClockStatus } from '../../runtime/inspect/overview';
import { type Cell, textTable } from './text-table';

export function statusText(status: JobStatus): string {
  const { name, revision, workers, tasks, clocks, operators, counters, lag, findings } = status;
  const section = (title: string, head: string[], rows: Cell[][]): string[] =>
    rows.length > 0 ? [`${title}\n${textTable(head, rows)}`] : [];
  const ownerOf = (task: string): string => {
    const index = workers.findIndex((worker) => worker.tasks.includes(task));
    return index < 0 ? 'none' : `worker ${index + 1}`;
  };
  const { recordsIn, recordsOut, late, deadLettered, skipped } = counters;
  const totals = Object.entries({
    lag,
    read: recordsIn,
    written: recordsOut,
    late,
    'dead-lettered': deadLettered,
    skipped,
  });
  return [
    `Job ${name} is ${workers.length > 0 ? `running on ${counted(workers.length, 'worker')}` : 'stopped'}.\n` +
      `  ${totals.map(([label, count]) => `${label} ${count.toLocaleString('en')}`).join(', ')}\n` +
      `  revision ${revision}`,
    ...section(
      'Workers',
      ['Worker', 'Host', 'Tasks', 'Member id'],
      workers.map((worker, index) => [`worker ${index + 1}`, worker.host, worker.tasks.length, worker.id]),
    ),
    ...section(
      'Tasks',
      ['Task', 'Owner', 'Lag', 'Watermark', 'Late', 'Dead-lettered'],
      tasks.map(({ id, lag, watermark, counters }) => [
        id,
        ownerOf(id),
        lag,
        showWatermark(watermark),
        counters.late,
        counters.deadLettered,
      ]),
    ),
    ...section(
      'Event time',
      ['From', 'Lag', 'Watermark', 'State'],
      clocks.map((clock) => [placeOf(clock), clock.lag, showWatermark(clock.watermark), conditionOf(clock)]),
    ),
    ...section(
      'Operators',
      ['Operator', 'Watermark', 'Late', 'Entries', 'Bytes', 'Timers'],
      operators.map((each) => [
        each.name,
        showWatermark(each.watermark),
        each.late,
        each.stateEntries,
        each.stateBytes,
        each.timers,
      ]),
    ),
    `Diagnosis\n${findings.map(({ message }) => `  ${printable(message)}`).join('\n')}\n`,
  ].join('\n\n');
}

function showWatermark(watermark: number): string {
  return watermark === -Infinity ? 'none' : watermark === Infinity ? 'end' : showTime(watermark);
}

function placeOf({ topic, name, partition, task }: ClockStatus): string {
  return topic === undefined ? `assigner ${name}, task ${task}` : `${topic} partition ${partition}`;
}

function conditionOf({ idle, empty, lag, holdsTime }: ClockStatus): string {
  const traits = { empty: empty && lag === 0, idle, 'holds time back': holdsTime };
  return (
    Object.entries(traits)
      .flatMap(([trait, applies]) => (applies ? trait : []))
      .join(', ') || 'active'
  );
}

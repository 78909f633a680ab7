import { showTime } from '../../base/basics/show';
import { type Finding, counted, groupBy, listOf } from './finding';
import type { ClockOverview, JobOverview } from './overview';

/**
 * The wrong units that a timestamp can be recognised in. Read as milliseconds, the seconds of the years 2001 to 2100
 * all fall in early 1970, and their microseconds lie far in the future.
 */
const UNITS = [
  { name: 'seconds', perMilli: 1e-3, fix: 'Multiply them by 1000' },
  { name: 'microseconds', perMilli: 1e3, fix: 'Divide them by 1000 and round down' },
];
const [EARLIEST, LATEST] = [1e12, 4.1e12];

/** The findings about the records themselves: wrong timestamp units, and far-future, late and bad records. */
export function recordFindings(job: JobOverview): Finding[] {
  const strays = job.counters.late > 0 ? farFutureRecords(job.clocks) : [];
  return [...wrongUnits(job.clocks), ...strays, ...lateRecords(job, strays.length > 0), ...badRecords(job)];
}

function warning(code: Finding['code'], message: string): Finding {
  return { code, level: 'warning', message };
}

/** Whether one record's timestamp leapt far ahead, and most later records in its partition stayed behind it. */
function hasFarFutureRecord({ leap }: ClockOverview): boolean {
  return leap !== undefined && leap.leftBehind > leap.keptUp;
}

function wrongUnits(clocks: readonly ClockOverview[]): Finding[] {
  return groupBy(clocks, ({ kind, name }) => `${kind} ${name}`).flatMap((group) =>
    UNITS.flatMap(({ name: unit, perMilli, fix }) => {
      const odd = group.find(
        (clock) =>
          !hasFarFutureRecord(clock) && clock.highest / perMilli >= EARLIEST && clock.highest / perMilli < LATEST,
      );
      if (odd === undefined) return [];
      const message =
        `The timestamps of ${odd.kind} '${odd.name}' look like ${unit}: ${odd.highest} is ${showTime(odd.highest)} ` +
        `in milliseconds, and ${showTime(odd.highest / perMilli)} in ${unit}. ${fix} in the timestamp assigner.`;
      return warning('timestamp-unit', message);
    }),
  );
}

function farFutureRecords(clocks: readonly ClockOverview[]): Finding[] {
  const [furthest, ...others] = clocks.filter(hasFarFutureRecord).sort((a, b) => b.leap!.timestamp - a.leap!.timestamp);
  if (furthest === undefined) return [];
  const { offset, timestamp, leftBehind } = furthest.leap!;
  const more = others.length > 0 ? ` The like has happened in ${counted(others.length, 'other partition')}.` : '';
  const message =
    `The record at ${furthest.topic} partition ${furthest.partition} offset ${offset} is stamped ${showTime(timestamp)}, ` +
    `far ahead of the rest. It took the watermark past ${counted(leftBehind, 'later record')}.${more} A watermark never ` +
    `goes back: set withMaxFutureSkew, with onError to skip such records, and run the job again after tidemark reset.`;
  return [warning('far-future-record', message)];
}

function lateRecords({ operators }: JobOverview, isExplained: boolean): Finding[] {
  const affected = operators.filter(({ late }) => late > 0);
  if (affected.length === 0) return [];
  const counts = listOf(affected.map(({ name, late }) => `${counted(late, 'record')} came too late for '${name}'`));
  const advice = isExplained ? '' : " To take such records in, widen the watermarks' bound.";
  return [warning('late-records', `${counts}.${advice}`)];
}

function badRecords({ counters: { deadLettered, skipped } }: JobOverview): Finding[] {
  const findings = [];
  if (deadLettered > 0)
    findings.push(`${counted(deadLettered, 'bad record')} went to a dead-letter topic, with the cause in the headers.`);
  if (skipped > 0) findings.push(`onError has skipped ${counted(skipped, 'bad record')}.`);
  return findings.map((message) => warning('bad-records', message));
}

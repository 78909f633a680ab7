import { showDuration } from '../../base/basics/duration';
import { showTime } from '../../base/basics/show';
import { type Finding, counted, groupBy, listOf } from './finding';
import { type ClockOverview, type JobOverview, sumOf } from './overview';

/**
 * Some clock (a source partition or an assigner) always has the lowest watermark. It is worth a warning only when it
 * trails by more than this.
 */
const TRAILING = 60_000;
const RUN_ON = 'To let it run on with the wall clock, set withIdleness(timeout, { advance: true }).';

/** The findings that say where event time stands, and why. */
export function timeFindings(job: JobOverview): Finding[] {
  const { tasks, clocks } = job;
  const unstarted = tasks.filter(({ starts }) => starts === 0).map(({ id }) => id);
  if (unstarted.length > 0) {
    const subject = unstarted.length > 1 ? `Tasks ${listOf(unstarted)} have` : `Task ${unstarted[0]} has`;
    return [
      {
        code: 'not-started',
        level: 'warning',
        message: `${subject} not started, and event time waits for every task.`,
      },
    ];
  }
  if (clocks.length === 0) return [{ code: 'no-watermarks', level: 'info', message: 'No source has watermarks.' }];
  const holders = clocks.filter(({ holdsTime }) => holdsTime);
  return [holders.length > 0 ? heldBy(holders, job) : unheld(clocks), ...operatorBehind(job)];
}

/** The finding for a job whose event time is held back by `holders`, with the advice that fits their condition. */
function heldBy(holders: readonly ClockOverview[], job: JobOverview): Finding {
  const { clocks: all, counters } = job;
  const { watermark } = holders[0];
  const groups = groupBy(holders, ({ kind, name, lag, empty }) => JSON.stringify([kind, name, lag > 0 || [empty]]));
  const where = watermark === -Infinity ? 'has not begun: it is held' : `is held at ${showTime(watermark)}`;
  const held = `Event time ${where} by ${groups.map((group) => describeGroup(group, job)).join(', and by ')}.`;
  const highest = all.reduce(
    (most, clock) => (clock.watermark < Infinity ? Math.max(most, clock.watermark) : most),
    -Infinity,
  );
  const quiet = holders.filter(({ lag }) => lag === 0);
  const stuck = quiet.find(({ idleness }) => idleness === undefined);
  const finding = (level: Finding['level'], ...advice: string[]): Finding => ({
    code: 'time-held',
    level,
    message: [held, ...advice].join(' '),
  });
  if (quiet.length === 0) return finding('info');
  if (quiet.some(({ empty, watermark }) => !empty && watermark === -Infinity))
    return finding(
      'warning',
      'Records have come, but the watermark generator has emitted nothing. Have it call out.emitWatermark.',
    );
  const isStarved = ({ kind, name }: ClockOverview): boolean =>
    kind === 'assigner' && all.every((clock) => clock.kind !== kind || clock.name !== name || clock.empty);
  if (job.lag === 0 && counters.recordsIn > 0 && stuck !== undefined && isStarved(stuck)) {
    return finding(
      'warning',
      `The job has read ${counted(counters.recordsIn, 'record')}, but none has reached it in any task.`,
      'Check the steps before it. If it is meant to be quiet, set withIdleness on its strategy.',
    );
  }
  if (job.lag === 0 && all.every(({ empty }) => empty))
    return finding('info', 'It begins with the first good record. If some were expected, check startFrom and onError.');
  if (stuck === undefined)
    return finding('info', `After ${showDuration(quiet[0].idleness!.timeout)} with no record, time passes it by.`);
  if (stuck.kind === 'assigner' && (stuck.empty || highest > watermark)) {
    const advice =
      'Each task has an assigner of its own. Set withIdleness on its strategy, or give the watermarks to the source.';
    return finding(stuck.empty || highest - watermark > TRAILING ? 'warning' : 'info', advice);
  }
  if (highest === watermark && !stuck.empty) return finding('info', 'It moves on with a newer record.', RUN_ON);
  const advice = 'To let time pass a quiet partition, set withIdleness on its watermarks.';
  return finding(highest - watermark > TRAILING ? 'warning' : 'info', advice);
}

/** Describes clocks that belong to the same source or assigner and are in the same condition. */
function describeGroup(group: readonly ClockOverview[], { tasks }: JobOverview): string {
  const [{ kind, name, topic, empty }] = group;
  const [s, is, has] = group.length > 1 ? ['s', 'are', 'have'] : ['', 'is', 'has'];
  const lag = sumOf(group, (clock) => clock.lag);
  const behind = lag > 0 ? `${is} ${counted(lag, 'offset')} behind` : undefined;
  if (kind === 'source') {
    // Records before startFrom, and bad records, move the position but not the watermark.
    const hasPassedSome = tasks.some(
      ({ id, inputs }) =>
        group.some(({ task }) => task === id) && inputs.some(({ source, position }) => source === name && position > 0),
    );
    const unused = hasPassedSome ? `${has} given the job no record yet` : `${is} empty`;
    const condition = behind ?? (empty ? unused : `${has} no newer record`);
    return `${topic} partition${s} ${listOf(group.map(({ partition }) => partition))}, which ${condition}`;
  }
  const condition = behind ?? `${has} had no ${empty ? 'records' : 'newer record'}`;
  return `assigner '${name}' in task${s} ${listOf(group.map(({ task }) => task))}, which ${condition}`;
}

/** The finding for a job whose event time no clock holds back, because each is idle or has ended. */
function unheld(clocks: readonly ClockOverview[]): Finding {
  const idle = clocks.filter((clock) => clock.idle && clock.watermark < Infinity);
  if (idle.length === 0) return { code: 'ended', level: 'info', message: 'The input has ended.' };
  const highest = Math.max(...idle.map(({ watermark }) => watermark));
  const where = highest === -Infinity ? '' : ` at ${showTime(highest)}`;
  const message = idle.some(({ idleness }) => idleness?.advance)
    ? 'Every partition is idle, and event time runs on with the wall clock.'
    : `Every partition is idle, so event time stands still${where} until a record comes. ${RUN_ON}`;
  return { code: 'all-idle', level: 'info', message };
}

/** Warns of a task whose watermark is far behind the sources', because it is still working through its shuffle. */
function operatorBehind({ tasks, clocks }: JobOverview): Finding[] {
  const lowest = clocks.reduce((least, { watermark }) => Math.min(least, watermark), Infinity);
  const [slowest] = tasks
    .map((task) => ({ task, lag: sumOf(task.inputs, ({ source, lag }) => (source === undefined ? lag : 0)) }))
    .filter(({ task, lag }) => lag > 0 && task.operators.length > 0 && lowest - task.watermark > TRAILING)
    // A task that has only just started has no watermark to compare.
    .filter(({ task }) => task.watermark > -Infinity)
    .sort((a, b) => a.task.watermark - b.task.watermark || 0);
  if (slowest === undefined) return [];
  const { task, lag } = slowest;
  const message =
    `For operator '${task.operators[0].name}' it is only at ${showTime(task.watermark)}: task ${task.id} is ` +
    `${counted(lag, 'offset')} behind its shuffle. If that does not shrink, add workers.`;
  return [{ code: 'operator-behind', level: 'warning', message }];
}

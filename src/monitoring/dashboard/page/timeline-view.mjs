// Every partition's watermark on one axis.
/** @import { ClockView } from '../../http/status-format' */
/** @import { Child } from './dom.mjs' */
/** @import { TimeScale } from './time-scale.mjs' */
import { html } from './dom.mjs';
import { counted, showCount, showRanges, showSpan, showTime } from './format.mjs';
import { groupBy, sumOf } from './lists.mjs';
import { timeScale } from './time-scale.mjs';

/** @typedef {keyof typeof CONDITIONS} Condition */
/** @typedef {{ scale: TimeScale | undefined, now: number, heldAt: number }} Axis */

/**
 * The conditions that a partition can be in, in the order of their rows when partitions share rows. Each has a sign and
 * words, so that none is told by colour alone.
 */
const CONDITIONS = {
  holds: '◆ holds time',
  none: '? no watermark',
  ahead: '» far ahead',
  idle: '○ idle',
  active: '● active',
  ended: '■ ended',
};
const MOST_ROWS = 16;
const LONGEST_LIST = 8;
const NOTABLE_DELAY = 5000;

/**
 * Whether event time is held back enough for an alarm colour. Being the lowest is not enough: some partition always is,
 * and in a healthy job they take turns.
 * @type {(clocks: readonly ClockView[]) => boolean}
 */
export function isHeldBack(clocks) {
  const heldAt = clocks.find(({ holdsTime }) => holdsTime)?.watermark ?? Infinity;
  return (
    heldAt === -Infinity || clocks.some(({ watermark }) => watermark < Infinity && watermark - heldAt >= NOTABLE_DELAY)
  );
}

/** @type {(clocks: readonly ClockView[]) => boolean} */
export const isCrowded = (clocks) => clocks.length > MOST_ROWS;

/**
 * Draws the timeline. If there are many partitions, those of one source in the same condition share a row, each with a
 * mark of its own.
 * @type {(clocks: readonly ClockView[], now: number, isUnfolded: boolean) => Child[]}
 */
export function timelineView(clocks, now, isUnfolded) {
  if (clocks.length === 0) return [html('p', { class: 'note' }, 'No partition has reported a watermark.')];
  const scale = timeScale(
    clocks.map(({ watermark }) => watermark),
    now,
  );
  const axis = { scale, now, heldAt: clocks.find(({ holdsTime }) => holdsTime)?.watermark ?? -Infinity };
  const rows = groupBy(clocks, ({ kind, name }) => `${kind} ${name}`).flatMap((group) =>
    isUnfolded || !isCrowded(clocks)
      ? group.map((clock) => [clock])
      : Object.keys(CONDITIONS).map((condition) => group.filter((clock) => conditionOf(clock, scale) === condition)),
  );
  return [headView(axis), ...rows.filter(({ length }) => length > 0).map((row) => rowView(row, axis))];
}

/** @type {(clock: ClockView, scale: TimeScale | undefined) => Condition} */
function conditionOf({ holdsTime, watermark, idle }, scale) {
  if (holdsTime) return 'holds';
  if (watermark === Infinity) return 'ended';
  if (scale !== undefined && watermark > scale.highest) return 'ahead';
  if (idle) return 'idle';
  return watermark === -Infinity ? 'none' : 'active';
}

/**
 * A time's position on the axis, in percent. A time that is off the scale is put at its edge.
 * @type {(time: number, scale: TimeScale | undefined) => number}
 */
function placeOf(time, scale) {
  if (scale === undefined) return time > 0 ? 100 : 0;
  return Math.min(Math.max((100 * (time - scale.from)) / (scale.to - scale.from), 0), 100);
}

/** @type {(axis: Axis) => HTMLElement} */
function headView({ scale }) {
  const ticks = (scale?.ticks ?? []).map(({ time, label }) =>
    html('span', { style: `left:${placeOf(time, scale)}%` }, label),
  );
  return html(
    'div',
    { class: 'timeline-head note' },
    html('span', { class: 'who' }, 'Partition'),
    html('div', { class: 'track' }, ...ticks),
    html('span', { class: 'time' }, 'Watermark'),
    html('span', { class: 'condition' }),
    html('span', { class: 'lag' }, 'Lag'),
  );
}

/** @type {(row: ClockView[], axis: Axis) => HTMLElement} */
function rowView(row, axis) {
  const { scale, now } = axis;
  const [{ kind, name, topic }] = row;
  const condition = conditionOf(row[0], scale);
  const lowest = Math.min(...row.map(({ watermark }) => watermark));
  const numbers = showRanges(row.map(({ partition }) => partition));
  const unit = kind === 'source' ? 'partition' : 'task';
  const title = `${kind} ${name}${topic === undefined ? '' : `, topic ${topic}`}: ${counted(row.length, unit)} (${numbers})`;
  const behind = condition === 'holds' && scale !== undefined && lowest > -Infinity ? scale.highest - lowest : 0;
  const many = row.length > 1 ? ` × ${row.length}` : '';
  const detail = behind >= 1000 ? `, ${showSpan(behind)} behind` : '';
  return html(
    'div',
    { class: `timeline-row ${condition}` },
    html(
      'span',
      { class: 'who', title },
      html('span', {}, name),
      ' ',
      html('b', {}, condition === 'active' && numbers.length > LONGEST_LIST ? 'others' : numbers),
    ),
    trackView(row, lowest, axis),
    html('span', { class: 'time' }, showTime(lowest, now)),
    html('span', { class: 'condition' }, CONDITIONS[condition] + many + detail),
    html('span', { class: 'lag' }, showCount(sumOf(row, ({ lag }) => lag))),
  );
}

/** @type {(row: ClockView[], lowest: number, axis: Axis) => HTMLElement} */
function trackView(row, lowest, { scale, now, heldAt }) {
  /** @type {(kind: string, time: number, title?: string) => HTMLElement} */
  const at = (kind, time, title = '') => html('i', { class: kind, title, style: `left:${placeOf(time, scale)}%` });
  return html(
    'div',
    { class: 'track' },
    html('i', { class: 'bar', style: `width:${placeOf(lowest, scale)}%` }),
    ...row
      .filter(({ watermark }) => watermark > -Infinity)
      .map(({ partition, watermark }) => at('mark', watermark, `${partition}: ${showTime(watermark, now)}`)),
    heldAt > -Infinity && at('held-line', heldAt, 'Event time'),
    ...(scale?.ticks ?? []).map(({ time }) => at('grid-line', time)),
  );
}

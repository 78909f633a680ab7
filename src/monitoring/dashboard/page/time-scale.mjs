// The stretch of time that the timeline shows.
import { DAY, HOUR, MINUTE, SECOND, YEAR, dateParts } from './format.mjs';

/**
 * A watermark above `highest` is off the scale.
 * @typedef {{ from: number, to: number, highest: number, ticks: { time: number, label: string }[] }} TimeScale
 */

const SHORTEST = 10 * SECOND;
const MOST_TICKS = 6;
const STEPS = [
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 30, 90, 180].map((count) => count * DAY),
];

/**
 * Chooses the axis for these watermarks, or returns undefined if none is finite.
 * @type {(watermarks: number[], now: number) => TimeScale | undefined}
 */
export function timeScale(watermarks, now) {
  const shown = withoutFarFuture(
    watermarks.filter(Number.isFinite).sort((a, b) => a - b),
    now,
  );
  if (shown.length === 0) return undefined;
  const [lowest, highest] = [shown[0], shown[shown.length - 1]];
  const isLive = now > highest && now - highest < Math.max(highest - lowest, MINUTE / 2);
  const last = isLive ? now : highest;
  const span = Math.max(last - lowest, SHORTEST);
  const [from, to] = [last - 1.15 * span, last + 0.06 * span];
  const step =
    STEPS.find((each) => (to - from) / each < MOST_TICKS) ?? YEAR * Math.ceil((to - from) / YEAR / MOST_TICKS);
  const ticks = Array.from({ length: MOST_TICKS }, (_, index) => (Math.ceil(from / step) + index) * step)
    .filter((time) => time <= to)
    .map((time) => ({ time, label: dateParts(time)[step < DAY ? 'clock' : 'day'] }));
  return { from, to, highest, ticks };
}

/**
 * Drops watermarks that are far ahead, since one would squeeze all the others into a point. A watermark that is far
 * behind stays, because it is what holds time back.
 * @type {(sorted: number[], now: number) => number[]}
 */
function withoutFarFuture(sorted, now) {
  const past = sorted[0] <= now + HOUR ? sorted.filter((time) => time <= now + HOUR) : sorted;
  const median = past[past.length >> 1];
  return past.filter((time) => time - median <= Math.max(HOUR, 10 * (median - past[0])));
}

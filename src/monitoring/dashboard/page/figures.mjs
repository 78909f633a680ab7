/** @import { JobView, OutlineView, StatusDocument } from '../../http/status-format' */
/** @import { Rates } from './rates.mjs' */
import { html, svg } from './dom.mjs';
import { showBytes, showCount, showRate, showSpan, showTime } from './format.mjs';
import { sumOf } from './lists.mjs';

/** @typedef {{ label: string, text: string, note: string, trend: number | undefined }} Figure */

const KEPT = 60;

/** The job's headline figures, each with its trend over the latest statuses. */
export class Figures {
  /** @type {Figure[][]} */
  #history = [];

  /** @type {(status: StatusDocument, rates: Rates) => void} */
  add({ job, outline, now }, rates) {
    this.#history = job && outline ? [...this.#history.slice(1 - KEPT), figuresOf(job, outline, rates, now)] : [];
  }

  /** @type {() => HTMLElement[]} */
  view() {
    return (this.#history.at(-1) ?? []).map(({ label, text, note }, index) =>
      html(
        'div',
        { class: 'card figure' },
        html('h2', {}, label),
        html('strong', { class: text.length > 12 ? 'long' : '' }, text),
        html('span', { class: 'note' }, note),
        sparkline(this.#history.flatMap((figures) => figures[index].trend ?? [])),
      ),
    );
  }
}

/** @type {(job: JobView, outline: OutlineView, rates: Rates, now: number) => Figure[]} */
function figuresOf(job, { nodes }, rates, now) {
  const { recordsIn, recordsOut, late, deadLettered, skipped } = job.counters;
  const read = rates.of(nodes.filter(({ kind }) => kind === 'source'));
  const written = rates.of(nodes.filter(({ kind }) => kind !== 'source' && kind !== 'operator'));
  const bytes = sumOf(job.operators, ({ stateBytes }) => stateBytes);
  const entries = sumOf(job.operators, ({ stateEntries }) => stateEntries);
  const bad = `${showCount(deadLettered)} dead-lettered, ${showCount(skipped)} skipped`;
  return [
    { label: 'Event time', ...eventTime(job, now) },
    { label: 'Records in', text: showRate(read), note: `${showCount(recordsIn)} in all`, trend: read },
    { label: 'Records out', text: showRate(written), note: `${showCount(recordsOut)} in all`, trend: written },
    { label: 'Lag', text: showCount(job.lag), note: 'offsets unread', trend: job.lag },
    {
      label: 'State',
      text: showBytes(bytes),
      note: `${showCount(entries)} ${entries === 1 ? 'entry' : 'entries'}`,
      trend: bytes,
    },
    { label: 'Late records', text: showCount(late), note: bad, trend: late },
  ];
}

/** @type {(job: JobView, now: number) => Omit<Figure, 'label'>} */
function eventTime({ clocks, tasks }, now) {
  const time = clocks.find(({ holdsTime }) => holdsTime)?.watermark ?? -Infinity;
  if (time > -Infinity) {
    const note = `${showSpan(Math.abs(now - time))} ${time > now ? 'ahead of' : 'behind'} the wall clock`;
    return { text: showTime(time, now), note, trend: Math.max(now - time, 0) };
  }
  const [text, note] = tasks.some(({ starts }) => starts === 0)
    ? ['none yet', 'a task has not started']
    : clocks.length === 0
      ? ['none', 'no source has watermarks']
      : clocks.some(({ holdsTime }) => holdsTime)
        ? ['none yet', 'waiting for a watermark']
        : clocks.every(({ watermark }) => watermark === Infinity)
          ? ['ended', 'the input is over']
          : ['idle', 'every partition is idle'];
  return { text, note, trend: undefined };
}

/** @type {(values: number[]) => SVGElement} */
function sparkline(values) {
  const highest = Math.max(...values) || 1;
  const points = values.map((value, index) => `${(100 * index) / (values.length - 1)},${19 - (17 * value) / highest}`);
  const line = points.join(' ');
  return svg(
    'svg',
    { viewBox: '0 0 100 20', preserveAspectRatio: 'none', 'aria-hidden': 'true' },
    values.length > 1 && svg('polygon', { points: `0,20 ${line} 100,20` }),
    values.length > 1 && svg('polyline', { points: line }),
  );
}

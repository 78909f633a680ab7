/** @import { OperatorView, OwnTask, TaskView } from '../../http/status-format' */
import { html } from './dom.mjs';
import { showBytes, showCount, showTime } from './format.mjs';

/** @type {(operators: readonly OperatorView[], now: number) => HTMLElement} */
export function operatorTable(operators, now) {
  if (operators.length === 0) return html('p', { class: 'note' }, 'None has reported. Stateless steps never do.');
  return table(
    ['Name', 'Fired up to', 'Entries', 'Size', 'Timers', 'Late'],
    operators.map(({ name, watermark, stateEntries, stateBytes, timers, late }) => [
      name,
      showTime(watermark, now),
      showCount(stateEntries),
      showBytes(stateBytes),
      showCount(timers),
      showCount(late),
    ]),
  );
}

/** @type {(tasks: readonly TaskView[], own: readonly OwnTask[], now: number) => HTMLElement} */
export function taskTable(tasks, own, now) {
  const here = new Map(own.map(({ id, state }) => [id, `${state} here`]));
  return table(
    ['Task', 'State', 'Watermark', 'Lag', 'Starts'],
    tasks.map(({ id, starts, watermark, lag }) => [
      id,
      here.get(id) ?? (starts === 0 ? 'not started' : 'not here'),
      showTime(watermark, now),
      showCount(lag),
      showCount(starts),
    ]),
  );
}

/** @type {(headings: string[], rows: string[][]) => HTMLElement} */
function table(headings, rows) {
  /** @type {(tag: string, cells: string[]) => HTMLElement} */
  const line = (tag, cells) => html('tr', {}, ...cells.map((cell) => html(tag, {}, cell)));
  return html(
    'table',
    {},
    html('thead', {}, line('th', headings)),
    html('tbody', {}, ...rows.map((row) => line('td', row))),
  );
}

// What is at the top: this worker's state, the diagnosis, and restores.
/** @import { OwnTask, StatusDocument } from '../../http/status-format' */
/** @import { Child } from './dom.mjs' */
import { html } from './dom.mjs';
import { counted, showCount } from './format.mjs';

/** @type {(status: StatusDocument) => Child[]} */
export function workerView({ state, ready, outage, tasks, job }) {
  const word = state !== 'running' ? state : outage !== null ? 'waiting' : ready ? 'running' : 'restoring';
  return [
    job !== null &&
      html('span', { class: 'note' }, `This worker has ${tasks.length} of ${counted(job.tasks.length, 'task')}`),
    html('span', { class: `badge ${word === 'running' ? 'good' : 'warning'}` }, word),
  ];
}

/** @type {(status: StatusDocument) => Child[]} */
export function diagnosisView({ outage, findings, job }) {
  return [
    outage !== null && finding('warning', 'Outage', `${outage} The worker waits, and what it shows may be old.`),
    job === null && finding('info', 'Note', 'The job has not started.'),
    ...findings.map(({ level, message }) => finding(level, level === 'warning' ? 'Warning' : 'Note', message)),
  ];
}

/** @type {(level: string, label: string, message: string) => HTMLElement} */
function finding(level, label, message) {
  return html('p', { class: `finding ${level}` }, html('strong', {}, label), html('span', {}, message));
}

/** @type {(tasks: readonly OwnTask[]) => Child[]} */
export function restoresView(tasks) {
  const restoring = tasks.filter(({ state }) => state === 'restoring');
  if (restoring.length === 0) return [];
  return [
    html('h2', {}, `Restoring ${counted(restoring.length, 'task')}`),
    html('div', { class: 'restores scrolls' }, ...restoring.map(restoreRow)),
  ];
}

/** @type {(task: OwnTask) => HTMLElement} */
function restoreRow({ id, restore }) {
  const [read, all] = restore ? [restore.position - restore.from, restore.end - restore.from] : [0, 0];
  const share = all > 0 ? read / all : Number(restore !== undefined);
  const words =
    restore === undefined
      ? 'waiting for its changelog'
      : read === all
        ? 'changelog read, starting'
        : `${Math.floor(100 * share)}% of ${showCount(all)} offsets`;
  return html('label', {}, `Task ${id}`, html('progress', { value: share }), html('span', { class: 'note' }, words));
}

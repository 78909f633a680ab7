// Polls the worker, and hands each status to the views.
/** @import { StatusDocument } from '../../http/status-format' */
/** @import { Answer } from './status-client.mjs' */
import { byId, inputById, update } from './dom.mjs';
import { Figures } from './figures.mjs';
import { counted, showSpan } from './format.mjs';
import { graphView } from './graph-view.mjs';
import { Rates } from './rates.mjs';
import { askForStatus, keepToken } from './status-client.mjs';
import { operatorTable, taskTable } from './tables.mjs';
import { isCrowded, isHeldBack, timelineView } from './timeline-view.mjs';
import { diagnosisView, restoresView, workerView } from './worker-view.mjs';

const POLL_INTERVAL = 1000;

const rates = new Rates();
const figures = new Figures();
/** @type {{ status: StatusDocument, receivedAt: number } | undefined} */
let latest;

/** @type {() => void} */
function draw() {
  if (latest === undefined) return;
  const { status } = latest;
  const { name, job, outline, now } = status;
  document.title = `${name} · Tidemark`;
  update(byId('name'), [name]);
  update(byId('diagnosis'), diagnosisView(status));
  byId('report').hidden = false;
  byId('job').hidden = job === null;
  if (job === null || outline === null) return;
  byId('job').classList.toggle('held-back', isHeldBack(job.clocks));
  update(byId('restores'), restoresView(status.tasks));
  update(byId('figures'), figures.view());
  update(byId('graph'), [graphView(outline, job, rates, byId('graph').clientWidth)]);
  byId('unfold-choice').hidden = !isCrowded(job.clocks);
  update(byId('timeline'), timelineView(job.clocks, now, inputById('unfold').checked));
  update(byId('operators'), [operatorTable(job.operators, now)]);
  update(byId('tasks-heading'), [counted(job.tasks.length, 'task')]);
  update(byId('tasks'), [taskTable(job.tasks, status.tasks, now)]);
}

/** @type {(answer: Answer) => string} */
function troubleOf(answer) {
  if (answer.kind === 'status') return '';
  if (answer.kind === 'refused') return answer.reason;
  if (answer.kind === 'needs-token') return answer.wasWrong ? 'The worker refused that token.' : '';
  const age = latest && ` What you see is ${showSpan(Date.now() - latest.receivedAt)} old.`;
  return `The worker is not answering.${age ?? ''} This page keeps trying.`;
}

/** @type {(answer: Answer) => void} */
function show(answer) {
  const trouble = troubleOf(answer);
  update(byId('trouble'), [trouble]);
  byId('trouble').hidden = trouble === '';
  byId('sign-in').hidden = answer.kind !== 'needs-token';
  byId('report').classList.toggle('stale', answer.kind !== 'status');
  update(byId('worker'), answer.kind === 'status' ? workerView(answer.status) : []);
  if (answer.kind !== 'status') return;
  latest = { status: answer.status, receivedAt: Date.now() };
  rates.add(answer.status);
  figures.add(answer.status, rates);
  draw();
}

/** @type {() => Promise<void>} */
async function poll() {
  const answer = await askForStatus();
  if (answer.kind !== 'needs-token') setTimeout(() => void poll(), POLL_INTERVAL);
  show(answer);
  if (answer.kind === 'needs-token') byId('token').focus();
}

byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  keepToken(inputById('token').value.trim());
  inputById('token').value = '';
  byId('sign-in').hidden = true;
  void poll();
});
byId('unfold').addEventListener('change', draw);
window.addEventListener('resize', draw);
void poll();

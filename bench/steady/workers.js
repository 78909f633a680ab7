const { mkdirSync } = require('node:fs');
const { join, resolve } = require('node:path');
const { onJsonLines, start } = require('../processes');
const { javaArgs } = require('../systems');
const { BOUND_MS, WINDOW_MS } = require('./shape');

function profilePath({ profile, label, turn }, index) {
  mkdirSync(profile, { recursive: true });
  return resolve(profile, `${label.replace(/\W+/g, '-')}-turn${turn}-${index}.cpuprofile`);
}

const STARTERS = {
  tidemark(run, index) {
    const { job, name, signal, scripts = join(__dirname, '..') } = run;
    const env = { BENCH_JOB: JSON.stringify({ job, name, profile: run.profile && profilePath(run, index) }) };
    const args = [join(scripts, '../dist/cli/main.js'), 'run', join(scripts, 'steady/app.js')];
    return start(process.execPath, args, { env, signal });
  },
  async streams({ job, name, folder, signal }, index) {
    const properties = { job, name, window: WINDOW_MS, grace: BOUND_MS, state: join(folder, `worker-${index}`) };
    return start('java', await javaArgs('SteadyJobs', '1g', { ...properties, 'java.io.tmpdir': folder }), { signal });
  },
};

/** Starts one process of a steady job. `ask(line)` gives its `requests` by kind and the records `dropped` as late. */
async function startWorker(run, index) {
  const child = await STARTERS[run.engine](run, index);
  const waiting = [];
  onJsonLines(child, (answer) => waiting.shift()?.(answer));
  // If the process has gone, `done` says why.
  child.stdin.on('error', () => {});
  const ask = (line) =>
    new Promise((answered) => {
      waiting.push(answered);
      child.stdin.write(`${line}\n`);
    });
  return Object.assign(child, { ask });
}

module.exports = { startWorker };

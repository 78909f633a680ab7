const { spawn } = require('node:child_process');
const { basename } = require('node:path');
const { createInterface } = require('node:readline');

const KEPT_ERROR_CHARS = 2000;

/** Starts a process that `signal` kills. Its `done` rejects unless it exits with 0. */
function start(command, args, { signal, env, cwd } = {}) {
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, signal, killSignal: 'SIGKILL' });
  let errors = '';
  let failure;
  let isOutOfMemory = false;
  child.stderr.on('data', (text) => {
    errors += text;
    // Node says so before a stack trace that is longer than what is kept.
    isOutOfMemory ||= /JavaScript heap out of memory|Fatal javascript OOM|Fatal JavaScript out of memory/i.test(errors);
    errors = errors.slice(-KEPT_ERROR_CHARS);
  });
  child.on('error', (error) => (failure = error.cause ?? error));
  child.done = new Promise((resolve, reject) => {
    child.on('close', (status, killer) => {
      if (status === 0) return resolve();
      const cause = failure?.message ?? (isOutOfMemory ? 'ran out of memory' : `ended with ${killer ?? status}`);
      reject(Object.assign(new Error(`${basename(command)}: ${cause}\n${errors}`), { isOutOfMemory }));
    });
  });
  child.done.catch(() => {});
  return child;
}

function onJsonLines(child, listener) {
  createInterface({ input: child.stdout }).on('line', (line) => line.startsWith('{') && listener(JSON.parse(line)));
}

/** Runs a process to its end, and gives the last JSON line that it printed. */
async function resultOf(command, args, options) {
  const child = start(command, args, options);
  let result;
  onJsonLines(child, (line) => (result = line));
  await child.done;
  if (!result) throw new Error(`${basename(command)} printed no result.`);
  return result;
}

module.exports = { onJsonLines, resultOf, start };

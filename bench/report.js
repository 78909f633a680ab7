const { TARGETS } = require('./workloads');

const show = (number, digits = 0) => number.toLocaleString('en-US', { maximumFractionDigits: digits });

function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** For each label, the median of each figure over the runs that passed. */
function summarise(results) {
  const summary = {};
  for (const label of new Set(results.map((result) => result.label))) {
    const all = results.filter((result) => result.label === label);
    const passed = all.filter((result) => !result.error);
    const fields = Object.keys(passed[0] ?? {}).filter((field) => typeof passed[0][field] === 'number');
    const medians = fields.map((field) => [field, median(passed.map((result) => result[field]))]);
    const times = passed.map((result) => result.seconds);
    summary[label] = { ...Object.fromEntries(medians), times, passed: passed.length, runs: all.length };
  }
  return summary;
}

function judge(summary) {
  return TARGETS.filter(({ of }) => of.every((label) => label in summary)).map(
    ({ what, of, read, atLeast, atMost }) => {
      const runs = of.map((label) => summary[label]);
      const value = runs.every((run) => run.passed > 0) ? read(...runs) : undefined;
      const goal = atLeast !== undefined ? `≥ ${atLeast}` : atMost !== undefined ? `≤ ${atMost}` : '';
      const met = value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity);
      const verdict = runs.some((run) => run.passed < run.runs) ? 'a run failed' : goal && (met ? 'met' : 'missed');
      return { what, value, goal, verdict };
    },
  );
}

function table(head, rows) {
  if (rows.length === 0) return [];
  return [[head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')];
}

function markdown({ machine, settings, summary, targets, against, results }) {
  const having = (field) => Object.entries(summary).filter(([, run]) => field in run);
  const passed = (run) => `${run.passed} of ${run.runs}`;
  const speeds = having('seconds').map(([label, run]) => [
    label,
    show(run.inputs),
    show(run.rows),
    show(run.seconds, 1),
    `${show(Math.min(...run.times), 1)}–${show(Math.max(...run.times), 1)}`,
    show(run.inputs / run.seconds),
    show(run.cpuSeconds, 1),
    show(run.peakMiB),
    passed(run),
  ]);
  const delays = having('p99').map(([label, run]) => [label, show(run.p50), show(run.p99), passed(run)]);
  const verdicts = targets.map(({ what, value, goal, verdict }) => [
    what,
    value === undefined ? '' : show(value, 2),
    goal,
    verdict,
  ]);
  const changes = (against?.ratios ?? []).map((run) => [
    run.label,
    ...[run.throughput, run.cpu, run.memory, run.p99].map((ratio) => ratio?.toFixed(2) ?? ''),
    passed(run),
  ]);
  const failures = results
    .filter(({ error }) => error)
    .map(({ label, turn, error }) => [label, turn, error.split('\n')[0]]);
  return [
    `Medians, on ${machine}.`,
    ...table(['Run', 'Inputs', 'Rows', 'Seconds', 'Range', 'Inputs/s', 'CPU seconds', 'Peak MiB', 'Checked'], speeds),
    ...table(['At 10,000 inputs/s', 'p50 ms', 'p99 ms', 'Checked'], delays),
    ...table(['Figure', 'Measured', 'Target', 'Result'], verdicts),
    ...table([`This build ÷ ${against?.commit}`, 'Throughput', 'CPU', 'Peak memory', 'p99', 'Checked'], changes),
    ...table(['Failed run', 'Turn', 'Cause'], failures),
    settings.map((line) => `- ${line}`).join('\n'),
  ].join('\n\n');
}

function oneLine({ label, turn, error, wallSeconds, ...run }) {
  const head = `turn ${turn}, ${label} (${show(wallSeconds)} s in all):`;
  if (error) return `${head} FAILED: ${error}`;
  if ('p99' in run) return `${head} p50 ${run.p50} ms, p99 ${run.p99} ms`;
  return `${head} ${show(run.seconds, 1)} s, ${show(run.cpuSeconds, 1)} CPU s, ${run.peakMiB} MiB, ${show(run.rows)} rows checked`;
}

module.exports = { judge, markdown, oneLine, show, summarise, table };

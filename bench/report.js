const { TARGETS } = require('./workloads');

const UNKNOWN = 'unknown';
const show = (number, digits = 0) => number.toLocaleString('en-US', { maximumFractionDigits: digits });
/** For what is measured only on a broker that the benchmark has started. */
const showIfKnown = (number, digits) => (Number.isFinite(number) ? show(number, digits) : UNKNOWN);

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
    const times = passed.flatMap((result) => result.seconds ?? []);
    summary[label] = { ...Object.fromEntries(medians), times, passed: passed.length, runs: all.length };
  }
  return summary;
}

const includingBroker = (run) => ({
  ...run,
  cpuSeconds: run.cpuSeconds + run.brokerCpuSeconds,
  idleCpuShare: run.idleCpuShare + run.idleBrokerCpuShare,
});

function judge(summary) {
  return TARGETS.filter(({ of }) => of.every((label) => label in summary)).map(
    ({ what, of, read, atLeast, atMost, isCpu }) => {
      const runs = of.map((label) => summary[label]);
      const known = (number) => (runs.every((run) => run.passed > 0) && Number.isFinite(number) ? number : undefined);
      const value = known(read(...runs));
      const goal = atLeast !== undefined ? `≥ ${atLeast}` : atMost !== undefined ? `≤ ${atMost}` : '';
      const met = value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity);
      const outcome = value === undefined ? UNKNOWN : goal && (met ? 'met' : 'missed');
      const verdict = runs.some((run) => run.passed < run.runs) ? 'a run failed' : outcome;
      const withBroker = isCpu ? (known(read(...runs.map(includingBroker))) ?? UNKNOWN) : undefined;
      return { what, value, withBroker, goal, verdict };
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
    showIfKnown(run.brokerCpuSeconds, 1),
    show(run.peakMiB),
    passed(run),
  ]);
  const steady = having('workerCores').map(([label, run]) => [
    label,
    ...[run.cores, run.workerCores, run.brokerCores].map((cores) => showIfKnown(cores, 2)),
    showIfKnown(run.bytesPerRecord),
    ...[run.p50, run.p99, run.fetchesPerSecond, run.droppedAsLate].map((figure) => show(figure)),
    passed(run),
  ]);
  const delays = having('p99')
    .filter(([, run]) => !('workerCores' in run))
    .map(([label, run]) => [label, show(run.p50), show(run.p99), passed(run)]);
  const verdicts = targets.map(({ what, value, withBroker, goal, verdict }) => [
    what,
    value === undefined ? '' : show(value, 2),
    withBroker === undefined ? '' : showIfKnown(withBroker, 2),
    goal,
    verdict,
  ]);
  const changes = (against?.ratios ?? []).map((run) => [
    run.label,
    ...[run.throughput, run.cpu].map((ratio) => ratio?.toFixed(2) ?? ''),
    ...[run.brokerCpu, run.cpuWithBroker].map((ratio) => ratio?.toFixed(2) ?? ('cpu' in run ? UNKNOWN : '')),
    ...[run.bytes, run.memory, run.p99].map((ratio) => ratio?.toFixed(2) ?? ''),
    passed(run),
  ]);
  const failures = results
    .filter(({ error }) => error)
    .map(({ label, turn, error }) => [label, turn, error.split('\n')[0]]);
  return [
    `Medians, on ${machine}.`,
    ...table(
      [
        'Run',
        'Inputs',
        'Rows',
        'Seconds',
        'Range',
        'Inputs/s',
        'CPU seconds',
        "Broker's CPU seconds",
        'Peak MiB',
        'Checked',
      ],
      speeds,
    ),
    ...table(['At 10,000 inputs/s', 'p50 ms', 'p99 ms', 'Checked'], delays),
    ...table(
      [
        'Steady run',
        'Cores',
        "Workers'",
        "Broker's",
        'Bytes a record',
        'p50 ms',
        'p99 ms',
        'Fetches/s',
        'Dropped as late',
        'Checked',
      ],
      steady,
    ),
    ...table(['Figure', 'Measured', "With the broker's CPU", 'Target', 'Result'], verdicts),
    ...table(
      [
        `This build ÷ ${against?.commit}`,
        'Throughput',
        'CPU',
        "Broker's CPU",
        'Both',
        'Bytes',
        'Peak memory',
        'p99',
        'Checked',
      ],
      changes,
    ),
    ...table(['Failed run', 'Turn', 'Cause'], failures),
    settings.map((line) => `- ${line}`).join('\n'),
  ].join('\n\n');
}

function oneLine({ label, turn, error, wallSeconds, ...run }) {
  const head = `turn ${turn}, ${label} (${show(wallSeconds)} s in all):`;
  if (error) return `${head} FAILED: ${error}`;
  if ('workerCores' in run) {
    const topics = Object.entries(run.bytesPerRecordByTopic ?? {}).map(
      ([topic, bytes]) => `${topic} ${show(bytes, 1)}`,
    );
    return (
      `${head} ${show(run.workerCores, 2)} cores (broker: ${showIfKnown(run.brokerCores, 2)}), p50 ${run.p50} ms, p99 ${run.p99} ms, ` +
      `${show(run.fetchesPerSecond)} fetches/s, bytes a record: ${[showIfKnown(run.bytesPerRecord), ...topics].join(', ')}`
    );
  }
  if ('p99' in run) return `${head} p50 ${run.p50} ms, p99 ${run.p99} ms`;
  return `${head} ${show(run.seconds, 1)} s, ${show(run.cpuSeconds, 1)} CPU s (broker: ${showIfKnown(run.brokerCpuSeconds, 1)}), ${run.peakMiB} MiB, ${show(run.rows)} rows checked`;
}

module.exports = { judge, markdown, oneLine, show, summarise, table };

// Pairs each of Tidemark's runs with the same run on another build.
const isOurs = ({ system, engine = system }) => ['tidemark', 'supervised', 'latency'].includes(engine);
const labelAt = (label, commit) => `${label}, at ${commit}`;

/** One turn's runs, as `[label, run]`. The builds take turns to go first, so that neither always finds a warm broker. */
function runsOfTurn(runs, turn, other) {
  return Object.entries(runs).flatMap(([label, run]) => {
    if (turn > run.turns) return [];
    if (!other || !isOurs(run)) return [[label, run]];
    const pair = [
      [label, run],
      [labelAt(label, other.commit), { ...run, scripts: other.scripts }],
    ];
    return turn % 2 === 1 ? pair : pair.reverse();
  });
}

const workerCpu = (run) => run.cpuSeconds ?? run.workerCores;
const brokerCpu = (run) => run.brokerCpuSeconds ?? run.brokerCores;

/** For each run that both builds made, this build's medians ÷ the other's. A figure that either lacks is left out. */
function ratios(summary, commit) {
  return Object.entries(summary).flatMap(([label, ours]) => {
    const theirs = summary[labelAt(label, commit)];
    if (!theirs) return [];
    const ratio = (read) => read(ours) / read(theirs);
    const figures = {
      throughput: theirs.seconds / ours.seconds,
      cpu: ratio(workerCpu),
      brokerCpu: ratio(brokerCpu),
      cpuWithBroker: ratio((run) => workerCpu(run) + brokerCpu(run)),
      bytes: ours.bytesPerRecord / theirs.bytesPerRecord,
      memory: ours.peakMiB / theirs.peakMiB,
      p99: ours.p99 / theirs.p99,
    };
    const known = Object.entries(figures).filter(([, value]) => Number.isFinite(value));
    return { label, ...Object.fromEntries(known), passed: ours.passed + theirs.passed, runs: ours.runs + theirs.runs };
  });
}

module.exports = { isOurs, ratios, runsOfTurn };

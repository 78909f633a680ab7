// The CPU time of other processes, from Linux's /proc.
const { existsSync, readFileSync } = require('node:fs');

const TICKS_PER_SECOND = 100;
const SAMPLE_MS = 20;
const canReadCpu = existsSync('/proc/self/stat');

/** User and system time of all the process's threads. */
function cpuSecondsOf(pid) {
  const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
  // The fields follow the command's name, which may hold spaces.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

/** The CPU seconds that `[time, cpu]` samples show between two times, which are interpolated. */
function cpuBetween(samples, from, to) {
  const at = (time) => {
    const next = samples.findIndex(([sampledAt]) => sampledAt > time);
    if (next <= 0) return samples.at(next)[1];
    const [[t0, cpu0], [t1, cpu1]] = samples.slice(next - 1, next + 1);
    return cpu0 + ((cpu1 - cpu0) * (time - t0)) / (t1 - t0);
  };
  return at(to) - at(from);
}

/**
 * Makes a run, and adds the broker's CPU over the same stretches as the run's own. Only the run knows when those were,
 * so the broker is sampled throughout. With no `broker`, nothing is added.
 */
async function withBrokerCpu(broker, run) {
  const samples = [];
  const sample = () => broker?.pid && samples.push([Date.now() / 1000, cpuSecondsOf(broker.pid)]);
  sample();
  const timer = setInterval(sample, SAMPLE_MS);
  const { startedAt, idleFrom, idleSeconds, ...result } = await run().finally(() => clearInterval(timer));
  if (!sample()) return result;
  result.brokerCpuSeconds = cpuBetween(samples, startedAt, startedAt + result.seconds);
  if (idleFrom) result.idleBrokerCpuShare = cpuBetween(samples, idleFrom, idleFrom + idleSeconds) / idleSeconds;
  return result;
}

module.exports = { canReadCpu, cpuBetween, cpuSecondsOf, withBrokerCpu };

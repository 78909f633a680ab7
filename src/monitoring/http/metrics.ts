import type { Registry } from 'prom-client';
import type { Reply } from './http-server';
import { metricFamilies } from './metric-families';
import type { Snapshot } from './snapshot';

type Library = typeof import('prom-client');

export const METRIC_PREFIX = 'tidemark_';
/** The label that holds the job's name. It cannot be `job`, which Prometheus sets itself. */
export const JOB_LABEL = 'topology';

/** Gauges that are named like counters, which Prometheus's linter refuses. Each is the sum of another metric. */
const MISNAMED = ['nodejs_active_handles_total', 'nodejs_active_requests_total', 'nodejs_active_resources_total'];

/** The registry of Node's own metrics. All workers of the process share it, because its observers cannot be stopped. */
let processRegistry: Registry | undefined;

/** Loads prom-client and returns the function that answers a scrape. The global registry is left to the user. */
export function openMetrics(): (snapshot: Snapshot) => Promise<Reply> {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- synchronously, which also works under jest
  const library = require('prom-client') as Library;
  const ofProcess = (processRegistry ??= watchProcess(library));
  return async (snapshot) => {
    const parts = await Promise.all([registryOf(snapshot, library).metrics(), ofProcess.metrics()]);
    return { status: 200, type: ofProcess.contentType, body: parts.join('\n') };
  };
}

function watchProcess(library: Library): Registry {
  const register = new library.Registry();
  library.collectDefaultMetrics({ register });
  for (const name of MISNAMED) register.removeSingleMetric(name);
  return register;
}

/** Builds a registry of the job's metrics. Each scrape gets a new one, so that no series outlives its task. */
function registryOf(snapshot: Snapshot, { Counter, Gauge, Registry }: Library): Registry {
  const registry = new Registry();
  registry.setDefaultLabels({ [JOB_LABEL]: snapshot.name });
  for (const { name, help, samples } of metricFamilies(snapshot)) {
    if (samples.length === 0) continue;
    const labelNames = Object.keys(samples[0][0]);
    const settings = { name: METRIC_PREFIX + name, help, labelNames, registers: [registry] };
    const metric = name.endsWith('_total') ? new Counter(settings) : new Gauge(settings);
    // Samples with the same labels add up, as where one task reads a partition for two sources.
    for (const [labels, value] of samples) metric.inc(labels, value);
  }
  return registry;
}

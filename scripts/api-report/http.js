// The routes of a worker's server, and its metrics.
const { dashboardRoutes } = require('../../dist/monitoring/dashboard/dashboard-routes');
const { metricFamilies } = require('../../dist/monitoring/http/metric-families');
const { JOB_LABEL, METRIC_PREFIX } = require('../../dist/monitoring/http/metrics');
const { monitorRoutes } = require('../../dist/monitoring/http/monitor-routes');
const { queryRoute } = require('../../dist/monitoring/http/query-route');
const { section } = require('./declarations');

/** One of everything, so that each metric has a sample to show its labels. */
const TASK = { id: '0/0', state: 'running', starts: 1, counters: {}, flow: { node: 0 }, restore: {} };
const tasks = [{ ...TASK, inputs: [{}], operators: [{}] }];
const SNAPSHOT = { tasks, findings: [{}], job: { tasks, clocks: [{ task: TASK.id }] } };

function httpReport() {
  // The page's own files are nobody else's business.
  const page = dashboardRoutes().filter(({ path }) => !path.startsWith('/page/'));
  const routes = [...monitorRoutes(), ...page, queryRoute()].map(
    ({ method, path, isPrivate }) => `${method} ${path}${isPrivate ? '  guarded by the token' : ''}`,
  );
  const metrics = metricFamilies(SNAPSHOT).map(({ name, samples }) => {
    if (samples.length === 0) throw new Error(`The metric ${name} has no sample. Extend SNAPSHOT in ${__filename}.`);
    return `${METRIC_PREFIX}${name}{${[JOB_LABEL, ...Object.keys(samples[0][0])].join(', ')}}`;
  });
  return `# HTTP\n\n${section('Routes', routes.sort())}\n${section('Metrics', metrics.sort())}`;
}

module.exports = { httpReport };

// An app for `tidemark run`: Tidemark's side of the steady job that BENCH_JOB describes. SteadyJobs.java is the peer's.
const { Topology, Watermarks, Windows, json, topic, valueState } = require('tidemark');
const { answerQuestions } = require('./probe');
const { BOUND_MS, WINDOW_MS } = require('./shape');

const { job, name, profile } = JSON.parse(process.env.BENCH_JOB);
const app = new Topology(name);
const byPage = (options) => app.source(topic(`${name}-in`, { value: json() }), options).keyBy((view) => view.page);
const total = valueState('total');

const JOBS = {
  count: () =>
    byPage({}).process('count', ({ page, time }, ctx) => {
      const state = ctx.state(total);
      const count = (state.value() ?? 0) + 1;
      state.update(count);
      ctx.emit({ page, count, time });
    }),
  window: () =>
    byPage({ watermarks: Watermarks.boundedOutOfOrderness(BOUND_MS).withTimestampAssigner((view) => view.time) })
      .window(Windows.tumbling(WINDOW_MS))
      .count('count', (count, { key, window }) => ({ page: key, start: window.start, count })),
};

JOBS[job]().to(topic(`${name}-out`, { value: json(), partitions: 4 }), { key: (row) => row.page });
answerQuestions({ profile });

module.exports = app;

import type { Topology } from 'tidemark';
import { graphOf } from '../../../src/api/topology';
import { systemClock } from '../../../src/base/basics/clock';
import type { Log } from '../../../src/base/log/log';
import { LocalCluster } from '../../../src/runtime/local/local-cluster';
import { Queries } from '../../../src/runtime/worker/queries/query';
import { WorkerLifecycle } from '../../../src/runtime/worker/worker-lifecycle';
import { recordingLogger } from '../logger';
import { waitFor } from '../wait-for';

const started: WorkerLifecycle[] = [];

afterEach(() => Promise.all(started.splice(0).map((life) => life.stop())));

/** Real workers on the in-memory log, with a clock that can be put forward. They are stopped after the test. */
export function memoryWorkers(app: Topology, partitions = 1) {
  const graph = graphOf(app, 'the test');
  const clock = { ...systemClock, ahead: 0, now: () => Date.now() + clock.ahead };
  const local = new LocalCluster(graph, clock, partitions);
  return {
    local,
    clock,
    /** `tap` may replace the methods of this worker's log. `version` is an edit of the job. */
    async start({ tap = (_log: Log): unknown => undefined, version = app, ...overrides } = {}) {
      const logger = recordingLogger();
      const log = local.cluster.connect();
      tap(log);
      const settings = { clock, logger, print() {}, dropState: [], commitInterval: 10, sessionTimeout: 1e9 };
      const life = new WorkerLifecycle(version.graph, async () => log, { ...settings, ...overrides });
      started.push(life);
      await life.start();
      const queries = new Queries(version.graph, life, clock, () =>
        Promise.reject(new Error('There is no other worker.')),
      );
      return Object.assign(life, {
        log,
        lines: logger.lines,
        query: queries.get.bind(queries),
        read: (count: number) => waitFor(`${count} records`, () => life.status().counters.recordsIn === count),
      });
    },
  };
}

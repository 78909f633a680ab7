import type { StateBackend, Topic, Topology } from 'tidemark';
import type { SendOptions } from 'tidemark/testing';
import { parseRecordKey } from '../../../src/engine/state/changelog/changelog-format';
import type { OpenBackend } from '../../../src/engine/state/changelog/backend';
import { decodeRecord } from '../../../src/engine/task/inputs/record-decoder';
import { ManualClock } from '../../../src/testing/manual-clock';
import { RecordCursor } from '../../../src/base/log/record-cursor';
import { setUpJob } from '../../../src/runtime/worker/setup/job-setup';
import { LocalCluster } from '../../../src/runtime/local/local-cluster';
import { LockstepRun } from '../../../src/runtime/local/lockstep-run';
import { recordingLogger } from '../logger';

/** A job of one partition on the in-memory log, which can start with another backend each time. */
export class BackendRun {
  readonly clock = new ManualClock(0);
  readonly logger = recordingLogger();
  readonly local: LocalCluster;
  /** The changelog records of operators that have been fetched since the latest start. */
  fetched = 0;
  private run: LockstepRun;
  private backend: OpenBackend;

  constructor(private app: Topology) {
    this.local = new LocalCluster(app.graph, this.clock, 1);
  }

  async start(state: StateBackend, { app = this.app, dropState = [] } = {}): Promise<this> {
    await this.stop();
    this.app = app;
    this.fetched = 0;
    const { clock, logger } = this;
    const log = this.local.cluster.connect();
    const fetch = log.fetch.bind(log);
    log.fetch = async (from, options) => {
      const fetched = await fetch(from, options);
      if (from.topic.includes('-changelog-'))
        for (const cursor = new RecordCursor(fetched.batches, from.offset); cursor.next();)
          if (parseRecordKey(cursor.key()).owner !== 0) this.fetched++;
      return fetched;
    };
    if (dropState.length > 0) await setUpJob(log, app.graph, { dropState, logger, clock });
    const backend = (this.backend = await state.open({ job: app.graph.name, logger, clock }));
    this.run = await LockstepRun.start(log, app.graph, { clock, logger, print() {}, timerDelay: 0, backend });
    await this.run.settle();
    return this;
  }

  /** Leaves the running tasks as zombies, and returns what stops them. */
  detach(): () => Promise<void> {
    const { run, backend } = this;
    this.run = this.backend = undefined;
    return async () => {
      await run?.close();
      await backend?.close();
    };
  }

  stop(): Promise<void> {
    return this.detach()();
  }

  /** All in one commit. */
  async send(topic: Topic<unknown, unknown>, values: unknown[], options: SendOptions<unknown> = {}): Promise<void> {
    for (const value of values) this.local.add(topic, value, options);
    this.local.flush();
    await this.run.settle();
  }

  async finish(): Promise<void> {
    this.run.endInput();
    await this.run.settle();
  }

  /** Of the last stage. */
  get changelog(): string {
    const { job } = this.run.context;
    return job.changelogOf(job.plan.stages.at(-1));
  }

  read(topic: Topic<unknown, unknown>) {
    const values = [];
    this.local.readNew(topic.name, (cursor, partition) => values.push(decodeRecord(topic, partition, cursor)['value']));
    return values;
  }
}

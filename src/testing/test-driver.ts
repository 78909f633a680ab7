import { type Topic, type TopicRecord, checkTopic } from '../api/sources/topic';
import { type Topology, graphOf } from '../api/topology';
import { type Duration, nonNegativeMillis } from '../base/basics/duration';
import { TidemarkError, UnavailableError } from '../base/basics/errors';
import { type Logger, stderrLogger } from '../base/basics/logger';
import { checkCount, checkOptions } from '../base/basics/user-function';
import { Wakeup } from '../base/basics/wakeup';
import { printLine } from '../entry/print';
import type { Graph } from '../engine/plan/graph';
import { userTopics } from '../engine/plan/user-topics';
import { shareSchemas } from '../base/serde/registry/framed-serde';
import { type OpenBackend, type StateBackend, checkBackend } from '../engine/state/changelog/backend';
import { memoryState } from '../engine/state/changelog/memory-backend';
import { decodeRecord } from '../engine/task/inputs/record-decoder';
import { type Timestamp, toTimestamp } from '../base/time/timestamp';
import { EmbeddedSources } from '../runtime/local/embedded-sources';
import { LocalCluster, type SendOptions } from '../runtime/local/local-cluster';
import { LockstepRun } from '../runtime/local/lockstep-run';
import { prepareToWrite } from '../runtime/worker/setup/prepare-serdes';
import { type WorkerStatus, workerStatus } from '../runtime/worker/status';
import { ManualClock } from './manual-clock';

/** The options of `new TestDriver`. */
export interface TestDriverOptions {
  /** The partitions of each topic that declares none. 3 by default, so that faults of partitioning show. */
  readonly partitions?: number;
  /** Where the wall clock starts: 0 by default. It moves only by `advanceClock`. */
  readonly startTime?: Timestamp;
  /** Where state is kept: `memoryState()` by default. With another backend, end the test with `finish` or `close`. */
  readonly state?: StateBackend;
  /** By default, warnings go to standard error. */
  readonly logger?: Logger;
}

/** A record that the job has written. Check `value` for null if the topic has tombstones. */
export type OutputRecord<K, V> = Pick<TopicRecord<K, V>, 'key' | 'timestamp' | 'partition' | 'headers'> & {
  readonly value: V;
};

const HOUR = 3_600_000;
const CLOSED = new TidemarkError('The driver has been closed. Call restart() to go on.');

/**
 * Runs a job's real tasks, serdes, shuffles and changelog on an in-memory log, one step at a time.
 *
 * @example
 * const driver = new TestDriver(app);
 * await driver.send(orders, order, { key: order.userId });
 * await driver.finish();
 * expect(driver.read(attributed).map((record) => record.value)).toEqual([row]);
 */
export class TestDriver {
  private readonly graph: Graph;
  private readonly clock: ManualClock;
  private readonly local: LocalCluster;
  private readonly logger: Logger;
  private readonly state: StateBackend;
  private backend: OpenBackend | undefined;
  private run: LockstepRun | undefined;
  private embedded: EmbeddedSources | undefined;
  private readonly embeddedWakeup: Wakeup;
  private failure: { readonly error: unknown } | undefined;
  private finished = false;
  /** Steps run one after another, also if a test does not await each. */
  private steps: Promise<unknown> = Promise.resolve();

  /** Makes the job's topics in memory. The job starts with the first step. */
  constructor(app: Topology, options: TestDriverOptions = {}) {
    checkOptions(options, 'TestDriver', ['partitions', 'startTime', 'state', 'logger']);
    this.graph = graphOf(app, 'TestDriver');
    this.clock = new ManualClock(toTimestamp(options.startTime ?? 0, 'startTime'));
    this.logger = options.logger ?? stderrLogger('warn', 'text');
    this.state = checkBackend(options.state) ?? memoryState();
    this.embeddedWakeup = new Wakeup(this.clock);
    // A clock that starts at 0 is no real date, so a sink must not refuse today's timestamps as too far ahead of it.
    const maxAhead = HOUR + (this.clock.time === 0 ? Date.now() : 0);
    this.local = new LocalCluster(this.graph, this.clock, checkCount(options.partitions ?? 3, 'partitions'), {
      'message.timestamp.after.max.ms': String(maxAhead),
    });
  }

  /**
   * Writes a record, and runs the job until it is quiet. The topic is matched by name, so it may have other serdes than
   * the job's.
   */
  send<K, V>(topic: Topic<K, V>, value: NoInfer<V> | null, options: SendOptions<NoInfer<K>> = {}): Promise<void> {
    return this.step(async (run) => {
      checkTopic(topic, 'send');
      checkOptions(options, 'send', ['key', 'partition', 'timestamp', 'headers']);
      if (this.finished) throw new TidemarkError('The input has ended with finish(), so nothing more can be sent.');
      await prepareToWrite(topic);
      this.local.add(topic, value, options);
      this.local.flush();
      await this.settle(run);
    });
  }

  /** Moves the wall clock on, stopping at each processing-time timer on the way. */
  advanceClock(duration: Duration): Promise<void> {
    return this.step(async (run) => {
      const target = this.clock.time + nonNegativeMillis(duration, "advanceClock's duration");
      do {
        this.clock.time = Math.min(Math.max(run.nextProcessingTimer, this.clock.time + 1), target);
        await this.settle(run);
      } while (this.clock.time < target);
    });
  }

  /**
   * Drops all memory, compacts the changelogs as a broker may, and restores from them. It also works after a failure.
   */
  restart(): Promise<void> {
    return this.enqueue(async () => {
      const { run } = this;
      this.run = this.failure = undefined;
      await this.release(run?.close());
      const job = run?.context.job;
      const keepTombstones = this.state.kind !== 'memory';
      for (const stage of job?.plan.stages ?? [])
        this.local.cluster.compact(job!.changelogOf(stage), { keepTombstones });
      await this.started();
    });
  }

  /** Ends the input: all watermarks go to the maximum in one step, and every event-time window and timer fires. */
  finish(): Promise<void> {
    return this.step(async (run) => {
      while (!this.embedded!.ended) {
        if (!this.embedded!.pump()) await this.embeddedWakeup.wait(Infinity);
        await this.settle(run);
      }
      this.finished = true;
      run.endInput();
      await this.settle(run);
      await this.release(run.close());
    });
  }

  /** Stops the job without ending its input, as a worker's `stop` does. `restart` starts it again. */
  close(): Promise<void> {
    return this.enqueue(async () => {
      this.failure ??= { error: CLOSED };
      await this.release(this.run?.close());
    });
  }

  /** The topic's committed records since the last read, one partition after another. */
  read<K, V>(topic: Topic<K, V>): OutputRecord<K, V>[] {
    const records: OutputRecord<K, V>[] = [];
    checkTopic(topic, 'read');
    // Reading is synchronous, so a serde with a registry of its own gets the schemas from the job's.
    const { sources, sinks } = userTopics(this.graph);
    for (const { topic: own } of [...sources, ...sinks])
      for (const part of ['key', 'value'] as const) shareSchemas(own[part], topic[part]);
    this.local.readNew(topic.name, (cursor, partition) => {
      const { key, value, timestamp, headers } = decodeRecord(topic, partition, cursor) as OutputRecord<K, V>;
      records.push({ key, value, timestamp, partition, headers });
    });
    return records;
  }

  /** The same as a worker's `status()`. */
  status(): WorkerStatus {
    const hasStopped = this.failure === undefined ? this.finished : this.failure.error === CLOSED;
    const state = hasStopped ? 'stopped' : this.failure ? 'failed' : this.run ? 'running' : 'created';
    return this.run?.status(state) ?? workerStatus(this.graph.name, state);
  }

  private step(action: (run: LockstepRun) => Promise<void>): Promise<void> {
    return this.enqueue(async () => action(await this.started()));
  }

  private enqueue(action: () => Promise<void>): Promise<void> {
    const step = this.steps.then(action);
    this.steps = step.catch(() => {});
    return step;
  }

  private async started(): Promise<LockstepRun> {
    if (this.failure !== undefined) throw this.failure.error;
    if (this.run !== undefined) return this.run;
    const { graph, clock, logger, local } = this;
    const backend = (this.backend ??= await this.state.open({ job: graph.name, logger, clock }));
    const run = await LockstepRun.start(local.cluster.connect(), graph, {
      clock,
      logger,
      print: printLine,
      timerDelay: 0,
      backend,
    });
    this.run = run;
    if (this.embedded === undefined) {
      const { signal } = new AbortController();
      this.embedded = new EmbeddedSources(
        local,
        userTopics(graph).sources,
        {},
        clock,
        signal,
        this.embeddedWakeup.call,
      );
    }
    if (this.finished) run.endInput();
    await this.settle(run);
    if (this.finished) await this.release(run.close());
    return run;
  }

  /** Waits for the run to close, and then closes the state backend. */
  private async release(closing: Promise<void> | undefined): Promise<void> {
    const { backend } = this;
    this.backend = undefined;
    try {
      await closing;
    } finally {
      await backend?.close();
    }
  }

  private async settle(run: LockstepRun): Promise<void> {
    try {
      this.embedded!.pump();
      await run.settle();
    } catch (error) {
      // Only a fetch has failed, so the tasks are intact and can go on.
      if (error instanceof UnavailableError) {
        const advice = "The job is paused with its input unread, and goes on at the driver's next step.";
        throw new UnavailableError(`${error.message} ${advice}`, { cause: error });
      }
      this.failure = { error };
      await this.release(run.abandon());
      throw error;
    }
  }
}

import type { Topic, Topology } from 'tidemark';
import type { SendOptions } from 'tidemark/testing';
import { decodeRecord } from '../../../src/engine/task/inputs/record-decoder';
import type { Task } from '../../../src/engine/task/task';
import type { TaskInput } from '../../../src/engine/task/inputs/task-input';
import { ManualClock } from '../../../src/testing/manual-clock';
import { LocalCluster } from '../../../src/runtime/local/local-cluster';
import { LockstepRun } from '../../../src/runtime/local/lockstep-run';
import { afterSteps } from './deadline';
import { silentLogger } from '../logger';

/** The test driver's parts laid open: a test can write many records before a round, and hold fetches or tasks back. */
export class Lockstep {
  readonly clock = new ManualClock(0);
  readonly local: LocalCluster;
  run: LockstepRun;
  /** A fetch gives at most this many batches. Each `flush` writes one for each partition. */
  batchesPerFetch = Infinity;
  /** Such a fetch has been asked for and not yet answered. */
  isFetchHeld = (_input: TaskInput) => false;
  /** Such a task gets no turn, as if its worker had died. */
  isFrozen = (_task: Task) => false;
  /** A task takes at most this many steps (records, timers, pairs of a join) between commits. */
  stepsPerTurn = Infinity;
  /** By default, state is in memory. */
  backend = undefined;

  constructor(
    private app: Topology,
    partitions = 3,
  ) {
    this.local = new LocalCluster(app.graph, this.clock, partitions);
  }

  add(topic: Topic<unknown, unknown>, value: unknown, options: SendOptions<unknown> = {}): void {
    this.local.add(topic, value, options);
  }

  flush(): void {
    this.local.flush();
  }

  /** Also for a restart, with the same job or an edited one. Nothing runs until `round` or `settle`. */
  async start(app = this.app): Promise<this> {
    await this.run?.close();
    this.app = app;
    const log = this.local.cluster.connect();
    const fetch = log.fetch.bind(log);
    log.fetch = async (from, options) => {
      const fetched = await fetch(from, options);
      const cut = fetched.batches[this.batchesPerFetch];
      if (cut === undefined) return fetched;
      return { ...fetched, batches: fetched.batches.slice(0, this.batchesPerFetch), nextOffset: cut.baseOffset };
    };
    const settings = { clock: this.clock, logger: silentLogger, print() {}, timerDelay: 0, backend: this.backend };
    const run = (this.run = await LockstepRun.start(log, app.graph, settings));
    const turn = run['turn'].bind(run);
    let deadline;
    run['turn'] = async (runner) => (
      (deadline = afterSteps(this.stepsPerTurn)),
      !this.isFrozen(runner.task) && turn(runner)
    );
    for (const runner of run['runners']) {
      const { task } = runner;
      const [fetchInput, process] = [runner.fetch.bind(runner), task.run.bind(task)];
      runner.fetch = async (input, wait) => !this.isFetchHeld(input) && fetchInput(input, wait);
      const tick = task.tick.bind(task);
      task.run = (now) => deadline.hasSteps() && process(now, deadline);
      task.tick = (surroundings) => tick({ ...surroundings, deadline: afterSteps(this.stepsPerTurn) });
    }
    return this;
  }

  round(): Promise<boolean> {
    this.flush();
    return this.run.round();
  }

  async settle(): Promise<void> {
    while (await this.round());
  }

  async advanceClock(millis: number): Promise<void> {
    this.clock.time += millis;
    await this.settle();
  }

  async finish(): Promise<void> {
    this.run.endInput();
    await this.settle();
  }

  status() {
    return this.run.status('running');
  }

  /** The committed values since the last read. */
  read(topic: Topic<unknown, unknown>) {
    const values = [];
    this.local.readNew(topic.name, (cursor, partition) => values.push(decodeRecord(topic, partition, cursor)['value']));
    return values;
  }
}

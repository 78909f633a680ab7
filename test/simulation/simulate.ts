import { afterSteps } from '../support/runs/deadline';
import { graphOf } from '../../src/api/topology';
import { Task } from '../../src/engine/task/task';
import { LocalCluster } from '../../src/runtime/local/local-cluster';
import { WorkerLifecycle } from '../../src/runtime/worker/worker-lifecycle';
import { silentLogger } from '../support/logger';
import { SimulatedBrokers } from './simulated-brokers';
import { COMMIT_STEPS, Link, STEPS, simulatedLog } from './simulated-log';
import { TRAFFIC, out } from './workloads';
import { ProcessClock, World } from './world';

const SESSION_TIMEOUT = 800;
/** How long the job gets to give its last row once the faults have stopped. Kafka's transaction time-out is 60 s. */
const PATIENCE = 20_000;
/** How long it then runs on, so that a row too many would show. */
const AFTERMATH = 1500;
/** A transaction that is older than this when all is over has been abandoned, and would hold its readers up. */
const LONGEST_TRANSACTION = 1500;

export const BLOWS = ['crash', 'freeze', 'lose'];
export const FAULTS = [
  ...BLOWS.flatMap((blow) => STEPS.map((step) => `${blow} ${step}`)),
  ...[
    'crash',
    'freeze',
    'add a worker',
    'stop a worker',
    'stall a partition',
    'compact',
    'slow a worker',
    'cut off from the group',
    'fence the id in use',
    'stale changelog leader',
    'stale deltas leader',
  ].flatMap((fault) => Array(3).fill(fault)),
];

export interface Scenario {
  seed: number;
  /** The faults to choose from. None makes an undisturbed run. */
  faults?: string[];
  /** Faults that come at fixed times, for a coincidence that chance would take many seeds to bring about. */
  script?: [at: number, fault: string][];
  /** The run ends once there are this many rows. */
  expectedRows?: number;
  /** Wraps each worker's log, to plant a bug. */
  tamper?: (log) => unknown;
  /** The state backend of each seat. A successor takes over the seat of a worker that died. */
  backend?: (seat: number) => unknown;
}

interface Worker {
  life: WorkerLifecycle;
  clock: ProcessClock;
  link: Link;
  seat: number;
  backend?;
}

/** Runs production workers on the in-memory log, under one seed's schedule and faults. */
export class Simulation {
  /** Every fault that struck, with its time. */
  readonly trace: string[] = [];
  readonly failures: string[] = [];
  /** For each worker that died with tasks, how long it took until all of them ran again. */
  readonly takeovers: number[] = [];
  private readonly world: World;
  private readonly graph;
  private readonly local: LocalCluster;
  private readonly brokers: SimulatedBrokers;
  private readonly workers = new Set<Worker>();
  /** Blows that wait for some worker to reach their step. */
  private readonly armed: { blow: string; step: string; skip: number }[] = [];
  private readonly rows: string[] = [];
  /** The records to send, by time. */
  private readonly due = new Map<number, unknown[][]>();
  private seats = 0;

  constructor(
    private readonly workload,
    private readonly scenario: Scenario,
  ) {
    this.world = new World(scenario.seed);
    this.graph = graphOf(workload.topology(), 'the simulation');
    this.local = new LocalCluster(this.graph, this.world, workload.partitions);
    this.brokers = new SimulatedBrokers(this.local.cluster, this.world);
  }

  /** Resolves with the committed output, sorted. */
  async run() {
    const { run } = Task.prototype;
    const { random } = this.world;
    // Turns end after any record, timer or pair of a join, so that commits do too.
    Task.prototype.run = function (now) {
      return run.call(this, now, afterSteps(1 + random.below(8)));
    };
    try {
      return await this.play();
    } finally {
      Task.prototype.run = run;
      await Promise.all([...this.workers].map(({ backend }) => backend?.close()));
    }
  }

  private async play() {
    const { world, scenario } = this;
    for (const { at, source, key, value } of this.workload.records) this.queue(at, source, key, value);
    this.send(-1);
    for (let at = 0; at <= TRAFFIC; at += 100) world.after(at, () => this.send(at));
    this.startWorker();
    this.startWorker();
    for (const [at, fault] of scenario.script ?? []) world.after(at, () => this.inject(fault));
    for (let at = 0; scenario.faults && (at += 100 + world.random.below(700)) < TRAFFIC + 1000;) {
      world.after(at, () => this.inject(world.random.pick(scenario.faults)));
    }
    await world.run(TRAFFIC + 2000);
    this.armed.length = 0;
    await world.run(
      scenario.expectedRows ? PATIENCE : 3000,
      () => this.failures.length > 0 || this.read() >= scenario.expectedRows,
    );
    await world.run(AFTERMATH);
    const abandoned = () => this.brokers.openFor(LONGEST_TRANSACTION);
    const isSettled = () => abandoned().length === 0 && !this.takeovers.includes(Infinity);
    if (this.failures.length === 0 && !isSettled()) await world.run(PATIENCE / 2, isSettled);
    if (this.takeovers.includes(Infinity)) this.failures.push("A dead worker's tasks did not resume.");
    for (const id of abandoned()) this.failures.push(`The transaction of '${id}' was left to time out.`);
    this.read();
    return [...this.rows].sort();
  }

  private queue(at, ...record) {
    this.due.set(at, [...(this.due.get(at) ?? []), record]);
  }

  private send(at: number) {
    for (const [source, key, value] of this.due.get(at) ?? []) this.local.add(source, value, { key });
    this.local.flush();
  }

  private read() {
    this.local.readNew(out.name, (cursor) => this.rows.push(cursor.value().toString()));
    return this.rows.length;
  }

  private startWorker(seat = this.seats++) {
    const { world, scenario } = this;
    const clock = new ProcessClock(world);
    const link = new Link(world, clock, (step) => this.strike(worker, step));
    const log = simulatedLog(this.brokers, link);
    const life = new WorkerLifecycle(this.graph, async () => scenario.tamper?.(log) ?? log, {
      clock,
      logger: silentLogger,
      print() {},
      commitInterval: 100,
      sessionTimeout: SESSION_TIMEOUT,
      dropState: [],
      state: scenario.backend && {
        open: async (environment) => (worker.backend = await scenario.backend(seat).open(environment)),
      },
    });
    const worker: Worker = { life, clock, link, seat };
    this.workers.add(worker);
    life.start().catch(() => {});
    life.done.catch((error) => this.failures.push(error.message));
  }

  private inject(fault: string) {
    const { brokers } = this;
    const { random } = this.world;
    const [, blow, step] = /^(\w+) ((?:before|after) .*)$/.exec(fault) ?? [];
    if (step !== undefined) {
      this.armed.push({ blow, step, skip: random.below(4) });
      // The steps of a restore need a task that starts.
      if (COMMIT_STEPS.includes(step) || this.scenario.script) return;
      if (random.chance(0.4)) this.inject('cut off from the group');
      else this.inject(this.workers.size < 3 ? 'add a worker' : 'stop a worker');
      return;
    }
    const worker = random.pick([...this.workers]);
    if (fault === 'add a worker' && this.workers.size < 4) this.startWorker();
    else if (fault === 'stop a worker' && this.workers.size > 1) {
      this.workers.delete(worker);
      void worker.life.stop();
    } else if (fault === 'stall a partition') brokers.stall(this.somePartition(/./), 1000 + random.below(2500));
    else if (fault.startsWith('stale')) {
      const place = this.somePartition(fault.includes('deltas') ? /deltas/ : /changelog/);
      if (place === undefined) return;
      brokers.keepStaleLeader(place, 2000 + random.below(2000));
      // Only a restore reads these topics.
      this.world.after(200 + random.below(300), () => this.inject(random.pick(['crash', 'crash', 'add a worker'])));
    } else if (fault === 'slow a worker' && worker !== undefined) worker.clock.slowDown(500 + random.below(1000));
    else if (fault === 'cut off from the group' && worker !== undefined) worker.link.groupClock.freeze(this.absence());
    else if (fault === 'fence the id in use' && worker?.link.idInUse !== undefined)
      void brokers.fence(worker.link.idInUse);
    else if (fault === 'compact') {
      // Kafka keeps a tombstone for a day, which outlasts a restore that has read the record before it.
      const isRestoring = [...this.workers].some(({ life }) =>
        life.status().tasks.some(({ state }) => state === 'restoring'),
      );
      // A stale leader has a copy of its own, which the true leader's later records cannot compact.
      for (const topic of brokers.topics)
        if (/changelog|progress|manifest|deltas/.test(topic) && !brokers.hasStaleLeader(topic))
          this.local.cluster.compact(topic, { keepTombstones: isRestoring || this.scenario.backend !== undefined });
    } else if (BLOWS.includes(fault) && worker !== undefined) this.hit(worker, fault);
    else return;
    this.trace.push(`${this.world.time}: ${fault}`);
  }

  private somePartition(pattern: RegExp) {
    const { random } = this.world;
    const topic = random.pick(this.brokers.topics.filter((name) => pattern.test(name)));
    return topic === undefined ? undefined : { topic, partition: random.below(this.local.cluster.partitionsOf(topic)) };
  }

  /** Long enough for a worker to lose its tasks, and to come back as a zombie. */
  private absence() {
    return SESSION_TIMEOUT + 200 + this.world.random.below(1200);
  }

  private strike(worker, step: string) {
    const index = this.armed.findIndex((armed) => armed.step === step && armed.skip-- <= 0);
    if (index < 0) return undefined;
    const [{ blow }] = this.armed.splice(index, 1);
    this.trace.push(`${this.world.time}: ${blow} ${step}`);
    return blow === 'lose' ? blow : this.hit(worker, blow);
  }

  private hit(worker, blow: string) {
    const { world } = this;
    if (blow === 'freeze') {
      const duration = this.absence();
      // Its other tasks then restore while its transaction is open, and it wakes in time to end that.
      if (world.random.chance(0.5)) this.brokers.holdFences(worker.link.idInUse, duration + world.random.below(300));
      return worker.clock.freeze(duration);
    }
    this.timeTakeover(worker);
    worker.clock.dead = true;
    // As the system would, for a process that has died.
    void worker.backend?.close();
    if (this.workers.delete(worker)) world.after(world.random.below(1500), () => this.startWorker(worker.seat));
  }

  private timeTakeover(dead: Worker) {
    const { world, takeovers } = this;
    const runningOn = ({ life }) => life.status().tasks.flatMap(({ id, state }) => (state === 'running' ? [id] : []));
    const waiting = new Set(runningOn(dead));
    if (waiting.size === 0) return;
    const diedAt = world.time;
    const index = takeovers.push(Infinity) - 1;
    const look = () => {
      for (const id of [...this.workers].flatMap(runningOn)) waiting.delete(id);
      if (waiting.size > 0) world.after(200, look);
      else takeovers[index] = world.time - diedAt;
    };
    world.after(200, look);
  }
}

const references = new Map();

/** The rows that the workload must give: by its own account, which may depend on `rows`, or by an undisturbed run. */
export async function referenceOf(workload, rows: string[] = []) {
  if (workload.expected) {
    const parsed = rows.map((row) => JSON.parse(row));
    return workload.expected(workload.records, parsed).map((row) => JSON.stringify(row));
  }
  if (!references.has(workload)) references.set(workload, await new Simulation(workload, { seed: 0 }).run());
  return references.get(workload);
}

/** Runs one seed, and says how its committed output differs from the reference. */
export async function check(workload, scenario: Scenario) {
  const expectedRows = (await referenceOf(workload)).length;
  const simulation = new Simulation(workload, { faults: FAULTS, expectedRows, ...scenario });
  const rows = await simulation.run();
  const expected = await referenceOf(workload, rows);
  const surplus = new Map();
  for (const row of rows) surplus.set(row, (surplus.get(row) ?? 0) + 1);
  for (const row of expected) surplus.set(row, (surplus.get(row) ?? 0) - 1);
  const differences = [...surplus]
    .filter(([, count]) => count !== 0)
    .map(([row, count]) => `${count < 0 ? 'lost' : 'extra'} ${row}`);
  return {
    problems: [...simulation.failures, ...differences],
    trace: simulation.trace,
    takeovers: simulation.takeovers,
    rows,
  };
}

import { afterSteps } from '../support/runs/deadline';
import { graphOf } from '../../src/api/topology';
import { Task } from '../../src/engine/task/task';
import { LocalCluster } from '../../src/runtime/local/local-cluster';
import { WorkerLifecycle } from '../../src/runtime/worker/worker-lifecycle';
import { silentLogger } from '../support/logger';
import { STEPS, simulatedLog } from './simulated-log';
import { TRAFFIC, out } from './workloads';
import { ProcessClock, World } from './world';

const SESSION_TIMEOUT = 800;
/** How long the job gets to give its last row once the faults have stopped. */
const PATIENCE = 30_000;
/** How long it then runs on, so that a row too many would show. */
const AFTERMATH = 1500;

export const BLOWS = ['crash', 'freeze', 'lose'];
export const FAULTS = [
  ...BLOWS.flatMap((blow) => STEPS.map((step) => `${blow} ${step}`)),
  ...['crash', 'freeze', 'add a worker', 'stop a worker', 'stall a partition', 'compact'].flatMap((fault) =>
    Array(3).fill(fault),
  ),
];

export interface Scenario {
  seed: number;
  /** The faults to choose from. None makes an undisturbed run. */
  faults?: string[];
  /** The run ends once there are this many rows. */
  expectedRows?: number;
  /** Wraps each worker's log, to plant a bug. */
  tamper?: (log) => unknown;
  /** The state backend of each seat. A successor takes over the seat of a worker that died. */
  backend?: (seat: number) => unknown;
}

/** Runs production workers on the in-memory log, under one seed's schedule and faults. */
export class Simulation {
  /** Every fault that struck, with its time. */
  readonly trace: string[] = [];
  readonly failures: string[] = [];
  private readonly world: World;
  private readonly graph;
  private readonly local: LocalCluster;
  private readonly workers = new Set<{ life: WorkerLifecycle; clock: ProcessClock; seat: number; backend? }>();
  private readonly stalledUntil = new Map<string, number>();
  /** Blows that wait for some worker to reach their step. */
  private readonly armed: { blow: string; step: string; skip: number }[] = [];
  private readonly topics = new Set<string>();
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
    const network = {
      strike: (step) => this.strike(worker, step),
      stallOf: (topic, partition) => {
        this.topics.add(topic);
        return (this.stalledUntil.get(`${topic} ${partition}`) ?? 0) - world.time;
      },
    };
    const log = simulatedLog(this.local.cluster.connect(clock), world, clock, network);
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
    const worker = { life, clock, seat };
    this.workers.add(worker);
    life.start().catch(() => {});
    life.done.catch((error) => this.failures.push(error.message));
  }

  private inject(fault: string) {
    const { random } = this.world;
    const [, blow, step] = /^(\w+) ((?:before|after) .*)$/.exec(fault) ?? [];
    if (step !== undefined) {
      this.armed.push({ blow, step, skip: random.below(4) });
      // The steps of a restore need a task that starts.
      if (!/write|commit/.test(step)) this.inject(this.workers.size < 3 ? 'add a worker' : 'stop a worker');
      return;
    }
    const worker = random.pick([...this.workers]);
    if (fault === 'add a worker' && this.workers.size < 4) this.startWorker();
    else if (fault === 'stop a worker' && this.workers.size > 1) {
      this.workers.delete(worker);
      void worker.life.stop();
    } else if (fault === 'stall a partition' && this.topics.size > 0) {
      const place = `${random.pick([...this.topics])} ${random.below(this.workload.partitions)}`;
      this.stalledUntil.set(place, this.world.time + 1000 + random.below(2500));
    } else if (fault === 'compact') {
      // Kafka keeps a tombstone for a day, which outlasts a restore that has read the record before it.
      const isRestoring = [...this.workers].some(({ life }) =>
        life.status().tasks.some(({ state }) => state === 'restoring'),
      );
      for (const topic of this.topics)
        if (/changelog|progress|manifest|deltas/.test(topic))
          this.local.cluster.compact(topic, { keepTombstones: isRestoring || this.scenario.backend !== undefined });
    } else if (BLOWS.includes(fault) && worker !== undefined) this.hit(worker, fault);
    else return;
    this.trace.push(`${this.world.time}: ${fault}`);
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
    // Long enough to lose its tasks, and to wake as a zombie.
    if (blow === 'freeze') return worker.clock.freeze(SESSION_TIMEOUT + 200 + world.random.below(1200));
    worker.clock.dead = true;
    // As the system would, for a process that has died.
    void worker.backend?.close();
    if (this.workers.delete(worker)) world.after(world.random.below(1500), () => this.startWorker(worker.seat));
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
  return { problems: [...simulation.failures, ...differences], trace: simulation.trace, rows };
}

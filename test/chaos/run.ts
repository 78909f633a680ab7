import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ifAbandoned } from '../support/servers/if-abandoned';
import { assertExact, expectedRows } from './check';
import { BROKERS, createTopics, keepLog, partitionsInSync, startCluster } from './cluster';
import { Faults } from './faults';
import { Links } from './links';
import { Load } from './load';
import { OutputWatch, readTopic } from './output';
import { type FaultKind, OVERLAP, isBrief, planFaults, seeded } from './plan';
import { Proxies } from './proxy';
import settings from './settings.json';
import { type Report, showProgress } from './summary';
import { Workers, isWorking } from './workers';

export interface ChaosOptions {
  seed: number;
  faults: number;
  print?: (line: string) => void;
}

/** Only guards against hangs, in ms: for one wait, and for one fault with all its waits. */
const PATIENCE = 120_000;
const STEP_PATIENCE = 300_000;

/** Rejects if the job stalls or its output is not exact. The logs are then kept, and all else is cleaned up. */
export async function runChaos(options: ChaosOptions): Promise<Report> {
  const logs = mkdtempSync(join(tmpdir(), 'tidemark-chaos-'));
  const release = ifAbandoned('sh', '-c', 'sleep 1; rm -rf "$0"', logs);
  const run = new ChaosRun(options, logs);
  try {
    const report = await run.play().finally(() => run.close());
    rmSync(logs, { recursive: true });
    return report;
  } catch (error) {
    const again = `npm run chaos -- --seed ${options.seed} --faults ${options.faults}`;
    throw new Error(`${error.message}\nThe logs are in ${logs}. For the same faults again: ${again}`, { cause: error });
  } finally {
    release();
  }
}

class ChaosRun {
  private readonly ended = new AbortController();
  private readonly cleanUps: (() => unknown)[] = [];

  constructor(
    private readonly options: ChaosOptions,
    private readonly logs: string,
  ) {}

  async play(): Promise<Report> {
    const { options, logs, fail, guard } = this;
    const { kafka, proxies, links, output, load, workers } = await this.setUp();
    const loading = load.run().catch(fail);
    const flowing = async () => {
      const since = Date.now();
      if (await this.comesTrue(() => output.stuckSince(since).length === 0)) return;
      throw new Error(`No output for ${PATIENCE} ms from ${output.stuckSince(since).join(', ')}.`);
    };

    const first = [workers.add(), workers.add(), workers.add()];
    await flowing();
    // Were a task left without keys, the output could flow while it was stuck.
    const isSpread = () => first.every((worker) => isWorking(worker) && !worker.tasks.some(({ empty }) => empty));
    if (!(await this.comesTrue(isSpread))) throw new Error('The keys do not reach every task of three workers.');

    const random = seeded(options.seed, 'targets');
    const faults = new Faults({ kafka, proxies, links, workers, random, logs, flowing, guard, fail });
    const struck = await this.strikeAll(faults);

    await faults.healed();
    await flowing();
    load.end();
    await guard(loading, 'the end of the load');
    const [lefts, rights] = await Promise.all(['lefts', 'rights'].map((topic) => readTopic(kafka.brokers, topic)));
    const expected = expectedRows(lefts, rights);
    // If they never all come, the check says which are missing.
    await this.comesTrue(() => output.counts.pair + output.counts.total >= expected.length);
    await guard(Promise.all([...workers.live].map((worker) => workers.end(worker, 'SIGTERM'))), 'the last stop');
    await guard(load.markEndOfOutput(), 'marking the end of the output');
    if (!(await this.comesTrue(() => output.counts.end >= settings.partitions)))
      throw new Error('A transaction on the output was left open.');
    const actual = (await readTopic(kafka.brokers, 'out')).filter(({ kind }) => kind !== 'end');
    writeFileSync(join(logs, 'records.json'), JSON.stringify({ lefts, rights, actual }));
    assertExact(expected, actual);

    const count = (wanted: string) => actual.filter(({ kind }) => kind === wanted).length;
    const rows = { input: lefts.length + rights.length, pairs: count('pair'), totals: count('total') };
    return { seed: options.seed, struck, rows, recoveries: faults.recoveries, loadStalls: load.stalls };
  }

  async close(): Promise<void> {
    this.fail(new Error('The run has ended.'));
    for (const cleanUp of this.cleanUps.reverse()) await cleanUp();
  }

  /** Brief faults that follow each other in the plan overlap. Any other has the job to itself. */
  private async strikeAll(faults: Faults): Promise<Report['struck']> {
    const { seed, faults: total, print } = this.options;
    const struck: Report['struck'] = [];
    const began = performance.now();
    const strike = async (kind: FaultKind, number: number) => {
      this.note(`fault ${number} begins: ${kind}`);
      const start = performance.now();
      const target = await this.guard(faults[kind](), `fault ${number} (${kind})`);
      const millis = Math.round(performance.now() - start);
      struck.push({ kind, millis });
      this.note(`fault ${number} ends: ${target}`);
      print?.(`${showProgress(struck.length, total, performance.now() - began)} ${kind}: ${target} (${millis} ms)`);
    };

    const underWay = new Set<Promise<unknown>>();
    for (const [index, kind] of planFaults(seed, total).entries()) {
      while (underWay.size >= (isBrief(kind) ? OVERLAP : 1)) await Promise.race(underWay);
      this.ended.signal.throwIfAborted();
      const fault = strike(kind, index + 1)
        .catch(this.fail)
        .finally(() => underWay.delete(fault));
      underWay.add(fault);
      if (!isBrief(kind)) await fault;
    }
    await Promise.all(underWay);
    this.ended.signal.throwIfAborted();
    return struck;
  }

  private async setUp() {
    const proxies = new Proxies();
    const links = new Links(this.fail);
    this.cleanUps.push(() => [proxies.close(), links.close()]);
    await Promise.all([proxies.listen(BROKERS), links.listen(BROKERS)]);
    const kafka = await startCluster(proxies, links);
    this.cleanUps.push(kafka.stop, () => kafka.nodes.forEach((node) => keepLog(node, this.logs)));
    await createTopics(kafka);
    await partitionsInSync(kafka);
    const output = new OutputWatch(kafka.brokers, this.fail);
    const load = new Load(kafka.brokers, seeded(this.options.seed, 'load'), output);
    const proxied = proxies.routes.map(({ port }) => `127.0.0.1:${port}`);
    const workers = new Workers(proxied, this.logs, this.fail);
    this.cleanUps.push(() => Promise.all([output.close(), load.close(), workers.close()]));
    return { kafka, proxies, links, output, load, workers };
  }

  private async comesTrue(condition: () => boolean): Promise<boolean> {
    for (const deadline = performance.now() + PATIENCE; performance.now() < deadline; await sleep(20)) {
      this.ended.signal.throwIfAborted();
      if (condition()) return true;
    }
    return false;
  }

  private readonly fail = (error: Error): void => this.ended.abort(error);

  private readonly guard = async <T>(work: Promise<T>, what = 'a wait'): Promise<T> => {
    const { signal } = this.ended;
    let onEnd: () => void;
    const overdue = setTimeout(() => this.fail(new Error(`Gave up on ${what}.`)), STEP_PATIENCE);
    const failure = new Promise<never>((_, reject) => {
      onEnd = () => reject(signal.reason);
      if (signal.aborted) onEnd();
      signal.addEventListener('abort', onEnd);
    });
    try {
      return await Promise.race([failure, work]);
    } finally {
      clearTimeout(overdue);
      signal.removeEventListener('abort', onEnd);
    }
  };

  private note(line: string): void {
    appendFileSync(join(this.logs, 'faults.log'), `${new Date().toISOString()} ${line}\n`);
  }
}

import { type Topology, Worker, type WorkerOptions } from 'tidemark';
import { CliProcess, type CliOptions } from '../cli';
import { brokers, waitFor } from '../servers/kafka';
import { recordingLogger } from '../logger';
import { boundsOf, groupOffsets, kafka } from '../servers/topics';

/** `lines` has what it has logged, by level. */
export type TestWorker = Worker & { lines: ReturnType<typeof recordingLogger>['lines'] };

const workers: Worker[] = [];
const processes: CliProcess[] = [];

afterEach(async () => {
  await Promise.all([
    ...workers.splice(0).map((worker) => worker.stop()),
    ...processes.splice(0).map((cli) => cli.kill('SIGKILL')),
  ]);
});

/** A worker in this process on the shared broker, not yet started. It is stopped after the test. */
export function newWorker(app: Topology, options: Partial<WorkerOptions> = {}): TestWorker {
  const logger = recordingLogger();
  const worker = new Worker(app, { kafka, logger, ...options });
  workers.push(worker);
  return Object.assign(worker, { lines: logger.lines });
}

export async function startWorker(app: Topology, options?: Partial<WorkerOptions>): Promise<TestWorker> {
  const worker = newWorker(app, options);
  await worker.start();
  return worker;
}

/** `tidemark run` on the shared broker. It is killed after the test. */
export function spawnWorker(file: string, args: string[] = [], options?: CliOptions): CliProcess {
  const cli = new CliProcess(['run', file, '--brokers', brokers.join(','), ...args], options);
  processes.push(cli);
  return cli;
}

/** Rejects if one of them has failed. */
export async function stopWorkers(...stopping: Worker[]): Promise<void> {
  await Promise.all(stopping.map((worker) => worker.stop()));
  await Promise.all(stopping.map((worker) => worker.done));
}

/** Runs a job that must fail, at its start or later, and gives the error. */
export async function failureOf(app: Topology, options?: Partial<WorkerOptions>): Promise<Error> {
  const worker = newWorker(app, options);
  void worker.start().catch(() => {});
  await waitFor('the worker to fail', () => worker.status().state === 'failed');
  return worker.done.catch((error) => error);
}

/** `waitFor`, which fails at once with the cause if one of the workers does. */
export function whileRunning<T>(running: Worker[], description: string, condition: () => T | Promise<T>) {
  return waitFor(description, async () => {
    for (const worker of running) if (worker.status().state === 'failed') await worker.done;
    return condition();
  });
}

/** Waits until these workers run `count` tasks between them, each once, and every worker has some. */
export async function tasksSpread(running: Worker[], count: number): Promise<void> {
  await whileRunning(running, `${count} tasks to run on ${running.length} workers`, () => {
    const held = running.map((worker) => worker.status().tasks);
    const tasks = held.flat();
    return (
      held.every(({ length }) => length > 0) &&
      tasks.every(({ state }) => state === 'running') &&
      tasks.length === count &&
      new Set(tasks.map(({ id }) => id)).size === count
    );
  });
}

/** How many offsets of a topic lie past the job's committed ones, as a lag tool would say. */
export async function groupLag(job: string, topic: string): Promise<number> {
  const offsets = await groupOffsets(job, topic);
  const bounds = await boundsOf(topic);
  return bounds.reduce((sum, { start, end }, partition) => sum + end - Math.max(offsets[partition], start), 0);
}

/** Waits until the job has processed and committed all its input, through its shuffles too. `running` has all its workers. */
export async function drained(running: Worker[]): Promise<void> {
  const { name } = running[0].status();
  const tasks = await whileRunning(running, `the tasks of ${name} to run`, () => {
    const held = running.flatMap((worker) => worker.status().tasks);
    return held.length > 0 && held.every(({ state }) => state === 'running') && held;
  });
  const inputs = tasks.flatMap(({ inputs }) => inputs).filter(({ broadcast }) => !broadcast);
  const topics = [...new Set(inputs.map(({ topic }) => topic))];
  // Stages may come in any order, so it takes a whole round in which no topic has grown.
  const ends = async () => JSON.stringify(await Promise.all(topics.map(boundsOf)));
  await whileRunning(running, `${name} to commit all its input`, async () => {
    const before = await ends();
    const lags = await Promise.all(topics.map((topic) => groupLag(name, topic)));
    return lags.every((lag) => lag === 0) && before === (await ends());
  });
}

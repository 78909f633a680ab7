import { type ChildProcess, fork } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { TidemarkError } from '../base/basics/errors';
import { cliLogger } from './output/logs';
import { stopSignal } from './stop-signal';

/** The environment variable that tells a child process which worker it is. */
export const WORKER_INDEX = 'TIDEMARK_WORKER_INDEX';
export const STOP_SIGNALS: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM'];

/** What a worker exits with after a second SIGINT or SIGTERM. */
const SECOND_SIGNAL_STATUSES = [130, 143];
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 30_000;
/** A worker that ran this long was healthy, and its back-off starts over. */
const HEALTHY_AFTER_MS = 60_000;

/** Runs this process's own command line in `count` children, until a signal comes or one of them fails. */
export class Supervisor {
  private readonly children = new Set<ChildProcess>();
  private readonly stopping = new AbortController();
  private failure: TidemarkError | undefined;

  constructor(private readonly count: number) {}

  async run(): Promise<void> {
    void stopSignal();
    for (const signal of STOP_SIGNALS) process.on(signal, () => this.stop(signal));
    process.on('exit', () => this.children.forEach((child) => child.kill('SIGKILL')));
    await Promise.all(Array.from({ length: this.count }, (_, index) => this.keepRunning(index)));
    if (this.failure) throw this.failure;
  }

  private async keepRunning(index: number): Promise<void> {
    const { signal: stopping } = this.stopping;
    for (let pause = FIRST_PAUSE_MS; !stopping.aborted; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
      const startedAt = performance.now();
      const end = await this.runOnce(index);
      if (end instanceof Error) return this.fail(`Worker ${index} could not be started: ${end.message}`);
      const wasKilled = typeof end === 'string' || SECOND_SIGNAL_STATUSES.includes(end);
      if (!wasKilled && end !== 0)
        return this.fail(`Worker ${index} failed with status ${end}, so all were stopped. Its error is above.`);
      if (stopping.aborted) {
        // A worker dies of a stop signal only before it has begun its work, so nothing is lost.
        const isClean = end === 0 || STOP_SIGNALS.some((signal) => signal === end);
        return isClean
          ? undefined
          : this.fail(`Worker ${index} was killed (${end}) before its last commit. The next run redoes that work.`);
      }
      if (performance.now() - startedAt > HEALTHY_AFTER_MS) pause = FIRST_PAUSE_MS;
      cliLogger.warn(
        `Worker ${index} ${wasKilled ? `was killed (${end})` : 'stopped'}, and starts again in ${pause} ms.`,
      );
      await sleep(pause, undefined, { signal: stopping }).catch(() => {});
    }
  }

  /** Gives the exit status, the signal that ended the worker, or why it could not start. */
  private runOnce(index: number): Promise<number | NodeJS.Signals | Error> {
    const child = fork(process.argv[1], process.argv.slice(2), {
      env: { ...process.env, [WORKER_INDEX]: String(index) },
    });
    this.children.add(child);
    if (child.pid !== undefined) cliLogger.info(`Worker ${index} is process ${child.pid}.`);
    return new Promise<number | NodeJS.Signals | Error>((resolve) => {
      child.on('error', resolve).on('exit', (status, signal) => resolve(signal ?? status ?? 1));
    }).finally(() => this.children.delete(child));
  }

  private fail(message: string): void {
    this.failure ??= new TidemarkError(message);
    this.stop('SIGTERM');
  }

  /**
   * Stops the workers with a message, not a signal. A terminal signals the workers too, and they would take a signal
   * from here for the second one, which exits at once.
   */
  private stop(signal: NodeJS.Signals): void {
    if (this.stopping.signal.aborted) return;
    this.stopping.abort();
    // Sending fails only to a worker that is already ending.
    for (const child of this.children) child.send(signal, () => {});
  }
}

import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { ifAbandoned } from '../support/servers/if-abandoned';

export interface WorkerProcess {
  readonly name: string;
  readonly child: ChildProcess;
  /** As last reported. `reads` are the topics that a task starts from, and `empty` says that it holds no state. */
  tasks: { id: string; partition: number; reads: string[]; running: boolean; empty: boolean }[];
  /** With the exit status, or the signal. */
  readonly exited: Promise<number | string>;
}

export const isWorking = ({ tasks }: WorkerProcess) => tasks.some(({ running }) => running);

/** The job's worker processes. One that ends unasked fails the run. */
export class Workers {
  readonly live = new Set<WorkerProcess>();
  private readonly started: WorkerProcess[] = [];

  constructor(
    private readonly brokers: string[],
    private readonly logs: string,
    private readonly fail: (error: Error) => void,
  ) {}

  add(): WorkerProcess {
    const name = `worker-${this.started.length + 1}`;
    const log = openSync(join(this.logs, `${name}.log`), 'w');
    const args = ['--max-old-space-size=256', join(__dirname, 'worker.js'), this.brokers.join(','), name];
    const child = spawn(process.execPath, args, { stdio: ['ignore', log, log, 'ipc'] });
    closeSync(log);
    child.once('exit', ifAbandoned('kill', '-KILL', String(child.pid)));
    const exited = new Promise<number | string>((resolve) => child.once('exit', (code, by) => resolve(code ?? by)));
    const worker: WorkerProcess = { name, child, tasks: [], exited };
    child.on('message', (tasks: WorkerProcess['tasks']) => (worker.tasks = tasks));
    void exited.then((status) => this.live.has(worker) && this.fail(new Error(`${name} ended unasked (${status}).`)));
    this.started.push(worker);
    this.live.add(worker);
    return worker;
  }

  /** SIGKILL is a crash. After SIGTERM the worker must exit cleanly. */
  async end(worker: WorkerProcess, signal: 'SIGKILL' | 'SIGTERM'): Promise<void> {
    this.live.delete(worker);
    worker.child.kill(signal);
    const status = await worker.exited;
    if (status !== (signal === 'SIGKILL' ? signal : 0))
      throw new Error(`${worker.name} ended with ${status} after ${signal}.`);
  }

  async close(): Promise<void> {
    this.live.clear();
    for (const { child } of this.started) child.kill('SIGKILL');
    await Promise.all(this.started.map(({ exited }) => exited));
  }
}

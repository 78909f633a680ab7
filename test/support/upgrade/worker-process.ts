import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';
import { ifAbandoned } from '../servers/if-abandoned';

export interface WorkerSetup {
  /** The folder of the package to run. */
  build: string;
  name: string;
  brokers: string[];
  job: string;
  input: string;
  output: string;
  windowSize: number;
}

/** A process that runs worker.js, and what it last reported. */
export class WorkerProcess {
  readonly name: string;
  /** Its running tasks. */
  tasks: { transactionalId: string; writesOutput: boolean }[] = [];
  /** The ids of the transactions that it has left open. */
  leftOpen: string[] = [];
  log = '';
  private readonly child: ChildProcess;
  private readonly exited: Promise<number | string>;
  private status: number | string | undefined;

  constructor(setup: WorkerSetup) {
    this.name = setup.name;
    const args = [join(__dirname, 'worker.js'), JSON.stringify(setup)];
    this.child = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'pipe', 'ipc'] });
    this.child.once('exit', ifAbandoned('kill', '-KILL', String(this.child.pid)));
    this.child.stderr.on('data', (chunk) => (this.log += chunk));
    this.child.on('message', (report) => Object.assign(this, report));
    this.exited = new Promise((resolve) => this.child.once('close', (code, by) => resolve((this.status = code ?? by))));
  }

  assertNoCrash(): void {
    if (this.status !== undefined && !this.child.killed)
      throw new Error(`${this.name} ended unasked (${this.status}).`);
  }

  /** From now on, each of its transactions that writes output stops just short of its EndTxn request. */
  leaveTransactionsOpen(): void {
    this.child.send('leave open');
  }

  /** Gives the exit status, or the signal. */
  end(signal: 'SIGKILL' | 'SIGTERM'): Promise<number | string> {
    this.child.kill(signal);
    return this.exited;
  }
}

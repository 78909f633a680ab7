import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { ifAbandoned } from './servers/if-abandoned';
import { waitFor } from './wait-for';

export const projectRoot = join(__dirname, '../..');

export interface CliOptions {
  cwd?: string;
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
}

export interface CliResult {
  status: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

/** The built `tidemark` command as a child process. Only test/integration and jest.config.js's SLOW have a build. */
export class CliProcess {
  stdout = '';
  stderr = '';
  readonly exited: Promise<CliResult>;
  private readonly child: ChildProcess;
  private ended = false;

  constructor(args: string[], { cwd = projectRoot, env }: CliOptions = {}) {
    this.child = spawn(process.execPath, [join(projectRoot, 'dist/cli/main.js'), ...args], {
      cwd,
      env: { ...process.env, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.child.once('exit', ifAbandoned('kill', '-KILL', String(this.child.pid)));
    this.child.stdout?.setEncoding('utf8').on('data', (text: string) => (this.stdout += text));
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => (this.stderr += text));
    this.exited = once(this.child, 'close').then(([status, signal]) => {
      this.ended = true;
      return { status, signal, stdout: this.stdout, stderr: this.stderr };
    });
  }

  /** Sends `signal`, and gives the result once the process has ended. */
  kill(signal: NodeJS.Signals): Promise<CliResult> {
    this.child.kill(signal);
    return this.exited;
  }

  /** Waits for `text` on standard output or standard error. */
  async printed(text: string): Promise<void> {
    await waitFor(`tidemark to print "${text}"`, () => {
      if (this.stdout.includes(text) || this.stderr.includes(text)) return true;
      if (this.ended) throw new Error(`tidemark ended without printing "${text}":\n${this.stderr}`);
      return false;
    });
  }
}

export function runCli(args: string[], options?: CliOptions): Promise<CliResult> {
  return new CliProcess(args, options).exited;
}

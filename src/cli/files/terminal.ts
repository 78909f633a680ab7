import type { Readable, Writable } from 'node:stream';
import { TidemarkError } from '../../base/basics/errors';
import { type Logger, printable } from '../../base/basics/logger';
import { type ByteSource, fileSource, streamSource } from '../../connectors/files/byte-source';
import { cliLogger } from '../output/logs';

const PROGRESS_EVERY_MS = { terminal: 250, elsewhere: 10_000 };

/** The parts of the process that a command on files uses: its standard streams, its logger and its stop signal. */
export interface Terminal {
  readonly stdin: () => Readable & { readonly isTTY?: boolean };
  readonly stdout: Writable;
  readonly stderr: Writable & { readonly isTTY?: boolean };
  readonly logger: Logger;
  /** Aborted on Ctrl-C or SIGTERM. */
  readonly signal: AbortSignal;
}

export function processTerminal(signal: AbortSignal): Terminal {
  // `LineOutput` takes over, since for these commands a closed pipe is no error.
  process.stdout.removeAllListeners('error').on('error', () => {});
  return { stdin: () => process.stdin, stdout: process.stdout, stderr: process.stderr, logger: cliLogger, signal };
}

/** Sends the app's console output to standard error, apart from the results. Returns a function that undoes this. */
export function logToStderr(): () => void {
  const { log, info, debug, error } = console;
  let isUndone = false;
  for (const [name, own] of Object.entries({ log, info, debug }))
    Object.assign(console, { [name]: (...parts: unknown[]) => (isUndone ? own : error)(...parts) });
  return () => void (isUndone = true);
}

export function sourceNamed(path: string, terminal: Terminal): ByteSource {
  return path === '-' ? streamSource(terminal.stdin(), 'standard input') : fileSource(path);
}

/** Buffers lines for standard output. Whoever adds lines must pause while `isCongested` is true. */
export class LineOutput {
  private pending = '';
  private unwritten = 0;
  private written = Promise.resolve();
  private failure: Error | undefined;
  private readonly ended = new AbortController();
  /** Aborted when nothing more can be written, as when the reader of a pipe has gone. */
  readonly closed: AbortSignal = this.ended.signal;

  constructor(private readonly stream: Writable) {
    stream.on('error', (error) => this.close(error));
  }

  get isCongested(): boolean {
    return this.unwritten + this.pending.length > 1 << 18;
  }

  get hasPending(): boolean {
    return this.pending !== '';
  }

  add(line: string): void {
    this.pending += `${line}\n`;
  }

  /** Writes the pending lines. Resolves once all lines so far have been written, or have failed to be. */
  flush(): Promise<void> {
    const text = this.pending;
    this.pending = '';
    if (text === '' || this.closed.aborted) return this.written;
    this.unwritten += text.length;
    return (this.written = new Promise((resolve) => {
      this.stream.write(text, (error) => {
        this.unwritten -= text.length;
        if (error) this.close(error);
        resolve();
      });
    }));
  }

  /** Flushes, and throws if output was lost for any cause but a closed pipe. */
  async end(): Promise<void> {
    await this.flush();
    const { failure } = this;
    if (failure === undefined || ['EPIPE', 'ECONNRESET'].includes((failure as NodeJS.ErrnoException).code ?? ''))
      return;
    throw new TidemarkError(`Standard output cannot be written to: ${failure.message}`, { cause: failure });
  }

  private close(error: Error): void {
    this.failure ??= error;
    this.ended.abort();
  }
}

/** Shows a command's progress: on a terminal as one line that rewrites itself, and elsewhere as a periodic log line. */
export class ProgressReporter {
  private readonly timer: NodeJS.Timeout;
  private isShown = false;
  /** A logger that clears the progress line before each message. */
  readonly logger: Logger;

  constructor(
    private readonly terminal: Terminal,
    describe: () => string,
  ) {
    const { stderr, logger } = terminal;
    const tell = (): void => {
      if (!stderr.isTTY) return logger.info(describe());
      stderr.write(`\r\x1b[K${printable(describe())}`);
      this.isShown = true;
    };
    this.timer = setInterval(tell, PROGRESS_EVERY_MS[stderr.isTTY ? 'terminal' : 'elsewhere']).unref();
    const level = (name: keyof Logger) => (message: string) => (this.clear(), logger[name](message));
    this.logger = { debug: level('debug'), info: level('info'), warn: level('warn'), error: level('error') };
  }

  clear(): void {
    if (this.isShown) this.terminal.stderr.write('\r\x1b[K');
    this.isShown = false;
  }

  stop(): void {
    clearInterval(this.timer);
    this.clear();
  }
}

/** Makes a function that logs each distinct warning once, since a file that is read twice gives its warnings twice. */
export function warnOnce(logger: Logger): (message: string) => void {
  const said = new Set<string>();
  return (message) => void (said.has(message) || (said.add(message), logger.warn(message)));
}

/** Where a worker reports. `console` fits, and so do pino's and winston's loggers. */
export interface Logger {
  /** Detail that helps to trace a fault. */
  debug(message: string): void;
  /** An ordinary event, such as a task that starts. */
  info(message: string): void;
  /** Trouble that the job goes on through. */
  warn(message: string): void;
  /** A failure that stops the worker. */
  error(message: string): void;
}

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

export const LOG_FORMATS = ['text', 'json'] as const;
export type LogFormat = (typeof LOG_FORMATS)[number];

const COLOURS: Record<LogLevel, number> = { debug: 90, info: 36, warn: 33, error: 31 };

/** Escapes control characters, so that text from records and names cannot send commands to a terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (odd) => `\\u${odd.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function textLine(level: LogLevel, message: string): string {
  const label = level.toUpperCase().padEnd(5);
  const isColoured = process.stderr.isTTY && process.stderr.hasColors();
  // Further lines are indented, so that none can pass for an entry of its own.
  const text = message.split('\n').map(printable).join('\n  ');
  return `${new Date().toISOString()} ${isColoured ? `\x1b[${COLOURS[level]}m${label}\x1b[0m` : label} ${text}`;
}

function jsonLine(level: LogLevel, message: string): string {
  return JSON.stringify({ time: new Date().toISOString(), level, message });
}

/**
 * A logger that writes to standard error, which leaves standard output for results. By default it writes text on a
 * terminal, and JSON elsewhere.
 */
export function stderrLogger(lowest: LogLevel = 'info', format?: LogFormat): Logger {
  const lineOf = (format ?? (process.stderr.isTTY ? 'text' : 'json')) === 'text' ? textLine : jsonLine;
  const writer = (level: LogLevel): ((message: string) => void) =>
    LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(lowest)
      ? () => {}
      : (message) => void process.stderr.write(`${lineOf(level, message)}\n`);
  return { debug: writer('debug'), info: writer('info'), warn: writer('warn'), error: writer('error') };
}

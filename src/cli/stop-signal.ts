import { constants } from 'node:os';
import { cliLogger } from './output/logs';

/**
 * A repeat of a signal within this time is ignored. One Ctrl-C can arrive twice: from the terminal, and passed on by a
 * parent such as npm.
 */
const ECHO_MS = 250;

/** Resolves at the first SIGTERM or Ctrl-C. A second one ends the process at once. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    let first: { signal: string; time: number } | undefined;
    for (const signal of ['SIGINT', 'SIGTERM'] as const) {
      process.on(signal, () => {
        if (!first) {
          first = { signal, time: performance.now() };
          cliLogger.info(`Stopping on ${signal}. A second signal exits at once.`);
          resolve();
        } else if (signal !== first.signal || performance.now() - first.time > ECHO_MS) {
          process.exit(128 + constants.signals[signal]);
        }
      });
    }
  });
}

/** `stopSignal` as an `AbortSignal`. */
export function stopOnSignal(): AbortSignal {
  const stop = new AbortController();
  void stopSignal().then(() => stop.abort());
  return stop.signal;
}

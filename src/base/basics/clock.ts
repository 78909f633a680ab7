/** The engine's access to the time and to the event loop. It is an interface so that a simulation can replace both. */
export interface Clock {
  now(): number;
  /** Calls back once after `delay` ms. Returns a function that cancels the call. */
  after(delay: number, callback: () => void): () => void;
  /** Lets I/O and timers run. */
  yield(): Promise<void>;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delay, callback) {
    const timer = setTimeout(callback, delay);
    return () => clearTimeout(timer);
  },
  yield: () => new Promise((resolve) => setImmediate(resolve)),
};

/** Resolves after `delay` ms, or as soon as `signal` aborts. */
export function pause(clock: Clock, delay: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const finish = (): void => {
      cancel();
      signal?.removeEventListener('abort', finish);
      resolve();
    };
    const cancel = clock.after(delay, finish);
    signal?.addEventListener('abort', finish);
  });
}

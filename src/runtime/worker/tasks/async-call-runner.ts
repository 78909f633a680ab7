import { setMaxListeners } from 'node:events';
import { type Clock, pause } from '../../../base/basics/clock';
import { TidemarkError, messageOf } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { type AsyncRequest, FinalCallError } from '../../../engine/operators/async-operator';
import type { OutageRetrier } from '../outage-retrier';

/** How long calls may begin one after another before the event loop gets its turn. */
const SLICE_MS = 5;
const FIRST_RETRY_DELAY = 50;
const LONGEST_RETRY_DELAY = 5000;

export interface AsyncCallSettings {
  /** The clock for time-outs and retry delays. */
  readonly clock: Clock;
  readonly outages: OutageRetrier;
  /** A callback for each call that has finished, so that its task runs again. */
  readonly wake: () => void;
}

/** Runs one task's calls to users' asynchronous functions, with their time-outs and retries. */
export class AsyncCallRunner {
  private readonly stopped = new AbortController();
  /** The current burst of calls: when it must end, and the yield to the event loop that ends it. */
  private slice: { readonly endsAt: number; readonly yielded: Promise<unknown> } | undefined;

  constructor(private readonly settings: AsyncCallSettings) {
    setMaxListeners(0, this.stopped.signal);
  }

  readonly start = (request: AsyncRequest): void => {
    // The call starts in a later microtask, because the task is in the middle of a record.
    void Promise.resolve(request)
      .then(this.tryUntilDone)
      .then(
        (result) => request.answer({ result }),
        (error: unknown) => request.answer({ error }),
      )
      .then(this.settings.wake);
  };

  stop(): void {
    this.stopped.abort(new TidemarkError('The task has stopped.'));
  }

  /**
   * Calls until one attempt succeeds or the retries run out. An `UnavailableError` uses up no retry: it is waited out,
   * however long that takes.
   */
  private readonly tryUntilDone = async (request: AsyncRequest): Promise<unknown> => {
    const { clock, outages } = this.settings;
    const { signal } = this.stopped;
    for (let attempt = 1; ; attempt++) {
      try {
        return await outages.retry(() => this.attempt(request, attempt), signal);
      } catch (cause) {
        if (cause instanceof FinalCallError) throw cause;
        if (signal.aborted || attempt > request.spec.retries) throw new AsyncCallError(request.value(), attempt, cause);
      }
      await pause(clock, Math.min(FIRST_RETRY_DELAY * 2 ** (attempt - 1), LONGEST_RETRY_DELAY), signal);
    }
  };

  private async attempt({ spec: { fn, timeout }, value }: AsyncRequest, attempt: number): Promise<unknown> {
    const { clock } = this.settings;
    while (this.slice !== undefined && clock.now() >= this.slice.endsAt) await this.slice.yielded;
    this.slice ??= { endsAt: clock.now() + SLICE_MS, yielded: clock.yield().then(() => (this.slice = undefined)) };
    this.stopped.signal.throwIfAborted();
    const controller = new AbortController();
    const { signal: stopped } = this.stopped;
    let giveUp!: (reason: Error) => void;
    const onStop = (): void => giveUp(stopped.reason as Error);
    const cancelTimer = clock.after(timeout, () => giveUp(new TidemarkError(`It timed out after ${timeout} ms.`)));
    stopped.addEventListener('abort', onStop);
    try {
      return await new Promise((resolve, reject) => {
        giveUp = (reason) => (reject(reason), controller.abort(reason));
        Promise.resolve(fn(value() as never, { signal: controller.signal, attempt })).then(resolve, reject);
      });
    } finally {
      cancelTimer();
      stopped.removeEventListener('abort', onStop);
    }
  }
}

/** The last attempt of a call has failed. The error's `cause` is what the user's function rejected with. */
class AsyncCallError extends TidemarkError {
  constructor(value: unknown, attempts: number, cause: unknown) {
    const advice = 'Raise its retries or timeout, or catch the error in the function';
    super(`${messageOf(cause).replace(/\.$/, '')} (attempt ${attempts}, for ${show(value)}). ${advice}.`, { cause });
  }
}

import { Readable } from 'node:stream';
import type { Clock } from '../../base/basics/clock';
import { TidemarkError } from '../../base/basics/errors';
import type { FeedOrigin, StreamElement, SourceOutput } from '../../engine/plan/embedded-feed';
import { sentence } from '../../engine/task/chain/step-failure';
import { toTimeLimit, toTimestamp } from '../../base/time/timestamp';

/** How many values one round takes from a source, and how many may wait before `emit` holds the source back. */
const BATCH = 2000;
const READY = Promise.resolve();

/** Reads an in-process source (an iterable, an async iterable or a source function) a batch at a time. */
export class FeedPump {
  private queue: StreamElement[] = [];
  private isOver = false;
  private failure: TidemarkError | undefined;
  private iterator: Iterator<unknown> | undefined;
  /** While the queue is full, the promise that `emit` returns. It resolves when the queue is taken. */
  private room: { readonly promise: Promise<void>; readonly resolve: () => void } | undefined;
  private emitsAfterStop = 0;

  constructor(
    private readonly name: string,
    origin: FeedOrigin,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
    private readonly wake: () => void,
  ) {
    signal.addEventListener('abort', () => this.makeRoom());
    try {
      if ('run' in origin) this.follow(origin.run(this.out, signal));
      else if (isAsync(origin.values)) this.follow(this.drain(origin.values));
      else this.iterator = this.closedOnStop(origin.values[Symbol.iterator]());
    } catch (error) {
      this.fail(error);
    }
  }

  /** Whether the source has finished and all its elements have been taken. */
  get ended(): boolean {
    return this.isOver && this.queue.length === 0;
  }

  /** Takes the queued elements. If the source has failed, it throws once all earlier elements have been taken. */
  take(): StreamElement[] {
    try {
      this.pull();
    } catch (error) {
      this.iterator = undefined;
      this.fail(error);
    }
    const { queue } = this;
    if (queue.length === 0 && this.failure !== undefined) throw this.failure;
    this.queue = [];
    this.makeRoom();
    return queue;
  }

  private readonly out: SourceOutput<unknown> = {
    emit: (value, timestamp) =>
      this.add({ value, timestamp: toTimestamp(timestamp ?? this.clock.now(), 'The timestamp') }),
    emitWatermark: (time) => void this.add({ watermark: toTimeLimit(time, 'The watermark') }),
  };

  private pull(): void {
    const timestamp = this.clock.now();
    while (this.iterator !== undefined && this.queue.length < BATCH && !this.signal.aborted) {
      const next = this.iterator.next();
      if (!next.done) this.queue.push({ value: next.value, timestamp });
      else [this.iterator, this.isOver] = [undefined, true];
    }
  }

  private add(element: StreamElement): Promise<void> {
    if (this.isOver) {
      throw new TidemarkError(
        `Source '${this.name}' emitted after its function had ended. Return a promise that resolves only when the source is done.`,
      );
    }
    // A source gets time to notice the stop. One that never does is left waiting, or it would keep the process alive.
    if (this.signal.aborted) return this.emitsAfterStop++ < BATCH ? this.clock.yield() : new Promise(() => {});
    this.queue.push(element);
    this.wake();
    if (this.queue.length < BATCH) return READY;
    if (this.room === undefined) {
      let resolve!: () => void;
      this.room = { promise: new Promise((settle) => (resolve = settle)), resolve };
    }
    return this.room.promise;
  }

  private makeRoom(): void {
    this.room?.resolve();
    this.room = undefined;
  }

  /**
   * Emits an async iterable's values. It avoids `for await`, which cannot close an iterator that is waiting for a
   * value.
   */
  private async drain(values: AsyncIterable<unknown>): Promise<void> {
    const iterator = this.closedOnStop(values[Symbol.asyncIterator]());
    // A stream's iterator is a generator, whose `return` also waits for the next value, so the stream is destroyed.
    if (values instanceof Readable) this.onStop(() => values.destroy());
    while (!this.signal.aborted) {
      const next = await iterator.next();
      if (next.done) return;
      await this.out.emit(next.value);
    }
  }

  private closedOnStop<Each extends Iterator<unknown> | AsyncIterator<unknown>>(iterator: Each): Each {
    this.onStop(() => iterator.return?.());
    return iterator;
  }

  /**
   * Calls `close` after a stop, in a microtask because the stop may come from within a running generator. Errors are
   * ignored, since a stopped run can no longer fail.
   */
  private onStop(close: () => unknown): void {
    this.signal.addEventListener('abort', () => {
      if (!this.isOver) READY.then(close).catch(() => {});
    });
  }

  /** Records the end or the failure of a running source, and wakes the run. */
  private follow(running: Promise<void> | void): void {
    void Promise.resolve(running)
      .then(
        () => (this.isOver = !this.signal.aborted),
        (error: unknown) => this.fail(error),
      )
      .then(this.wake);
  }

  private fail(cause: unknown): void {
    if (!this.signal.aborted)
      this.failure = new TidemarkError(`Source '${this.name}' failed: ${sentence(cause)}`, { cause });
  }
}

function isAsync(values: Iterable<unknown> | AsyncIterable<unknown>): values is AsyncIterable<unknown> {
  return Symbol.asyncIterator in Object(values);
}

import { Timer, TimerQueue } from '../../../base/time/timer-queue';
import type { TablePager } from '../cold/table-pager';
import type { DueKind, StateRow } from './state-row';

/**
 * A priority queue of a table's rows by one kind of due time, with the older row first on a tie. A caller that sets or
 * clears a due time must also mark the row as changed.
 */
export class Schedule<V> {
  /** The number of rows with a due time, including those that are only on disk. */
  count = 0;
  /** No row that has been in memory falls due after this. */
  private latest = -Infinity;
  private readonly queue = new TimerQueue<StateRow<V>>();

  constructor(
    private readonly kind: DueKind,
    private readonly pager: TablePager | undefined,
  ) {}

  /** A lower bound on the earliest due time, or `undefined` if no row has one. */
  get nextTime(): number | undefined {
    if (this.pager === undefined || this.count === this.queue.size) return this.queue.nextTime;
    return Math.min(this.queue.nextTime ?? Infinity, this.pager.coldTime(this.kind) ?? Infinity);
  }

  /** Whether a row that was restored may fall due after `time`. */
  mayHaveAfter(time: number): boolean {
    return this.latest > time || (this.count > this.queue.size && this.pager!.hasDueAfter(this.kind, time));
  }

  set(row: StateRow<V>, time: number): void {
    const timer = this.timerOf(row);
    if (timer !== undefined) return this.queue.move(timer, time);
    this.count++;
    this.enqueue(row, time);
  }

  clear(row: StateRow<V>): void {
    if (this.timerOf(row) === undefined) return;
    this.count--;
    this.dequeue(row);
  }

  /** The first row that is due by `limit`. It stays the first until it is set, cleared or removed. */
  firstDue(limit: number): StateRow<V> | undefined {
    const { queue, pager } = this;
    if (pager !== undefined) while (this.count > queue.size && pager.loadDue(this.kind, limit, queue.first));
    const { first } = queue;
    return first !== undefined && first.time <= limit ? first.owner : undefined;
  }

  /** Queues a row that is already in `count`, such as one that is loaded from disk. */
  enqueue(row: StateRow<V>, time: number): void {
    if (time > this.latest) this.latest = time;
    this.attach(row, this.queue.add(new Timer(time, row.order, row)));
  }

  /** Takes a row out of the queue but not out of `count`, such as when it is evicted to disk. */
  dequeue(row: StateRow<V>): void {
    this.queue.remove(this.timerOf(row)!);
    this.attach(row, undefined);
  }

  // These two methods name each property, because `row[this.kind]` would cost a slow look-up on every call.
  private timerOf(row: StateRow<V>): Timer<StateRow<V>> | undefined {
    return this.kind === 'event' ? row.event : this.kind === 'processing' ? row.processing : row.expiry;
  }

  private attach(row: StateRow<V>, timer: Timer<StateRow<V>> | undefined): void {
    if (this.kind === 'event') row.event = timer;
    else if (this.kind === 'processing') row.processing = timer;
    else row.expiry = timer;
  }
}

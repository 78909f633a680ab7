import { Timer, TimerQueue } from '../time/timer-queue';
import type { Residency } from './cold/residency';
import type { DueKind, Row } from './row';

/** A table's rows by when they fall due on one clock, and by age where that is the same. The caller marks them changed. */
export class Schedule<V> {
  /** Rows on disk included. */
  count = 0;
  /** No row that has been in memory falls due after this. */
  private latest = -Infinity;
  private readonly queue = new TimerQueue<Row<V>>();

  constructor(
    private readonly kind: DueKind,
    private readonly residency: Residency | undefined,
  ) {}

  /** Nothing falls due before this. */
  get nextTime(): number | undefined {
    if (this.residency === undefined || this.count === this.queue.size) return this.queue.nextTime;
    return Math.min(this.queue.nextTime ?? Infinity, this.residency.coldTime(this.kind) ?? Infinity);
  }

  /** Whether a row that was restored may fall due after `time`. */
  mayHaveAfter(time: number): boolean {
    return this.latest > time || (this.count > this.queue.size && this.residency!.hasDueAfter(this.kind, time));
  }

  set(row: Row<V>, time: number): void {
    const timer = this.timerOf(row);
    if (timer !== undefined) return this.queue.move(timer, time);
    this.count++;
    this.enqueue(row, time);
  }

  clear(row: Row<V>): void {
    if (this.timerOf(row) === undefined) return;
    this.count--;
    this.dequeue(row);
  }

  /** The first row that is due by `limit`. It stays the first until it is set, cleared or removed. */
  firstDue(limit: number): Row<V> | undefined {
    const { queue, residency } = this;
    if (residency !== undefined) while (this.count > queue.size && residency.loadDue(this.kind, limit, queue.first));
    const { first } = queue;
    return first !== undefined && first.time <= limit ? first.owner : undefined;
  }

  /** For a row that comes into memory. */
  enqueue(row: Row<V>, time: number): void {
    if (time > this.latest) this.latest = time;
    this.attach(row, this.queue.add(new Timer(time, row.order, row)));
  }

  /** For a row that leaves memory. */
  dequeue(row: Row<V>): void {
    this.queue.remove(this.timerOf(row)!);
    this.attach(row, undefined);
  }

  // Both spell the properties out: a computed name that varies costs a look-up each time.
  private timerOf(row: Row<V>): Timer<Row<V>> | undefined {
    return this.kind === 'event' ? row.event : this.kind === 'processing' ? row.processing : row.expiry;
  }

  private attach(row: Row<V>, timer: Timer<Row<V>> | undefined): void {
    if (this.kind === 'event') row.event = timer;
    else if (this.kind === 'processing') row.processing = timer;
    else row.expiry = timer;
  }
}

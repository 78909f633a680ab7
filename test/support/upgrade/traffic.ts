import { setTimeout as sleep } from 'node:timers/promises';
import type { Topic } from 'tidemark';
import { produce } from '../servers/topics';

export const PARTITIONS = 4;
export const KEYS = 24;
export const WINDOW_SIZE = 400;
const TICK = 200;

/** A steady input, and the rows that it must give. Each key keeps to one partition, so its running totals are fixed. */
export class Traffic {
  /** The event time of the latest records. */
  time = 0;
  private readonly events: { id: number; key: string; ts: number }[] = [];
  private readonly running: Promise<void>;
  private stopped = false;

  constructor(private readonly input: Topic<unknown, unknown>) {
    this.running = this.run();
    // `stop` reports a failure.
    this.running.catch(() => {});
  }

  get lastId(): number {
    return this.events.length;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.running;
  }

  /** Stops, and sends records that close all windows but their own. */
  async finish(): Promise<void> {
    await this.stop();
    await this.send(10 * WINDOW_SIZE);
  }

  /** The whole output after `finish`. */
  expectedRows(): object[] {
    const totals = new Map<string, { count: number; sum: number }>();
    const windows = new Map<string, object>();
    const add = (name: string, id: number) => {
      const { count, sum } = totals.get(name) ?? { count: 0, sum: 0 };
      return totals.set(name, { count: count + 1, sum: sum + id }).get(name);
    };
    for (const { id, key, ts } of this.events.filter(({ ts }) => ts < this.time)) {
      const start = ts - (ts % WINDOW_SIZE);
      windows.set(`${key} ${start}`, { kind: 'window', key, start, ...add(`${key} ${start}`, id) });
    }
    return [...this.events.map(({ id, key }) => ({ kind: 'running', key, id, ...add(key, id) })), ...windows.values()];
  }

  private async run(): Promise<void> {
    while (!this.stopped) await Promise.all([this.send(TICK), sleep(TICK)]);
  }

  private async send(step: number): Promise<void> {
    this.time += step;
    const records = Array.from({ length: KEYS }, (_, index) => ({
      partition: index % PARTITIONS,
      value: { id: this.lastId + index + 1, key: `k${index}`, ts: this.time },
    }));
    this.events.push(...records.map(({ value }) => value));
    await produce(this.input, records);
  }
}

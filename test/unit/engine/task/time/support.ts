import { Topology, type WatermarkStrategy, Watermarks, Windows, json, topic } from 'tidemark';
import { TestDriver, type TestDriverOptions } from 'tidemark/testing';
import { murmur2 } from '../../../../../src/base/basics/murmur2';
import { silentLogger } from '../../../../support/logger';

export interface Event {
  key?: string;
  ts?: number;
}

export const events = topic('events', { value: json<Event>() });
export const others = topic('others', { value: json<Event>() });
export const out = topic('out', { value: json<Record<string, unknown>>() });

export const byKey = (event) => event.key;
export const stamped = (strategy: WatermarkStrategy<Event>) => strategy.withTimestampAssigner((event) => event.ts);
export const inOrder = stamped(Watermarks.monotonous());
export const idling = inOrder.withIdleness('2s');

export const ROUTES = [
  ['with a shuffle', { alreadyPartitioned: false }],
  ['without a shuffle', { alreadyPartitioned: true }],
] as const;

export const taskForKey = (key: string, partitions = 3) => murmur2(Buffer.from(key), 0, key.length) % partitions;

/** A key that murmur2 places in this partition. */
export function keyIn(partition: number, partitions = 3): string {
  for (let number = 0; ; number++) if (taskForKey(`k${number}`, partitions) === partition) return `k${number}`;
}

export const counter = {
  createAccumulator: () => 0,
  add: (_value, count) => count + 1,
  getResult: (count) => count,
  merge: (a, b) => a + b,
};

/** Counts in windows of 10 s, as rows of `{ key, start, count }` with `start` in seconds. */
export function counted(stream, route = {}, name = 'count') {
  return stream
    .keyBy(byKey, route)
    .window(Windows.tumbling('10s'))
    .aggregate(name, counter, (count, { key, window }) => ({ key, start: window.start / 1000, count }));
}

export function job(build: (app: Topology) => { to(sink): void }, options = {}): Topology {
  const app = new Topology('job', options);
  build(app).to(out);
  return app;
}

export const countJob = (watermarks, route = {}) => job((app) => counted(app.source(events, { watermarks }), route));

export class Driver extends TestDriver {
  constructor(app: Topology, options: TestDriverOptions = {}) {
    super(app, { logger: silentLogger, ...options });
  }

  /** Sends one event for each time, in seconds. */
  async at(key: string, seconds: number[], { to = events, partition = undefined } = {}): Promise<void> {
    for (const second of seconds) await this.send(to, { key, ts: second * 1000 }, { key, partition });
  }

  rows() {
    return this.read(out).map(({ value }) => value);
  }

  get late(): number {
    return this.status().counters.late;
  }
}

/** As `Driver.at`, for whatever queues records. */
export function write(log, key: string, seconds: number[], { to = events, partition = undefined } = {}): void {
  for (const second of seconds) log.add(to, { key, ts: second * 1000 }, { key, partition });
}

export const range = (length: number, from = 0) => Array.from({ length }, (_, index) => from + index);

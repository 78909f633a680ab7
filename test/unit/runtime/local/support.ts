import { Topology, Watermarks, Windows, runLocal } from 'tidemark';
import { silentLogger } from '../../../support/logger';

/** For streams of numbers that are their own timestamps. */
export const ownTime = Watermarks.monotonous<number>().withTimestampAssigner((time) => time);

export const range = (length) => Array.from({ length }, (_, index) => index);

export function* counting() {
  for (let count = 0; ; count++) yield count;
}

/** Rows of `[start, count]`. */
export const countsOfTen = (stream, name = 'count') =>
  stream.windowAll(Windows.tumbling(10)).count(name, (count, { window }) => [window.start, count]);

const runs = [];
afterEach(() => runs.splice(0).forEach((stop) => stop()));

/** Runs the stream that `build` returns, and gathers its rows. */
export function start(build, options = {}) {
  const app = new Topology('local');
  const controller = new AbortController();
  const stop = () => controller.abort();
  const rows = [];
  build(app, stop)?.forEach((row) => void rows.push(row));
  runs.push(stop);
  return { rows, stop, done: runLocal(app, { signal: controller.signal, logger: silentLogger, ...options }) };
}

export async function rowsOf(build, options = {}) {
  const { rows, done } = start(build, options);
  await done;
  return rows;
}

export const aborted = (signal) => new Promise((resolve) => signal.addEventListener('abort', resolve));

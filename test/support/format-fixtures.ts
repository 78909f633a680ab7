import { join } from 'node:path';
import * as core from 'tidemark';
import * as redis from 'tidemark/redis';
import * as sql from 'tidemark/sql';
import { checksum } from '../../src/base/basics/checksum';
import { CHECKPOINT_OWNER, parseRecordKey } from '../../src/engine/state/changelog/changelog-format';
import { StoredRun, type StoredTopic, readDump } from './runs/stored-run';

export const lib = { ...core, ...redis, ...sql };
export const V1 = join(__dirname, '../fixtures/formats/v1');

export function fixture(name: string): { topics: StoredTopic[]; copy: Record<string, Buffer | Buffer[]> } {
  return readDump(join(V1, `${name}.json.gz`));
}

export const recordsOf = (topics: StoredTopic[], part: string) =>
  topics.filter(({ name }) => name.includes(part)).flatMap(({ logs }) => logs.flatMap(({ records }) => records));

/** Mends, in place, the checksum that a value ends with. */
export function resealed(value: Buffer, key?: Buffer): Buffer {
  value.writeInt32BE(checksum(value, 0, value.length - 4, key && checksum(key)), value.length - 4);
  return value;
}

/** Leaves only checkpoints in the changelogs, so that state can come from nowhere but a backend's copy. */
export function withoutState(topics: StoredTopic[]): StoredTopic[] {
  for (const log of topics.filter(({ name }) => name.includes('-changelog-')).flatMap(({ logs }) => logs))
    log.records = log.records.filter(({ key }) => parseRecordKey(key).owner === CHECKPOINT_OWNER);
  return topics;
}

/** Starts 30 s after the files were written, goes on to 70 s and the end of input, and gives the new rows, sorted. */
export async function carryOn(stored: StoredRun, state?: core.StateBackend): Promise<string[]> {
  stored.clock.time = 30_000;
  try {
    const { run } = await stored.start(state);
    await run.settle();
    stored.clock.time = 70_000;
    await run.settle();
    run.endInput();
    await run.settle();
  } finally {
    await stored.stop();
  }
  const rows = [];
  if (stored.local.topicNames.includes('out'))
    stored.local.readNew('out', (cursor) => rows.push(cursor.value().toString()));
  return rows.sort();
}

// Both lists follow from the input in v1/jobs.js. They leave out the rows from before the files were written.

export const STATE_ROWS = [
  ...['value a at 9001 1346', 'list a 1,3,4,6', 'map a k8,1 k6,3 k5,4 k3,6', 'folds a 72 14'],
  ...['value b at 9002 25', 'list b 2,5', 'map b k7,2 k4,5', 'folds b 10 7'],
  ...['ttl before kept kept', 'ttl at 70000 kept undefined', 'own-serde kept', 'cleared undefined'],
  'large x15000y15000z15000',
  ...['task-lists 1,2,3,4,5,6 -1,-2,-3,-4,-5,-6', 'broadcast 99', 'async 3', 'async 4', 'async 5', 'async 6'],
  ...Array.from({ length: 13 }, (_, index) => `key ${index}`),
  ...['tumbling a 4500 3', 'tumbling a 5000 4', 'tumbling b 5500 5', 'tumbling a 6000 6'],
  ...['sliding a -5000 4', 'sliding a 0 14', 'sliding a 5000 10'],
  ...['sliding b -5000 2', 'sliding b 0 7', 'sliding b 5000 5'],
  ...['cumulate a 0 2', 'cumulate a 0 4', 'cumulate b 0 1', 'cumulate b 0 2'],
  ...['session a 1000 1,3,4,6', 'session b 2000 2,5', 'wall a 0 4', 'wall b 0 2', 'counted a 14'],
  ...['lateness a 0 14', 'lateness b 0 7', 'delta a 0 14'],
  // At the time-out, and again at the window's end.
  ...['timeout a 0 14', 'timeout a 0 14', 'timeout b 0 7', 'timeout b 0 7'],
  ...['continuous a', 'continuous a', 'continuous b', 'continuous b'],
  ...['firings a 1,3,4,6 2,2', 'firings b 2,5 1,1', 'rolling a 14', 'rolling b 7'],
  ...['over-range 3 4', 'over-range 4 7', 'over-range 5 7', 'over-range 6 13'],
  ...['over-all 3 4', 'over-all 4 8', 'over-all 5 7', 'over-all 6 14'],
  ...['outer 3 30', 'outer 4 30', 'outer 6 30', 'outer 5 20', 'outer 5 40', 'outer - 50'],
  ...['inner 3 30', 'inner 4 30', 'inner 6 30', 'inner 5 20'],
  ...['regular 1 30', 'regular 3 30', 'regular 4 30', 'regular 6 30', 'regular 6 10'],
  ...['regular 5 20', 'regular 5 40', 'regular 2 40'],
  ...['temporal 3 10', 'temporal 4 10', 'temporal 5 20', 'temporal 6 30'],
  ...['co-group a [1,3,4,6] [10,30]', 'co-group b [2,5] [20,40]', 'co-group c [] [50]'],
].sort();

export const SQL_ROWS = [
  ...[
    'tumble a 4 14 3 1 6 2 13',
    'tumble b 2 7 3 2 5 1 7',
    'types 26.25 3.5 24000 a 1970-01-01 00:00:01.000 1970-01-01',
  ],
  ...['hop a 4', 'hop a 14', 'hop a 10', 'hop b 2', 'hop b 7', 'hop b 5'],
  ...['cumulate a 4', 'cumulate a 14', 'cumulate b 2', 'cumulate b 7', 'session a 14', 'session b 7'],
  ...['session-row 1 1', 'session-row 3 1', 'session-row 4 1', 'session-row 6 1', 'session-row 2 2', 'session-row 5 2'],
  ...['wall a 4', 'wall b 2', 'clock 6 30', 'over 3 4', 'over 4 7', 'over 5 7', 'over 6 10'],
  ...['over-all 3 4', 'over-all 4 8', 'over-all 5 7', 'over-all 6 14'],
  ...['interval 3 30', 'interval 4 30', 'interval 6 30', 'interval 5 20', 'interval 5 40', 'interval 50'],
  ...['after-join a 4', 'after-join b 1'],
  ...['window-join 1 10', 'window-join 3 10', 'window-join 2 20'],
  ...['window-join 4 30', 'window-join 6 30', 'window-join 5 40'],
  ...['temporal 3 10', 'temporal 4 10', 'temporal 5 20', 'temporal 6 30'],
  ...['regular 1 30', 'regular 3 30', 'regular 4 30', 'regular 6 30', 'regular 6 10'],
  ...['regular 5 20', 'regular 5 40', 'regular 2 40'],
].sort();

import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { json, topic } from 'tidemark';
import { MemoryPartition } from '../../../../src/base/log/memory/memory-partition';
import { EmbeddedFeed } from '../../../../src/engine/plan/embedded-feed';
import { projectRoot } from '../../../support/cli';
import { counting, countsOfTen, ownTime, start } from './support';

const TOTAL = 40_000;

/** Watches the most that the log, in offsets, and the feeds, in parcels, ever hold. */
function watchHoldings() {
  const most = { offsets: 0, elements: 0 };
  const partitions = new Set<MemoryPartition>();
  const { append } = MemoryPartition.prototype;
  jest.spyOn(MemoryPartition.prototype, 'append').mockImplementation(function (batch) {
    const held = [...partitions.add(this)].map((each) => each.bounds()).map(({ start, end }) => end - start);
    most.offsets = Math.max(
      most.offsets,
      held.reduce((sum, each) => sum + each),
    );
    return append.call(this, batch);
  });
  const { deposit } = EmbeddedFeed.prototype;
  EmbeddedFeed.prototype.deposit = function (element) {
    most.elements = Math.max(most.elements, this.elements.size);
    return deposit.call(this, element);
  };
  restore = () => (EmbeddedFeed.prototype.deposit = deposit);
  return most;
}

let restore;
afterEach(() => (jest.restoreAllMocks(), restore?.()));

const until = (stop) => (value) => (value >= TOTAL && stop(), value);

test('the log and the parcels stay bounded through shuffles, state and sinks', async () => {
  const most = watchHoldings();
  const { done } = start((app, stop) => {
    const numbers = app.fromIterable(counting(), { watermarks: ownTime }).map(until(stop));
    numbers.to(topic('copy', { value: json() }));
    countsOfTen(numbers).to(topic('counts', { value: json() }));
  });
  expect((await done).counters.recordsIn).toBeGreaterThanOrEqual(TOTAL);
  expect(most.elements).toBeGreaterThan(0);
  expect(most.elements).toBeLessThan(TOTAL / 8);
  expect(most.offsets).toBeLessThan(TOTAL / 4);
});

test('a source that alignment pauses is not drawn on, and the slow one does not pile up', async () => {
  const most = watchHoldings();
  const { done } = start((app, stop) => {
    const watermarks = ownTime.withAlignment(100);
    const fast = app.fromIterable(counting(), { watermarks: watermarks.withTimestampAssigner((count) => count * 100) });
    return app.fromIterable(counting(), { watermarks }).map(until(stop)).union(fast);
  });
  expect((await done).counters.recordsIn).toBeGreaterThanOrEqual(TOTAL);
  expect(most.elements).toBeLessThan(TOTAL / 8);
  expect(most.offsets).toBeLessThan(TOTAL / 4);
});

test('nothing keeps the process alive, or warns, after runs that ended, failed and were stopped', async () => {
  const { stdout, stderr } = await promisify(execFile)(
    process.execPath,
    ['--import', 'tsx', join(__dirname, 'several-runs.ts')],
    { cwd: projectRoot, timeout: 50_000, killSignal: 'SIGKILL' },
  );
  expect({ stdout, stderr }).toEqual({ stdout: 'stopped\nfailed\nstopped\n', stderr: '' });
});
